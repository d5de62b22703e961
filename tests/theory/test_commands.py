import csv
import json

import pytest

import pykern
from pykern.base.errors import PykernError
from pykern.cli import main
from pykern.theory.pieces import choose_pieces
from tests.theory.helpers import periodic, play, table

EVERY_TRAIT = (
    "name,wcet,period,actual,priority,until,requests,after,value,hardness,fade,optional,skip,elasticity,"
    "longest_period,levels,utility,needs,continuous,application,local,share,predictable,slots,cycle,supply_delay\n"
    "a b,6,10,1..2x3 4,-2,1s,20@5 30@7,,2.5,soft,3,0.5,2,1/3,40,"
    "6 2,3 1,net=0.5+1/3,yes,x,rm+np,25%,no,1-2 4-6,6,2\n"
    "s,1,10,,,,,a%20b\n"
)


@pytest.fixture
def command(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as done:
            main([str(it) for it in arguments])
        return done.value.code, capsys.readouterr().out

    return run


def test_check_exits_with_0_only_for_a_yes(command):
    code, out = command("check", "sample:task-set", "--sched", "rm", "--json")
    data = json.loads(out)
    assert (code, data["schedulable"], data["utilisation"], data["margin"]) == (1, False, 34 / 35, 0.875)
    assert [(it["worst_response_ns"], it["schedulable"]) for it in data["tasks"]] == [
        (2e6, True),
        (8e6, False),
    ]
    assert command("check", "sample:task-set", "--sched", "sjf")[0] == 1
    code, out = command("check", "sample:task-set")
    assert code == 0 and "under edf. All jobs could be 2.94% longer" in out and "U = 0.9714 <= 1" in out


def test_acceptance_gives_both_shares(command, tmp_path):
    options = (
        "--utilisation",
        "0.6,1.1",
        "--sets",
        2,
        "--tasks",
        3,
        "--sched",
        "edf,sjf",
        "--periods",
        "10ms-12ms",
    )
    code, out = command("acceptance", *options, "--json", "--csv", tmp_path / "a.csv")
    shares = [(it["sched"], it["utilisation"], it["accepted"], it["met"]) for it in json.loads(out)["points"]]
    assert shares == [("edf", 0.6, 1, 1), ("edf", 1.1, 0, 0), ("sjf", 0.6, None, 1), ("sjf", 1.1, None, 0)]
    assert (code, len(list(csv.DictReader((tmp_path / "a.csv").open())))) == (0, 4)


def test_a_refused_set_is_not_met():
    result = pykern.acceptance("share", [0.9, 1.1], sets=1, tasks=2)
    assert result.points[1].met == 0 and "1 set did not run under share" in result.warnings[0]


def test_a_task_set_is_saved_whole(tmp_path):
    (tmp_path / "set.csv").write_text(EVERY_TRAIT)
    pykern.convert(tmp_path / "set.csv", tmp_path / "set.json")
    read, saved = (pykern.load(tmp_path / name).tasks for name in ("set.csv", "set.json"))
    assert [it.traits for it in saved] == [it.traits for it in read]
    assert (read[1].traits.after, read[0].traits.slots) == (("a b",), ((1e6, 2e6), (4e6, 6e6)))


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("skip", "1", "whole number of 2 or more"),
        ("value", "-1", "not a number of 0 or more"),
        ("share", "3/2", "not a share above 0 and at most 1"),
        ("hardness", "soft", "needs fade"),
        ("utility", "1 2", "utility has 2 entries, and levels has 0"),
        ("levels", "2 2", "two levels take the same time"),
        ("slots", "3-2", "must end after it starts"),
        ("requests", "20", "such as 20ms@2s"),
        ("actual", "3..1", "not a time above 0, or a range"),
        ("actual", "3x0", "not a time above 0, or a range"),
    ],
)
def test_a_bad_trait_is_refused_with_its_place(column, cell, message):
    with pytest.raises(PykernError, match=f"set.csv: line 2: .*{message}"):
        table(f"wcet,period,{column}", (1, 10, cell))


@pytest.mark.parametrize(
    ("sched", "suffix", "cpus", "message"),
    [
        ("rm", "+robust", 1, "overload robust does not go with rm: it needs edf"),
        ("edf", "+robust", 2, "overload robust is defined for one CPU only"),
        ("edf", "+robust+np", 1, "overload robust does not go with no preemption"),
        ("edf", "+robust+adaptive", 1, "overload robust does not go with feedback adaptive"),
        ("edf", "+robust+rto", 1, "robust and rto exclude each other"),
        ("edf", "+polling", 1, "aperiodic polling does not go with edf: it needs rm or dm"),
        ("rm", "+polling", 1, "a polling server needs a budget"),
        ("edf", "+grub", 1, "edf has no reservations for grub"),
        ("edf", "+robbust", 1, "did you mean 'robust'"),
        ("cfs", "+np", 1, "no preemption does not go with cfs"),
        ("cfs", "+grub+abort", 1, "reclaim grub needs reservation hard or soft"),
        ("cfs", "+adaptive+linux", 1, "feedback adaptive does not go with reservation linux"),
        ("cyclic", "", 2, "cyclic is defined for one CPU only"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused_by_name(sched, suffix, cpus, message):
    with pytest.raises(PykernError, match=message):
        choose_pieces(sched, suffix, cpus, {})


def test_settings_that_the_run_has_no_use_for_get_a_warning():
    tasks = table("wcet,period,skip,priority", (1, 4, 2, 7))
    assert play(tasks, "edf", 4, params={"cp": 2}).trace.warnings == [
        "the column 'priority' counts only under fp, or for tasks whose policy is fifo or rr",
        "skip counts only under rto, bwp",
        "--param cp counts only under fc-edf, fc-edf2",
    ]


def test_why_gives_the_dispatchers_reason():
    assert "the plan has its job later" in str(pykern.why(periodic((1, 4)), "A", sched="lrt", duration="8ms"))


def test_in_the_video_player_each_remedy_beats_plain_edf_and_the_kernels():
    scheds = ["edf", "cfs", "edf+robust", "edf+elastic", "edf+adaptive"]
    runs = pykern.compare("sample:video-player", sched=scheds, duration="4s", jobs=1).results
    edf, cfs, *remedies = (runs[name].figure("value_share") for name in scheds)
    assert edf < cfs < 0.97 < min(remedies)
    assert {it.plot for it in runs["edf+adaptive"].trace.extras.series} >= {"Budget", "Miss ratio"}
