"""From the platform's steps to events: the way back from events.py."""

from collections.abc import Iterable
from functools import lru_cache

from pykern.workload.platform import steps
from pykern.workload.platform.spec import IORUN_FILE
from pykern.workload.platform.steps import Access
from pykern.workload.program import SourceStep
from pykern.workload.rtapp.literals import Pair, duration, inline, literal, time

_SPINS = {Access.EXCLUSIVE: "spin", Access.READ: "spin_read", Access.WRITE: "spin_write"}


def spell_event(key: str, step: SourceStep) -> str | None:
    """None if the step is another event."""
    own_key, value = _event(step)
    return value if key == own_key else None


def plain(**values: str | int | bool | None) -> list[Pair]:
    """Those that are given."""
    return [
        (key, literal(value)) for key, value in values.items() if value is not None and value is not False
    ]


def listed(names: Iterable[str]) -> str:
    return f"[{', '.join(map(literal, names))}]"


@lru_cache(maxsize=1)  # a step is asked about each key in turn
def _event(step: SourceStep) -> Pair:
    match step:
        case steps.DiskIo(disk, write, size, offset, wait, writeback, posts, excess):
            pairs = plain(disk=disk, size=size, offset=offset, writeback=writeback)
            pairs += [("post", listed(posts))] * bool(posts)
            pairs += [("slower" if excess > 0 else "faster", time(abs(excess)))] * bool(excess)
            return "disk_write" if write else "disk_read", inline(pairs + [("wait", "false")] * (not wait))
        case steps.FileIo(file, True, size, "next", False) if file == IORUN_FILE:
            return "iorun", str(size)
        case steps.FileIo(file, write, size, offset, direct):
            return "write" if write else "read", inline(
                plain(file=file, size=size, offset=offset, direct=direct)
            )
        case steps.TouchFile(file, size, offset, lock):
            return "touch_file", inline(plain(file=file, size=size, offset=offset, lock=lock))
        case steps.Touch(region, size, offset, write, lock):
            pairs = plain(ref=region, size=size, offset=offset, lock=lock)
            return "touch", inline(pairs + [("write", "false")] * (not write))
        case steps.Fill(size):
            return "mem", str(size)
        case steps.New(size):
            return "new", str(size)
        case steps.AtomicAlloc(size, hold):
            return "atomic_alloc", inline([*plain(size=size), ("hold", time(hold))])
        case steps.Spin(name, work, access):
            return _SPINS[access], inline([*plain(ref=name), ("run", duration(work))])
        case steps.Sequenced(name, work, write):
            return "seq_write" if write else "seq_read", inline([*plain(ref=name), ("run", duration(work))])
        case steps.RcuRead(work):
            return "rcu_read", duration(work)
        case steps.RcuUpdate(callback):
            return ("rcu_sync", '""') if callback is None else ("rcu_call", time(callback))
        case steps.Complete(name, everyone):
            return "complete_all" if everyone else "complete", literal(name)
        case steps.AwaitCompletion(name):
            return "completion_wait", literal(name)
        case steps.Fsync(name) | steps.Free(name) | steps.Launch(name) | steps.Answer(name):
            return type(step).__name__.lower(), literal(name)
        case steps.Managed(method, work, code_size):
            return "java", inline([*plain(ref=method), ("run", duration(work)), *plain(code=code_size)])
        case steps.WakeLock(name, screen, timeout):
            pairs = plain(ref=name, screen=screen) + ([] if timeout is None else [("timeout", time(timeout))])
            return "wake_lock", inline(pairs)
        case steps.WakeUnlock(name):
            return "wake_unlock", literal(name)
        case steps.Screen(on):
            return "screen", literal(on)
        case steps.Alarm(length):
            return "alarm", duration(length)
        case steps.Expect(name, limit):
            return "expect", inline(plain(ref=name, limit=limit))
    return "", ""
