"""Open any input, a trace or a workload, however it was packed or saved."""

import codecs
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from pykern.base.errors import PykernError
from pykern.base.output import StrPath
from pykern.trace import limits
from pykern.trace.sniff import Format, sniff
from pykern.trace.stream import Stream, chunks_of
from pykern.trace.system import System
from pykern.trace.unpack import Unpacker

LEGACY_ENCODING = "cp1252"
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,40})""")


class Source:
    """The unpacked content of one input. It can be read once."""

    def __init__(self, name: str, file: IO[bytes], cleanup: ExitStack, path: str | None = None) -> None:
        self.name = name
        self.warnings: list[str] = []
        self.system = System()  # an archive's other files add to it
        self._file, self._size = file, _regular_size(file)
        self._path = path if self._size else None
        self._unpacker = Unpacker(name, cleanup, self.warnings)
        self.stream = self._unpacker.unpack(Stream(self._read_file()), file if self._path else None)
        if self._unpacker.snapshot:
            from pykern.trace.snapshot import read_snapshot

            read_snapshot(self._unpacker.snapshot, self.system, name)
        head = self.stream.peek()
        if not head.strip() and len(head) < 1024:
            raise PykernError(f"{name}: the file is empty")
        self.format = sniff(head)
        is_text = self.format in (Format.TEXT, Format.HTML)
        self.head = _with_plain_line_ends(head.decode(errors="replace")) if is_text else ""

    def read_text(self) -> str:
        """All of it as text, with \\n line ends."""
        content = bytearray()
        for chunk in self.stream.chunks():
            content += chunk
            if len(content) > limits.WORKLOAD_BYTES:
                limit = limits.WORKLOAD_BYTES // limits.MIB
                raise PykernError(f"{self.name}: larger than {limit} MB, the limit for a workload file")
        return _with_plain_line_ends(self._decode(content.rstrip(b"\0\x1a")))

    def as_file(self) -> str:
        """The path of a file with the content, for a program that takes no stream."""
        if self._path and not self._unpacker.layers:
            return self._path
        return self._unpacker.spool(self.stream).name

    def share_read(self) -> float:
        """From 0 to 1; always 0 for a pipe."""
        return min(1.0, self._file.tell() / self._size) if self._size else 0.0

    def _read_file(self) -> Iterator[bytes]:
        try:
            yield from chunks_of(self._file)
        except OSError as error:
            raise PykernError(f"{self.name}: cannot read it: {error.strerror}") from None

    def _decode(self, content: bytearray) -> str:
        try:
            return content.decode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
        if declared := _DECLARED_ENCODING.match(content):
            try:
                return codecs.decode(content, declared[1].decode())
            except (LookupError, ValueError):
                pass
        self.warnings.append(
            f"line {line} is not UTF-8, so the file was read as Windows-1252; "
            "if names look wrong, save it as UTF-8"
        )
        return content.decode(LEGACY_ENCODING, "replace")


def _with_plain_line_ends(text: str) -> str:
    return re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text


def _regular_size(file: IO[bytes]) -> int:
    try:
        status = os.fstat(file.fileno())
    except OSError:
        return 0
    return status.st_size if stat.S_ISREG(status.st_mode) else 0


@contextmanager
def open_source(path: StrPath) -> Iterator[Source]:
    """Open a file, or standard input for "-"."""
    name = os.fspath(path)
    with ExitStack() as cleanup:
        if name == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise PykernError("standard input: nothing is piped in")
            yield Source("standard input", sys.stdin.buffer, cleanup)
            return
        try:
            file = cleanup.enter_context(open(name, "rb"))
        except FileNotFoundError:
            raise PykernError(f"{name}: no such file") from None
        except IsADirectoryError:
            raise PykernError(f"{name}: it is a folder, not a file") from None
        except OSError as error:
            raise PykernError(f"{name}: cannot read it: {error.strerror}") from None
        yield Source(name, file, cleanup, os.path.realpath(name))
