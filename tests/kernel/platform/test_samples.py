"""Each of the platform's samples shows the effect that traces/README.md claims for it."""

import pykern
from pykern.base.units import MS


def test_cfq_makes_the_player_wait_out_the_backups_turns_and_an_io_priority_mends_it():
    def missed(**options):
        return pykern.replay("sample:backup", duration="2s", **options).figure("misses", "player")

    assert missed(iosched="deadline") == missed(set="player:ioprio=rt/0") == 0
    assert missed(iosched="cfq") > 10


def test_the_viewfinder_stalls_in_reclaim_behind_the_downloads_dirty_pages():
    (wait,) = pykern.why("sample:reclaim", "viewfinder", top=1, duration="2.5s").waits
    longest = max(wait.stalls, key=lambda stall: stall.ns)
    assert (longest.part, longest.by) == ("reclaim", "download")
    assert wait.total_ns > 33 * MS  # a whole frame


def test_a_cold_start_takes_thirty_times_as_long_as_a_warm_one():
    """600 ms of work and 12 MB at 40 MB/s, against 30 ms."""
    (starts,) = [it for it in pykern.replay("sample:starts").trace.extras.tables if it.name == "starts"]
    cold, _, warm = (took for *_, took in starts.rows)
    assert 900 * MS < cold < 930 * MS and 30 * MS < warm < 31 * MS


def test_android_has_more_late_frames_and_cold_starts_than_ubuntu_phone():
    android, native = (pykern.replay("sample:apps", profile=it) for it in ("android", "ubuntu-phone"))
    assert android.figure("late_frames") >= 39  # `draw` takes 25 ms for its first 40 runs
    assert native.figure("late_frames") < 10
    assert (android.figure("cold_starts"), native.figure("cold_starts")) == (4, 3)
    assert android.figure("time_awake") > native.figure("time_awake")
