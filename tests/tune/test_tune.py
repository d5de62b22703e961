import json
import shlex
import subprocess
from dataclasses import replace

import pytest

import pykern
from pykern.api import _options
from pykern.base.units import MS
from pykern.cli import main
from pykern.tuning import tuner
from tests.workload.helpers import read

AUDIO = {"run": 500, "timer": {"ref": "unique", "period": 5333}}
BUILD = {"instance": 3, "run": 100_000}


@pytest.fixture(autouse=True)
def few_confirmations(monkeypatch):
    monkeypatch.setattr(tuner, "_CONFIRMATIONS", ())


def workload(tasks, **sections):
    return read({"global": {"duration": 0.3}, "tasks": tasks, **sections})


def tuned(source, require, **options):
    return pykern.tune(source, require, **{"top": 1, "jobs": 1, "budget": "10min"} | options)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as done:
        main(list(map(str, arguments)))
    return done.value.code, capsys.readouterr().out


def test_a_fix_has_the_arguments_that_make_replay_show_it(capsys):
    asked = ("sample:desktop", "--require", "audio:p99<1ms", "--json")
    machine = ("--sched", "eevdf", "--hz", "250", "--duration", "150ms", "--set", "video:nice=1", "--no-nohz")
    code, out = command(capsys, "tune", *asked, *machine, "--top", "2", "--jobs", "1", "--budget", "10min")
    fixes = json.loads(out)["fixes"]
    assert (code, [fix["kinds"] for fix in fixes]) == (0, [["priority"], ["reservation"]])
    assert command(capsys, "replay", *asked, *machine)[0] == 1
    for fix in fixes:
        code, out = command(capsys, "replay", *asked, *fix["arguments"], "--offset", "777us", "--seed", "9")
        used = json.loads(out)["machine"]
        assert (code, used["hz"], used["nohz"]) == (0, 250, False)
        assert fix["figures"][0]["after"]["high"] < MS < fix["figures"][0]["before"]["low"]


def test_the_mildest_rung_is_offered_and_those_who_pay_are_named():
    """Against one task of weight 1024, nice -5 (3121) has 75 % of the CPU, and nice -10 (9548) 90 %."""
    (fix,) = tuned(workload({"a": {"run": 1000}, "b": {"run": 1000}}), "a:cpu_share>0.8").fixes
    assert fix.arguments == ("--set", "a:nice=-10")
    task, figure, _, before, after = fix.costs[0]
    assert (task, figure) == ("b", "work")
    assert (before, after) == pytest.approx((150 * MS, 29 * MS), rel=0.1)


def test_a_lock_holder_is_raised_just_above_what_keeps_it_waiting():
    (fix,) = tuned("sample:inversion", "high:response<4ms", duration="300ms").fixes
    assert fix.arguments[:2] == ("--set", "low:policy=fifo,priority=21")


def test_a_quota_is_raised():
    source = workload(
        {"web": {"taskgroup": "/my app", "run": 1000}}, taskgroups={"/my app": {"cpu.max": 30000}}
    )
    (fix,) = tuned(source, "web:cpu_share>0.55", sched="eevdf").fixes
    assert fix.commands == ("echo '60000 100000' > '/sys/fs/cgroup/my app/cpu.max'",)


def test_an_interrupt_is_moved_off_a_pinned_tasks_cpu():
    audio = AUDIO | {"policy": "SCHED_FIFO", "cpus": [0]}
    other = {"policy": "SCHED_FIFO", "priority": 99, "cpus": [1], "run": 4000, "sleep": 1000}
    interrupts = {"eth0": {"interval": 1900, "handler": 700}}
    (fix,) = tuned(
        workload({"audio": audio, "other": other}, interrupts=interrupts), "audio:delay<200us"
    ).fixes
    assert fix.arguments == ("--set", "irq=eth0:cpus=1")


def test_two_requirements_get_two_changes():
    tasks = {
        "audio": AUDIO,
        "video": {"run": 2000, "timer": {"ref": "unique", "period": 9000}},
        "build": BUILD,
    }
    requirements = ["audio:max<100us", "video:max<1ms"]
    (fix,) = tuned(workload(tasks), requirements, sched="eevdf", hz=250).fixes
    settings = [it for it in fix.arguments if ":" in it]
    assert settings == ["video:policy=fifo,priority=1", "audio:policy=fifo,priority=2"]
    assert all(map(pykern.replay(workload(tasks), sched="eevdf", hz=250, set=settings).meets, requirements))


def test_the_kernel_is_changed_last():
    tasks = {"audio": AUDIO | {"policy": "SCHED_FIFO"}, "sync": {"kernel": 20_000}}
    (fix,) = tuned(workload(tasks), "audio:max<100us", preempt="none").fixes
    assert fix.arguments == ("--preempt", "full")


@pytest.mark.parametrize(("sched", "has"), [("cfs", ()), ("eevdf", ("reserve", "slice of"))])
def test_only_what_the_kernel_has_is_tried(sched, has):
    tried = tuned(
        workload({"audio": AUDIO, "build": BUILD}), "audio:max<1ns", sched=sched, duration="60ms"
    ).tried
    assert tuple(word for word in ("reserve", "slice of") if any(word in it.title for it in tried)) == has


def test_what_cannot_be_met_gives_the_nearest_and_exit_1(capsys):
    arguments = ("sample:desktop", "--require", "video:response<1ms", "--duration", "100ms", "--jobs", "1")
    code, out = command(capsys, "tune", *arguments, "--budget", "10min")
    assert code == 1
    assert "No fix for 'video:response<1ms'" in out
    assert "Nearest: " in out


def test_a_limit_that_is_met_needs_no_search():
    tuning = tuned(workload({"audio": AUDIO}), "audio:p99<1ms")
    assert (tuning.status, tuning.fixes, tuning.tried) == ("met", (), ())


def test_a_fix_must_hold_at_offsets_that_the_search_did_not_see():
    """Without high-resolution timers, a period of two ticks is on time only if it starts on one."""
    source = workload({"t": {"run": 100, "timer": {"ref": "unique", "period": 8000}, "timer_slack": 0}})
    assert pykern.replay(source, hz=250, highres=False).meets("t:delay<500us")
    (fix,) = tuned(source, "t:delay<500us", hz=250, highres=False).fixes
    assert fix.kinds == ("highres",)


def test_a_replay_that_misses_the_cause_offers_nothing(monkeypatch):
    inferred = _options.as_workload

    def audio_alone(loaded, *changes, **more):
        found = inferred(loaded, *changes, **more)
        tasks = (
            replace(it, program=()) if it.name.startswith(("build", "video")) else it for it in found.tasks
        )
        return replace(found, tasks=tuple(tasks))

    monkeypatch.setattr(_options, "as_workload", audio_alone)
    tuning = tuned("sample:desktop.bfs.1cpu.hz1000", "audio:p99<1ms", to="500ms")
    assert (tuning.status, tuning.fixes) == ("untrusted", ())
    assert "cannot be trusted" in tuning.verdict


def test_the_budget_ends_the_search():
    tuning = tuned(workload({"audio": AUDIO, "build": BUILD}), "audio:max<1us", budget=1)
    assert (tuning.status, tuning.out_of_time, tuning.emulations) == ("unfixed", True, 1)


def test_a_name_stays_text_in_commands_and_on_the_page(tmp_path):
    name = "<i>$(touch x)'"
    tuning = tuned(workload({name: {"run": 1000}, "b": {"run": 1000}}), "<i>*:cpu_share>0.7")
    (apply,) = tuning.fixes[0].commands
    stand_ins = 'pgrep() { echo "$4" >&2; echo 7; }; renice() { printf "%s\\n" "$*"; }; '
    done = subprocess.run(["sh", "-c", stand_ins + apply], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("-n -5 -p 7\n", "<i>\\$\\(touch x\\)'\n")
    assert shlex.join(tuning.fixes[0].arguments) in str(tuning)
    tuning.write_html(tmp_path / "out.html")
    assert "<i>$(touch" not in (tmp_path / "out.html").read_text()
    assert not (tmp_path / "x").exists()


def test_a_fix_that_starves_others_says_so():
    """Nice -20 is a weight of 88761 against 1024, which leaves the other 1 %."""
    (fix,) = tuned(
        workload({"a": {"run": 1000}, "b": {"run": 1000}}), "a:cpu_share>0.98", duration="1s"
    ).fixes
    assert fix.notes == ("This starves b.",)


def test_a_span_is_mended_through_the_task_that_marks_it():
    frame = {
        "span_begin": "draw#frame",
        "run": 6000,
        "span_end": "",
        "timer": {"ref": "unique", "period": 16667},
    }
    (fix,) = tuned(workload({"ui": frame, "build": BUILD}), "draw#frame:max<10ms").fixes
    assert fix.arguments[1].startswith("ui:")


def test_a_wait_for_a_disk_is_offered_another_io_scheduler():
    advice = pykern.tune("sample:backup", "player:misses<1", duration="2s", jobs=1, budget="10min")
    assert any(fix.arguments[-2:] == ("--iosched", "deadline") for fix in advice.fixes)
