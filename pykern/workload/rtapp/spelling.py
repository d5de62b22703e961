"""From steps to events: the way back from events.py. Each function gives JSON text."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from pykern.workload import program as steps
from pykern.workload.program import Policy, Scheduling, Section, Step
from pykern.workload.rtapp import additions
from pykern.workload.rtapp.literals import Pair, cpus, duration, inline, literal, time
from pykern.workload.scheduling import REAL_TIME


def scheduling(value: Scheduling) -> list[Pair]:
    pairs = [("policy", literal(f"SCHED_{value.policy.name}"))]
    if value.policy in REAL_TIME:
        pairs.append(("priority", str(value.priority)))
    if value.policy is Policy.DEADLINE and value.reservation:
        pairs += [
            (f"dl-{key}", time(getattr(value.reservation, key))) for key in ("runtime", "deadline", "period")
        ]
    if value.slice:
        pairs.append(("dl-runtime", time(value.slice)))
    if value.nice:
        pairs.append(
            ("nice" if value.policy in (*REAL_TIME, Policy.DEADLINE) else "priority", str(value.nice))
        )
    return pairs


def numbered(pairs: Iterable[Pair]) -> Iterator[Pair]:
    """run, run1, run2: other JSON tools would keep only one of a repeated key."""
    seen = Counter[str]()
    for key, value in pairs:
        yield f"{key}{seen[key] or ''}", value
        seen[key] += 1


def events(program: Sequence[Step]) -> Iterator[Pair]:
    return numbered(map(event, program))


def event(step: Step) -> Pair:
    match step:
        case steps.Run(work, section):
            return "run" if section is Section.USER else section.value, duration(work)
        case steps.BusyWait(work):
            return "runtime", duration(work)
        case steps.Sleep(length, device):
            return "device_sleep" if device else "sleep", duration(length)
        case steps.SleepUntil(until, device):
            return "device_sleep_until" if device else "sleep_until", time(until)
        case steps.SleepJiffies(jiffies):
            return "sleep_jiffies", str(jiffies)
        case steps.Timer(period, mode, name, device):
            pairs = [("ref", literal(name)), ("period", duration(period)), ("mode", literal(mode))]
            return "timer", inline(pairs + [("device", "true")] * device)
        case steps.Post(semaphore, sync):
            return "pipe_write" if sync else "sem_post", literal(semaphore)
        case steps.Take(semaphore, polled=True):
            return "sem_poll", literal(semaphore)
        case steps.Take(semaphore, None):
            return "sem_wait", literal(semaphore)
        case steps.Take(semaphore, str(borrower)):
            return "sem_wait", inline([("ref", literal(semaphore)), ("lend_to", literal(borrower))])
        case steps.Wait(condition, None, False) if condition:
            return "suspend", literal(condition)
        case steps.Wait(condition, mutex, signal_first):
            pairs = [("ref", literal(condition))] + ([] if mutex is None else [("mutex", literal(mutex))])
            return "sync" if signal_first else "wait", inline(pairs)
        case steps.Signal(condition, broadcast):
            return "resume" if broadcast else "signal", literal(condition)
        case steps.RwLock(name, write):
            return "write_lock" if write else "read_lock", literal(name)
        case (
            steps.Lock(name)
            | steps.Unlock(name)
            | steps.Barrier(name)
            | steps.Fork(name)
            | steps.Rename(name)
        ):
            return type(step).__name__.lower(), literal(name)
        case steps.RwUnlock(name):
            return "rw_unlock", literal(name)
        case steps.Yield():
            return "yield", '""'
        case steps.SetScheduling(value):
            return "set_scheduling", inline(scheduling(value))
        case steps.SetAffinity(mask):
            return "set_cpus", cpus(mask)
        case steps.RaiseSoftirq():
            return _bottom_half(step)
        case steps.QueueWork(work_steps):
            return "work", inline(events(work_steps))
    for key, added in additions.EVENTS.items():
        if isinstance(step, added.step) and (spelled := added.spell(step)) is not None:
            return key, spelled
    raise TypeError(f"{step} is not an event")


def _bottom_half(step: steps.RaiseSoftirq) -> Pair:
    pairs = [] if step.tasklet is None else [("ref", literal(step.tasklet))]
    pairs.append(("vector", literal(step.vector.name)))
    if len(step.runs) > 1 and len(set(step.runs)) == 1:
        pairs += [("run", duration(step.runs[0])), ("repeat", str(len(step.runs)))]
    else:
        pairs += numbered(("run", duration(run)) for run in step.runs)
    return "softirq" if step.tasklet is None else "tasklet", inline([*pairs, *events(step.then)])
