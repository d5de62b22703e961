import pytest

from pykern.base.units import LONGEST_TIME
from pykern.trace.events import Softirq
from pykern.workload import program as p
from tests.workload.helpers import file_of, read, refusal, task_of

EVENTS = {
    '"run": 5': p.Run(5000),
    '"runtime": 5': p.BusyWait(5000),
    '"runtime2": 5': p.BusyWait(5000),
    '"kernel": 5': p.Run(5000, p.Section.KERNEL),
    '"spinlock": 5': p.Run(5000, p.Section.SPINLOCK),
    '"irqs_off": 5': p.Run(5000, p.Section.IRQS_OFF),
    '"sleep": 0.001': p.Sleep(1),
    '"device_sleep": 5': p.Sleep(5000, device=True),
    '"sleep_until": 5': p.SleepUntil(5000),
    '"device_sleep_until": 5': p.SleepUntil(5000, device=True),
    '"sleep_jiffies": 7': p.SleepJiffies(7),
    '"timer": {"ref": "tick", "period": 5}': p.Timer(5000, p.TimerMode.RELATIVE, "tick"),
    '"timer": {"period": 5, "mode": "absolute"}': p.Timer(5000, p.TimerMode.ABSOLUTE, "unique"),
    '"timer": {"period": 5, "mode": "skip", "device": true}': p.Timer(5000, p.TimerMode.SKIP, device=True),
    '"lock": "m"': p.Lock("m"),
    '"unlock": "m"': p.Unlock("m"),
    '"read_lock": "l"': p.RwLock("l", write=False),
    '"write_lock": "l"': p.RwLock("l", write=True),
    '"rw_unlock": "l"': p.RwUnlock("l"),
    '"wait": {"ref": "c", "mutex": "m"}': p.Wait("c", "m"),
    '"sync": {"ref": "c", "mutex": "m"}': p.Wait("c", "m", signal_first=True),
    '"signal": "c"': p.Signal("c"),
    '"broad": "c"': p.Signal("c", broadcast=True),
    '"resume": "c"': p.Signal("c", broadcast=True),
    '"suspend": "c"': p.Wait("c"),
    '"suspend": ""': p.Wait("t"),
    '"suspend"': p.Wait("t"),
    '"sem_post": "s"': p.Post("s"),
    '"pipe_write": "s"': p.Post("s", sync=True),
    '"sem_wait": "s"': p.Take("s"),
    '"pipe_read": "s"': p.Take("s"),
    '"sem_wait": {"ref": "s", "lend_to": "t"}': p.Take("s", "t"),
    '"barrier": "b"': p.Barrier("b"),
    '"yield": ""': p.Yield(),
    '"rename": "u"': p.Rename("u"),
    '"set_cpus": "0-1"': p.SetAffinity(frozenset({0, 1})),
    '"set_cpus": "all"': p.SetAffinity(None),
    '"set_scheduling": {"policy": "SCHED_RR", "nice": 3}': p.SetScheduling(p.Scheduling(p.Policy.RR, 3, 10)),
    '"softirq": {"vector": "net_rx", "run": 1, "run": 2, "sem_post": "s"}': p.RaiseSoftirq(
        Softirq.NET_RX, (1000, 2000), then=(p.Post("s"),)
    ),
    '"tasklet": {"run": 1, "repeat": 3}': p.RaiseSoftirq(Softirq.TASKLET, (1000,) * 3, "t"),
    '"work": {"run": 1, "sleep": 2}': p.QueueWork((p.Run(1000), p.Sleep(2000))),
    '"run": {"random": "uniform", "min": 1, "max": 2}': p.Run(p.Distribution("uniform", 1000, 2000)),
    '"run": {"random": "normal", "mean": 5, "deviation": 1, "max": 9}': p.Run(
        p.Distribution("normal", 0, 9000, 5000, 1000)
    ),
    '"sleep": {"random": "exponential", "mean": 5}': p.Sleep(
        p.Distribution("exponential", 0, LONGEST_TIME, 5000)
    ),
}


@pytest.mark.parametrize(("event", "step"), EVENTS.items(), ids=EVENTS)
def test_spelling(event, step):
    assert task_of(f'"loop": 1, {event}').program == (step,)


def test_a_timer_keeps_its_mode():
    task = task_of(
        '"loop": 1, "timer": {"period": 1, "mode": "absolute"}, "timer": {"period": 1},'
        '"timer": {"ref": "uniqueB", "period": 1}'
    )
    assert [step.mode for step in task.program] == ["absolute", "absolute", "relative"]


def test_hardware_keys_share_one_warning():
    task = {"run": 5, "memrun1": 1000, "util_min": 512, "util_max": 600}
    workload = read({"global": {"duration": 1, "calibration": "CPU0", "logdir": "."}, "tasks": {"t": task}})
    assert workload.tasks[0].program == (p.Loop((p.Run(5000),)),)
    (warning,) = workload.warnings
    assert warning.endswith("calibration, logdir, memrun, util_max, util_min")


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ('"run": -1', "tasks.t.run: expected a time of 0 or more microseconds, not -1"),
        ('"run": true', "not true"),
        ('"run"', "not nothing"),
        ('"run": 1e20', "longer than a year"),
        ('"rnu": 1', "did you mean 'run'?"),
        ('"lock": 3', "expected a name in quotes"),
        ('"timer": 5', "expected an object"),
        ('"timer": {"ref": "a"}', 'tasks.t.timer: "period" is missing'),
        ('"timer": {"period": 1, "mode": "absolut"}', "did you mean 'absolute'?"),
        ('"fork": "tt"', "there is no task 'tt': did you mean 't'?"),
        ('"run": {"random": "uniform", "min": 2, "max": 1}', '"min" is above "max"'),
        ('"run": {"random": "uniform", "max": 2, "mean": 1}', "run.mean: unknown key"),
        ('"softirq": {"run": 1}', '"vector" is missing'),
        ('"tasklet": {"run": 1, "repeat": 1000000}', "from 1 to 100000"),
        ('"work": {"fork": "t"}', "work.fork: unknown key"),
    ],
)
def test_bad_events(event, message):
    assert message in refusal(file_of(event))
