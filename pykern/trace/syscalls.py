"""Tell what each system call is for, from its name or from its number on the recorded architecture."""

from collections.abc import Callable

import numpy as np

from pykern.trace.events import Kind, Syscall
from pykern.trace.rows import Kinds

_ARCHITECTURES = ("x86_64", "generic", "arm", "i386")  # the generic table is that of arm64 and RISC-V
_MACHINES = {"x86_64": "x86_64", "aarch64": "generic", "riscv": "generic", "arm": "arm", "i686": "i386"}
_NAMES = {
    Syscall.FUTEX_WAIT: "futex futex_time32 futex_time64 futex_wait futex_waitv",
    Syscall.FUTEX_WAKE: "futex_wake futex_requeue",
    Syscall.POLL: "poll ppoll select pselect6 epoll_wait epoll_pwait epoll_pwait2",
    Syscall.READ: "read readv pread64 recvfrom recvmsg accept accept4",
    Syscall.WRITE: "write writev pwrite64 sendto sendmsg",
    Syscall.WAIT_CHILD: "wait4 waitid waitpid",
    Syscall.SLEEP: "nanosleep clock_nanosleep nanosleep_time32 clock_nanosleep_time32",
    Syscall.YIELD: "sched_yield",
    Syscall.FSYNC: "fsync fdatasync",
}
_BY_NAME = {name: use for use, names in _NAMES.items() for name in names.split()}
_NUMBERS = {  # by _ARCHITECTURES; None where it lacks the call
    "futex": (202, 98, 240, 240),
    "futex_time64": (None, None, 422, 422),
    "poll": (7, None, 168, 168),
    "ppoll": (271, 73, 336, 309),
    "select": (23, None, 142, 142),
    "pselect6": (270, 72, 335, 308),
    "epoll_wait": (232, None, 252, 256),
    "epoll_pwait": (281, 22, 346, 319),
    "read": (0, 63, 3, 3),
    "readv": (19, 65, 145, 145),
    "pread64": (17, 67, 180, 180),
    "recvfrom": (45, 207, 292, 371),
    "recvmsg": (47, 212, 297, 372),
    "write": (1, 64, 4, 4),
    "writev": (20, 66, 146, 146),
    "pwrite64": (18, 68, 181, 181),
    "sendto": (44, 206, 290, 369),
    "sendmsg": (46, 211, 296, 370),
    "wait4": (61, 260, 114, 114),
    "waitid": (247, 95, 280, 284),
    "nanosleep": (35, 101, 162, 162),
    "clock_nanosleep": (230, 115, 265, 267),
    "sched_yield": (24, 124, 158, 158),
    "fsync": (74, 82, 118, 118),
    "fdatasync": (75, 83, 148, 148),
}
# By the command in futex()'s second argument, less its flags. The rest wake or requeue.
_FUTEX_COMMAND_BITS = 0x0F
_FUTEX_USES = np.full(_FUTEX_COMMAND_BITS + 1, Syscall.FUTEX_WAKE, np.int16)
_FUTEX_USES[[0, 9, 11]] = Syscall.FUTEX_WAIT
_FUTEX_USES[[6, 8, 13]] = Syscall.FUTEX_LOCK_PI
_FUTEX_USES[7] = Syscall.FUTEX_UNLOCK_PI
_FUTEX_WITH_COMMAND = ("futex", "futex_time32", "futex_time64")


def decode_syscalls(kinds: Kinds, text: Callable[[int], str], machine: str | None) -> None:
    """A scanned call has the label of its name or number in `other`, and its second argument in `arg`."""
    events, rows = kinds.events, kinds.rows(Kind.SYSCALL_ENTRY, Kind.SYSCALL_EXIT)
    if not len(rows):
        return
    labels, which, counts = np.unique(events["other"][rows], return_inverse=True, return_counts=True)
    calls = [text(label) for label in labels.tolist()]
    numbered = _numbering(machine, dict(zip(calls, counts.tolist(), strict=True)))
    names = [numbered.get(call, call) for call in calls]
    uses = np.array([_BY_NAME.get(name, Syscall.OTHER) for name in names], np.int16)[which]
    entries = events["kind"][rows] == Kind.SYSCALL_ENTRY
    futexes = np.isin(names, _FUTEX_WITH_COMMAND)[which]
    uses[futexes] = _FUTEX_USES[events["arg"][rows[futexes]] & _FUTEX_COMMAND_BITS]
    events["arg"][rows], events["other"][rows] = np.where(entries, uses, 0), 0


def _numbering(machine: str | None, counts: dict[str, int]) -> dict[str, str]:
    """Names by number. With no word of the machine, its table is the one that names the most calls."""
    tables = {
        architecture: {str(numbers[column]): name for name, numbers in _NUMBERS.items()}
        for column, architecture in enumerate(_ARCHITECTURES)
    }
    for prefix, architecture in _MACHINES.items():
        if machine and machine.startswith(prefix):
            return tables[architecture]
    if machine:
        return {}
    return max(tables.values(), key=lambda table: sum(counts.get(number, 0) for number in table))
