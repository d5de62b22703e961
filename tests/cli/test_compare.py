import pykern as api
from pykern.batch import together
from tests.batch.helpers import scheduler

CFS, BFS = "sample:desktop.cfs.1cpu.hz1000", "sample:desktop.bfs.1cpu.hz1000"


def test_one_screen(pykern):
    lines = pykern("compare", CFS).out.splitlines()
    assert len(lines) <= 42
    assert max(map(len, lines)) <= 100
    assert ["All", "tasks", "recording", "CFS", "BFS"] in [line.split() for line in lines]
    assert any("close match" in line for line in lines)


def test_the_prediction_names_the_winner_that_the_real_kernels_show(pykern):
    assert pykern("compare", CFS, BFS, "--json").json["winner"] == "before"
    predicted = pykern("compare", CFS, "--json").json
    assert (predicted["winner"], predicted["differing"][0]) == ("cfs", "audio")


def test_nearness_is_judged_on_the_recorded_machine(pykern):
    plain, other = (pykern("compare", CFS, *it, "--json").json for it in ([], ["--cpus", "4"]))
    assert other["nearness"] == plain["nearness"]
    assert [result["cpus"] for result in other["results"]] == [4, 4]


def test_the_spread_is_that_of_replays_at_even_offsets_and_successive_seeds(pykern, player):
    machine = ["--sched", "cfs", "--hz", 100, "--json"]
    (result,) = pykern("compare", player, "--repeat", 4, *machine).json["results"]
    alone = [
        pykern("replay", player, "--offset", f"{2.5 * n}ms", "--seed", n, *machine).json for n in range(4)
    ]
    low, _, median, high = sorted(it["preempted_ns"] for it in alone)
    assert result["spread"]["preempted"] == {"low": low, "median": median, "high": high}
    assert low < high


def test_of_two_recordings_only_the_second_must_meet_a_requirement(pykern):
    assert pykern("compare", BFS, CFS, "--require", "audio:p99<2ms").code == 0
    assert pykern("compare", CFS, BFS, "--require", "audio:p99<2ms").code == 1


def test_two_recordings_take_no_machine(pykern, player):
    assert "compared as they are" in pykern("compare", CFS, BFS, "--hz", "100").refusal()
    assert "must both be recordings" in pykern("compare", CFS, player).refusal()


def test_sharing_the_cores_changes_nothing(player, monkeypatch):
    alone = api.compare(player, repeat=2, jobs=1)
    monkeypatch.setattr(together, "_PROBE_SECONDS", -1)
    monkeypatch.setattr(together, "_WORTH_SECONDS", -1)
    monkeypatch.setattr(together, "_run", lambda workload, it, told: told("Emulating", 0) or 1 / 0)
    shared = api.compare(player, repeat=2, jobs=2)
    assert shared.to_dict() == alone.to_dict()
    assert shared["bfs"].trace.events.tobytes() == alone["bfs"].trace.events.tobytes()


def test_an_error_in_another_process_is_told_in_its_own_words(pykern, player, tmp_path, monkeypatch):
    monkeypatch.setattr(together, "_PROBE_SECONDS", -1)
    monkeypatch.setattr(together, "_WORTH_SECONDS", -1)
    sched = f"cfs,{scheduler(tmp_path, '1 / 0')}"
    assert "ZeroDivisionError" in pykern("compare", player, "--sched", sched, "--jobs", 2).refusal()


def test_a_later_kernel_is_added_beside_cfs_and_bfs(pykern, player, tmp_path):
    pykern("replay", player, "--duration", "50ms", "--ftrace", trace := tmp_path / "trace")
    trace.write_text("# tracer: nop\n# os release : 6.12.3\n" + trace.read_text())
    data = pykern("compare", trace, "--json").json
    assert [it["name"] for it in data["results"]] == ["cfs", "bfs", "eevdf"]
    assert (data["recorded_kernel"]["known_by"], data["trust"]["sched"]) == ("version", "eevdf")
    assert [pykern(it, trace, "--json").json["scheduler"] for it in ("stats", "replay")] == ["eevdf"] * 2
