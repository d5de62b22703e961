"""From the platform's events to its steps."""

from collections.abc import Callable

from pykern.base.units import MS
from pykern.workload.platform import steps
from pykern.workload.platform.spec import IORUN_FILE
from pykern.workload.platform.steps import Access, Limit, Offset
from pykern.workload.platform.values import KB, LARGEST_SIZE, PAGE, parse_flag, parse_size
from pykern.workload.program import SourceStep
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.rtapp.values import duration

METHOD_SIZE = 2 * KB  # of compiled code, unless the event says
ATOMIC_HOLD = MS
LARGEST_ACCESS = 1 << 36  # in one event, whose requests are all made before the first is awaited


def read_event(key: str, node: Node) -> SourceStep:
    return _READERS[key](node)


def size(node: Node) -> int:
    """Bytes, or text with a unit."""
    return node.parsed(parse_size) if isinstance(node.value, str) else node.whole(0, LARGEST_SIZE)


def names(node: Node) -> tuple[str, ...]:
    """One, or a list."""
    return (node.value,) if isinstance(node.value, str) else tuple(item.text() for item in node.items())


def _amount(node: Node, least: int = 1) -> int:
    if not least <= (amount := size(node)) <= LARGEST_ACCESS:
        raise node.is_not(f"a size from {least} byte{'s' * (least != 1)} to 64GB")
    return amount


def _offset(node: Node) -> Offset:
    if node.value == "next":
        return "next"
    return "random" if node.value == "random" else size(node)


def _disk_io(node: Node, write: bool) -> SourceStep:
    fields = Fields(
        node, ("disk", "size", "offset", "wait", "post", "slower", "faster", *["writeback"] * write)
    )
    return steps.DiskIo(
        disk=fields.optional("disk", Node.text),
        write=write,
        size=_amount(fields["size"], 0),
        offset=_where(fields, "next"),
        wait=fields.get("wait", Node.flag, True),
        writeback=fields.get("writeback", Node.flag, False),
        posts=fields.get("post", names, ()),
        excess=fields.get("slower", Node.time, 0) - fields.get("faster", Node.time, 0),
    )


def _file_io(node: Node, write: bool) -> SourceStep:
    fields = Fields(node, ("file", "size", "offset", "direct"))
    direct = fields.get("direct", Node.flag, False)
    return steps.FileIo(fields["file"].text(), write, _amount(fields["size"]), _where(fields, "next"), direct)


def _where(fields: Fields, default: Offset) -> Offset:
    return _offset(fields["offset"]) if "offset" in fields else default


def _touch(node: Node) -> SourceStep:
    fields = Fields(node, ("ref", "size", "offset", "write", "lock"))
    if (offset := _where(fields, 0)) == "random":
        raise fields["offset"].is_not('a size or "next"')
    write, lock = fields.get("write", Node.flag, True), fields.get("lock", Node.flag, False)
    return steps.Touch(fields["ref"].text(), _amount(fields["size"]), offset, write, lock)


def _touch_file(node: Node) -> SourceStep:
    fields = Fields(node, ("file", "size", "offset", "lock"))
    lock = fields.get("lock", Node.flag, False)
    return steps.TouchFile(fields["file"].text(), _amount(fields["size"]), _where(fields, 0), lock)


def _atomic_alloc(node: Node) -> SourceStep:
    fields = Fields(node, ("size", "hold"))
    return steps.AtomicAlloc(fields.get("size", _amount, PAGE), fields.get("hold", Node.time, ATOMIC_HOLD))


def _spin(node: Node, access: Access) -> SourceStep:
    fields = Fields(node, ("ref", "run"))
    return steps.Spin(fields["ref"].text(), duration(fields["run"]), access)


def _sequenced(node: Node, write: bool) -> SourceStep:
    fields = Fields(node, ("ref", "run"))
    return steps.Sequenced(fields["ref"].text(), duration(fields["run"]), write)


def _managed(node: Node) -> SourceStep:
    fields = Fields(node, ("ref", "run", "code"))
    return steps.Managed(
        fields["ref"].text(), duration(fields["run"]), fields.get("code", _amount, METHOD_SIZE)
    )


def _wake_lock(node: Node) -> SourceStep:
    if not node.is_object:
        return steps.WakeLock(node.text())
    fields = Fields(node, ("ref", "screen", "timeout"))
    screen, timeout = fields.get("screen", Node.flag, False), fields.optional("timeout", Node.positive_time)
    return steps.WakeLock(fields["ref"].text(), screen, timeout)


def _expect(node: Node) -> SourceStep:
    fields = Fields(node, ("ref", "limit"))
    return steps.Expect(fields["ref"].text(), fields["limit"].choice({limit.value: limit for limit in Limit}))


_READERS: dict[str, Callable[[Node], SourceStep]] = {
    "disk_read": lambda node: _disk_io(node, write=False),
    "disk_write": lambda node: _disk_io(node, write=True),
    "read": lambda node: _file_io(node, write=False),
    "write": lambda node: _file_io(node, write=True),
    "fsync": lambda node: steps.Fsync(node.text()),
    "iorun": lambda node: steps.FileIo(IORUN_FILE, True, _amount(node, 0)),
    "touch": _touch,
    "touch_file": _touch_file,
    "free": lambda node: steps.Free(node.text()),
    "mem": lambda node: steps.Fill(size(node)),
    "atomic_alloc": _atomic_alloc,
    "spin": lambda node: _spin(node, Access.EXCLUSIVE),
    "spin_read": lambda node: _spin(node, Access.READ),
    "spin_write": lambda node: _spin(node, Access.WRITE),
    "seq_read": lambda node: _sequenced(node, write=False),
    "seq_write": lambda node: _sequenced(node, write=True),
    "rcu_read": lambda node: steps.RcuRead(duration(node)),
    "rcu_sync": lambda node: steps.RcuUpdate(),
    "rcu_call": lambda node: steps.RcuUpdate(node.time()),
    "complete": lambda node: steps.Complete(node.text()),
    "complete_all": lambda node: steps.Complete(node.text(), everyone=True),
    "completion_wait": lambda node: steps.AwaitCompletion(node.text()),
    "launch": lambda node: steps.Launch(node.text()),
    "java": _managed,
    "new": lambda node: steps.New(_amount(node)),
    "wake_lock": _wake_lock,
    "wake_unlock": lambda node: steps.WakeUnlock(node.text()),
    "screen": lambda node: steps.Screen(
        node.parsed(parse_flag) if isinstance(node.value, str) else node.flag()
    ),
    "alarm": lambda node: steps.Alarm(duration(node)),
    "expect": _expect,
    "answer": lambda node: steps.Answer(node.text()),
}
