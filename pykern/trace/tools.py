"""Have trace-cmd and perf print their own binary files as text."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Generator

from pykern.base.errors import PykernError
from pykern.trace.sniff import Format
from pykern.trace.source import Source
from pykern.trace.stream import chunks_of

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
_PACKAGES = {"trace-cmd": "trace-cmd", "perf": "linux-perf on Debian, linux-tools-generic on Ubuntu"}


def printed_text(source: Source) -> Generator[bytes, None, None]:
    command = _COMMANDS[source.format]
    tool, kind = command[0], source.format.value
    if not shutil.which(tool):
        raise PykernError(
            f"{source.name}: a {kind} file is read with {tool}, which is not installed: install it "
            f"(package {_PACKAGES[tool]}), or run '{tool} {command[1]}' elsewhere and pass its text"
        )
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(
            [*command, "-i", source.as_file()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=complaints,
            env=os.environ | {"LC_ALL": "C", "DEBUGINFOD_URLS": ""},  # no fetching of symbols
        ) as process,
    ):
        assert process.stdout
        try:
            yield (first := process.stdout.read(1))
            yield from chunks_of(process.stdout)
            failed = (
                process.wait() or not first
            )  # given half a header, trace-cmd says nothing and exits with 0
        finally:
            process.kill()
        if failed:
            complaints.seek(0)
            said = " ".join(complaints.read(200).decode("ascii", "replace").split())
            raise PykernError(
                f"{source.name}: {tool} cannot read this {kind} file: it is cut short, damaged, "
                f"or from a newer {tool}" + (f" ({said!r})" if said else "")
            )
