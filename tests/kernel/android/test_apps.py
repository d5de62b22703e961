import pytest

from pykern.base.units import MS
from pykern.kernel.android.apps import Apps
from pykern.kernel.android.killer import choose_victim, lowest_doomed_rank
from pykern.kernel.platform import start
from pykern.trace.events import Kind
from pykern.workload.platform.settings import resolve
from pykern.workload.platform.values import MB
from tests.kernel.platform.helpers import once, open_up, play, workload

ANDROID = {"profile": "android"}
HOG = {"run": 100_000}
# A cold start reads for 100 ms, and has 100 faults on its code, 500 pages to copy and 1000 to fault in.
SIMPLE = {
    "code_size": "400kB", "copied_memory": "2000kB", "app_memory": "2000kB", "live_heap": "1000kB",
    "start_time": "200ms", "warm_start_time": "30ms", "read_rate": "4000kB/s", "read_time": 0,
}  # fmt: skip


def launch(*apps):
    return [{"launch": app} for app in apps]


def starts(result):
    return [(row["app"], row["kind"], round(row["took"] / MS, 2)) for row in result.table("starts")]


@pytest.mark.parametrize(
    ("name", "nice"),
    {
        "urgent_audio": -19, "audio": -16, "urgent_display": -8, "display": -4,
        "foreground": -2, "default": 0, "background": 10, "lowest": 19,
    }.items(),
)  # fmt: skip
def test_priorities_hold_under_android_and_not_under_ubuntu_phone(name, nice):
    def prio(profile):
        result = play({"t": once({"run": 5}, android_priority=name)}, machine={"profile": profile})
        return result.events(Kind.SWITCH, "t")["prio"][0]

    assert (prio("android"), prio("ubuntu-phone")) == (120 + nice, 120)


@pytest.mark.parametrize(("groups", "percent"), [(True, 4.83), (False, 24.4)])
def test_three_nice_10_hogs_beside_one_at_nice_0(groups, percent):
    result = play(
        {"front": HOG, "back": HOG | {"instance": 3, "priority": 10}}, 20, machine={"hz": 250}, groups=groups
    )
    assert 100 - result.cpu_time("front") / 200 == pytest.approx(percent, abs=0.05)


def test_bfs_has_no_groups():
    tasks, machine = {"front": HOG, "back": HOG | {"priority": 10}}, {"sched": "bfs"}
    assert play(tasks, 1, machine=machine, groups=True).stays == play(tasks, 1, machine=machine).stays


def test_an_app_that_leaves_the_foreground_joins_the_background_group():
    tasks = {"a1": HOG | {"app": "a"}, "b1": HOG | {"app": "b"}, "user": once(*launch("a", "b"))}
    apps = {name: {"running": True} for name in "ab"}
    result = play(tasks, 4, machine={"hz": 250}, apps=apps, warm_start_time=0, groups=True)
    assert result.cpu_time("a1") / 4000 == pytest.approx(52 / (52 + 1024), abs=0.005)


def test_a_cold_start_pays_for_reads_and_copies_and_a_cached_app_only_wakes():
    result = play({"user": once(*launch("a", "b", "a"))}, machine=ANDROID, **SIMPLE)
    cold = 100 + 0.1 + 1.5 + 1 + 200
    assert starts(result) == [("a", "cold", cold), ("b", "cold", cold), ("a", "warm", 30)]
    assert [result.names[it] for it in result.events(Kind.FORK)["task"]] == ["zygote"] * 2


def test_zygotes_pages_are_shared_and_without_it_each_app_preloads():
    def run(zygote):
        result = play({"user": once(*launch("a", "b"))}, machine=ANDROID, zygote=zygote, **SIMPLE)
        return result.figure("peak_memory") / 1024, starts(result)[0][2]

    assert run(True) == (24 * 1024 + 2 * 6000, 302.6)
    assert run(False) == (2 * (24 * 1024 + 4000), pytest.approx(2000 + 100.1 + 6.144 + 1 + 200, abs=0.01))


def test_a_native_app_has_no_zygote_and_no_room_for_garbage():
    result = play({"user": once(*launch("a"))}, machine={"profile": "ubuntu-phone"}, **SIMPLE)
    assert (starts(result), result.figure("peak_memory")) == ([("a", "cold", 301.35)], 5000 * 1024)


def test_an_apps_threads_wait_for_its_start():
    result = play({"user": once(*launch("a"), delay=1000), "ui": once({"run": 1000}, app="a")}, **SIMPLE)
    assert result.end("ui") > 300


@pytest.mark.parametrize(
    ("free", "cached", "rank"),
    [(20, 26, 9), (26, 20, 9), (1, 7, 0), (1, 8, 1), (1, 12, 2), (1, 16, 4), (1, 28, 15), (1, 32, None)],
)
def test_the_first_limit_above_both_free_and_cached_memory(free, cached, rank):
    assert lowest_doomed_rank(resolve().killer_limits, free * MB, cached * MB) == rank


def test_the_victim_has_the_highest_rank_and_is_the_largest_among_equals():
    processes = [(5, 90, "service"), (10, 1, "small"), (10, 2, "large"), (9, 50, "recent")]
    assert (choose_victim(processes, 9), choose_victim(processes, 11)) == ("large", None)


def test_ranks():
    apps = {name: {"components": [name]} for name in ("visible", "perceptible", "service")}
    apps |= {
        "both": {"components": ["service", "visible"]},
        "bound": {"components": ["service"], "clients": ["perceptible"]},
        "behind": {"components": [], "clients": ["bound"]},
    }
    apps |= {f"c{n}": {"running": True} for n in range(9)}
    whole = workload({"user": once(*launch(*(f"c{n}" for n in range(9))))}, apps=apps)
    emulation = open_up(start.prepare(whole, open_up(whole).kernel.config))
    emulation.run()
    ranks = {app.name: rank for app, rank in emulation.interpreter.part(Apps).ranks().items()}
    assert [ranks[name] for name in apps] == [1, 2, 5, 1, 2, 2, 15, 15, 14, 13, 12, 11, 10, 9, 0]


def crowded(*apps, profile="android", tasks=None, **more):
    """Zygote and two apps fit."""
    options = SIMPLE | {"app_memory": "30MB", "ram": "100MB", "killer_limits": "4MB:9"} | more
    return play({"user": once(*launch(*apps))} | (tasks or {}), 5, machine={"profile": profile}, **options)


def test_the_killer_takes_the_app_used_longest_ago_and_that_starts_cold_again():
    result = crowded("a", "b", "a", "c", "a", "b")
    assert [row["app"] for row in result.table("killed")] == ["b", "c"]
    assert [kind for _, kind, _ in starts(result)] == ["cold", "cold", "warm", "cold", "warm", "cold"]


def test_a_killed_apps_threads_stop():
    result = crowded("a", "b", "c", tasks={"ticker": {"app": "a", "run": 10, "sleep": 10_000}})
    (killed,) = result.table("killed")
    assert result.wakeups["ticker"][-1] == pytest.approx(killed["at"] / MS, abs=10)


def test_the_killer_waits_up_to_1_s_for_an_exit():
    """A real-time hog keeps the victims from exiting. It reclaims for itself, every 10 ms."""
    eater = once(
        {"touch": {"ref": "r", "size": "256kB", "offset": "next"}}, {"runtime": 10_000}, policy="SCHED_FIFO"
    )
    apps = {name: {"components": []} for name in "ab"}
    files = {"f": {"size": "38MB", "cached": True}}
    machine = {"sysctl": {"sched_rt_runtime_us": -1}}
    options = {"killer": True, "ram": "96MB", "killer_limits": "64MB:9", "apps": apps, "files": files}
    first, second = play({"t": eater | {"loop": -1}}, 1.7, machine=machine, **options).table("killed")
    assert (second["at"] - first["at"]) / MS == pytest.approx(1005, abs=5)


def test_without_the_killer_the_kernel_kills_only_when_nothing_is_left():
    result = crowded("a", "b", "c", "d", profile="ubuntu-phone")
    assert "memory ran out and the kernel killed" in result.trace.warnings[0]
    assert [kind for _, kind, _ in starts(result)] == ["cold"] * 4


def test_an_app_too_large_for_the_phone_dies_as_it_starts():
    assert [kind for _, kind, _ in starts(crowded("a", "a", app_memory="200MB"))] == ["killed"] * 2


@pytest.mark.parametrize(("app", "limit"), [("browser", 1300), ("contacts", 700), ("settings", 700)])
def test_the_limits_of_starts(app, limit):
    result = play({"user": once(*launch(app))}, machine=ANDROID, **SIMPLE | {"start_time": "1s"})
    (row,) = result.table("limits")
    assert (row["limit"] / MS, row["over"]) == (limit, limit < 1102)
