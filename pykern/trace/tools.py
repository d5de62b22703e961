"""Have trace-cmd and perf print their own binary files as text."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Generator
from contextlib import closing

from pykern.base.errors import PykernError
from pykern.base.units import SECOND
from pykern.trace.complaints import COUNTS
from pykern.trace.sniff import Format
from pykern.trace.source import Source
from pykern.trace.stream import CHUNK, chunks_of

_COMMANDS = {
    # -t: nanoseconds; -l: the interrupt flags; -N: the kernel's own state letters, not a plugin's guess.
    Format.TRACE_DAT: ["trace-cmd", "report", "-t", "-l", "-N"],
    # --force: perf wants to own the file, and root usually does.
    Format.PERF_DATA: [
        "perf",
        "script",
        "--ns",
        "--header",
        "--hide-call-graph",
        "--show-lost-events",
        "--force",
    ],
}
_PLAIN = {"LC_ALL": "C", "DEBUGINFOD_URLS": ""}  # no fetching of symbols
_CLOCK = re.compile(
    r"\[(?:Tracing clock|Option TRACECLOCK[^]]*)\]\n[^[\n]*\[([\w-]+)\]|\"([\w-]+)\" \[clock\]"
)
_UNAME = re.compile(r"^Linux \S+ ([!-~]+) (\w+)$", re.M)
_COUNTING_CLOCKS = ("counter", "uptime", "x86-tsc", "ppc-tb")
# In about one run in a hundred, trace-cmd 3.1.6 prints bare nanoseconds, run together with the flags.
_TRIES = 6
_SECONDS = re.compile(rb" \d+\.\d{9}: ")
_PACKAGES = {"trace-cmd": "trace-cmd", "perf": "linux-perf on Debian, linux-tools-generic on Ubuntu"}


def printed_text(source: Source) -> Generator[bytes, None, None]:
    command = _COMMANDS[source.format]
    tool, kind = command[0], source.format.value
    if not shutil.which(tool):
        raise PykernError(
            f"{source.name}: a {kind} file is read with {tool}, which is not installed: install it "
            f"(package {_PACKAGES[tool]}), or run '{tool} {command[1]}' elsewhere and pass its text"
        )
    path = source.as_file()
    if source.format is Format.PERF_DATA:
        yield from _output([*command, "-i", path], source)
        return
    command = [*command, *_read_options(source, path), "-i", path]
    for tries_left in reversed(range(_TRIES)):
        with closing(_output(command, source)) as chunks:
            first = next(chunks)
            if _SECONDS.search(first) or not tries_left:
                yield first
                yield from chunks
                return


def _output(command: list[str], source: Source) -> Generator[bytes, None, None]:
    tool, kind = command[0], source.format.value
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=complaints,
            env=os.environ | _PLAIN,
        ) as process,
    ):
        assert process.stdout
        try:
            yield (first := process.stdout.read(CHUNK))
            yield from chunks_of(process.stdout)
            # Given half a header, trace-cmd says nothing and exits with 0.
            failed = process.wait() or not first
        finally:
            process.kill()
        if failed:
            complaints.seek(0)
            said = " ".join(complaints.read(200).decode("ascii", "replace").split())
            raise PykernError(
                f"{source.name}: {tool} cannot read this {kind} file: it is cut short, damaged, "
                f"or from a newer {tool}" + (f" ({said!r})" if said else "")
            )


def _read_options(source: Source, path: str) -> list[str]:
    """Note what a trace.dat says of its kernel, and return the flags that its clock needs."""
    dump = ["trace-cmd", "dump", "--options", "--clock", "-i", path]
    said = subprocess.run(
        dump, stdin=subprocess.DEVNULL, capture_output=True, env=os.environ | _PLAIN, check=False
    ).stdout.decode("ascii", "replace")
    if found := _UNAME.search(said):
        source.system.release, source.system.architecture = found.groups()
    if found := _CLOCK.search(said):
        source.system.clock = found[1] or found[2]
    if "TSC2NSEC" in said:
        return []
    if source.system.clock in _COUNTING_CLOCKS:
        raise PykernError(f"{source.name}: its clock is {source.system.clock}, so {COUNTS}")
    # Left to itself, trace-cmd prints bare counts for the clocks that it does not know.
    return ["--ts2secs", str(SECOND)]
