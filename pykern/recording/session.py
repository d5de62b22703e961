"""Run the recording script on a target, and bring its archive back."""

import gzip
import re
import shlex
import shutil
import subprocess
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import IO

from pykern.base.errors import PykernError
from pykern.base.units import MS, SECOND
from pykern.recording.target import Target

SHORTEST = 10 * MS
_PREFIX = "pykern-record: "  # of what the script says
_ARCHIVE_FOLLOWS = b"pykern-archive"  # a login script may print before it
_CLEAN_UP_SECONDS = 20  # turning events off waits for RCU, which a busy machine is slow to give
_EVENT = re.compile(r"[\w-]+(?:[/:][\w-]+)?", re.ASCII)
_LINES_QUOTED = 3
_CHUNK = 1 << 20


def script(buffer_kb: int | None = None, events: Sequence[str] = (), tethered: bool = False) -> str:
    """A tethered script stops when its input ends, and announces its archive."""
    for event in events:
        if not _EVENT.fullmatch(event):
            raise PykernError(
                f"--event {event!r}: name a group or an event, such as sched:sched_stat_runtime"
            )
    if buffer_kb is not None and buffer_kb < 1:
        raise PykernError("the buffer must be 1 KB or more")
    settings = {
        "PYKERN_BUFFER_KB": str(buffer_kb or ""),
        "PYKERN_EVENTS": " ".join(events).replace(":", "/"),
        "PYKERN_TETHERED": "1" * tethered,
    }
    body, _, call = files(__package__).joinpath("record.sh").read_text("utf-8").rstrip().rpartition("\n")
    lines = [f"{name}={shlex.quote(value)}" for name, value in settings.items() if value]
    return "\n".join([body, *lines, call, ""])


def fetch(target: Target, text: str, duration: int, out: IO[bytes], tell: Callable[[str], None]) -> list[str]:
    """Write the archive of a tethered script to `out`, and return its warnings. `tell` hears each stage."""
    if duration < SHORTEST:
        raise PykernError("record for 10 ms or more")
    said: list[str] = []
    with _running(target.shell([f"{duration / SECOND:.3f}".rstrip("0").rstrip("."), "-"])) as shell:
        assert shell.stdin and shell.stdout and shell.stderr
        listener = threading.Thread(target=_listen, args=(shell.stderr, said, tell), daemon=True)
        listener.start()
        with suppress(BrokenPipeError):  # it failed to connect, and will say why
            shell.stdin.write(text.encode())
            shell.stdin.flush()
        announced = any(line.rstrip().endswith(_ARCHIVE_FOLLOWS) for line in shell.stdout)
        shutil.copyfileobj(shell.stdout, out)
        shell.wait()
        listener.join(_CLEAN_UP_SECONDS)
    if shell.returncode or not announced:
        raise PykernError(f"cannot record {target.name}: {_failure(said, shell.returncode)}")
    _check_whole(out, target)
    return _tagged(said, "warning: ")


@contextmanager
def _running(command: list[str]) -> "Iterator[subprocess.Popen[bytes]]":
    """However the block ends, the script is told so, and has time to put tracing back."""
    pipe = subprocess.PIPE
    shell = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        yield shell
    finally:
        assert shell.stdin and shell.stdout
        with suppress(BrokenPipeError):
            shell.stdin.close()
        shell.stdout.close()
        try:
            shell.wait(_CLEAN_UP_SECONDS)
        except subprocess.TimeoutExpired:
            with suppress(PermissionError):  # under sudo it is root's
                shell.terminate()


def _listen(errors: IO[bytes], said: list[str], tell: Callable[[str], None]) -> None:
    with errors:
        for raw in errors:
            said.append(line := raw.decode(errors="replace").strip())
            if line.startswith(_PREFIX) and ":" not in (stage := line.removeprefix(_PREFIX)):
                tell(stage)


def _tagged(said: list[str], tag: str) -> list[str]:
    return [line.removeprefix(_PREFIX + tag) for line in said if line.startswith(_PREFIX + tag)]


def _failure(said: list[str], code: int) -> str:
    if errors := _tagged(said, "error: "):
        return errors[0].replace("use sudo", "add --sudo")
    others = [line for line in said if line and not line.startswith(_PREFIX)]
    return "; ".join(others[-_LINES_QUOTED:]) or f"its shell ended with status {code}, and sent no recording"


def _check_whole(out: IO[bytes], target: Target) -> None:
    out.seek(0)
    try:
        with gzip.open(out) as archive:
            if not archive.read(1):
                raise EOFError
            while archive.read(_CHUNK):
                pass
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise PykernError(
            f"the recording of {target.name} came back damaged: run 'pykern record --script' there instead"
        ) from None
