"""Take off the layers around an input: compression, archives and wide encodings."""

import codecs
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from pykern.base.errors import PykernError
from pykern.trace import limits
from pykern.trace.sniff import looks_like_trace, wide_encoding
from pykern.trace.stream import CHUNK, Stream, chunks_of

SNAPSHOT = "pykern-system.txt"
_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "zip": re.compile(rb"PK\x03\x04|PK\x05\x06"),
    "tar": re.compile(rb".{257}ustar(?:\x0000|  \0)", re.S),
    # adb's terminal may have turned every \n into \r\n, inside the compressed bytes too.
    "atrace -z": re.compile(rb"(?:[ -~\r\n]{0,512}\n)?TRACE:(\r{0,2}\n)(?=x[\x01\x9c\xda])"),
}


def zstd_module() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _open_compressed(kind: str, stream: Stream) -> Any:
    import bz2
    import gzip
    import lzma

    module = zstd_module() if kind == "zstd" else {"gzip": gzip, "xz": lzma, "bzip2": bz2}[kind]
    return module.open(stream, "rb")


def _restore_newlines(chunks: Iterator[bytes], newline: bytes) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        chunk = held + chunk
        keep = len(chunk) - min(2, len(chunk) - len(chunk.rstrip(b"\r")))
        held = chunk[keep:]
        yield chunk[:keep].replace(newline, b"\n")
    yield held


def inflate(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The content of a zlib stream, a chunk at a time however well it was packed."""
    inflater = zlib.decompressobj()
    for chunk in chunks:
        while chunk and not inflater.eof:
            yield inflater.decompress(chunk, CHUNK)
            chunk = inflater.unconsumed_tail
        if inflater.eof:
            return
    yield inflater.flush()
    if not inflater.eof:
        raise EOFError


def _as_utf8(stream: Stream) -> Stream:
    if encoding := wide_encoding(stream.peek()):
        return Stream(text.encode() for text in codecs.iterdecode(stream.chunks(), encoding, "replace"))
    while stream.peek(3) == codecs.BOM_UTF8:
        stream.read(3)
    return stream


class Unpacker:
    """Unpacks one input. What it opens stays open until `cleanup` closes."""

    def __init__(self, name: str, cleanup: ExitStack, warnings: list[str]) -> None:
        self._name, self._cleanup, self._warnings = name, cleanup, warnings
        self.layers = 0
        self.snapshot = ""  # what came with the trace in an archive of `pykern record`

    def unpack(self, stream: Stream, file: IO[bytes] | None = None, depth: int = 0) -> Stream:
        """The innermost content. `file` holds the same bytes as `stream`, and can seek."""
        head = stream.peek()
        kind, found = next(
            ((kind, it) for kind, magic in _MAGIC.items() if (it := magic.match(head))), ("", None)
        )
        if not found:
            return _as_utf8(stream)
        if depth == limits.ARCHIVE_DEPTH:
            raise PykernError(f"{self._name}: archives are nested more than {depth} deep, the limit")
        self.layers += 1
        with self._blaming(kind):
            if kind == "zip":
                return self._from_zip(file or self.spool(stream), depth + 1)
            if kind == "tar":
                return self._from_tar(stream, depth + 1)
            if kind == "atrace -z":
                stream.read(found.end())
                chunks = inflate(_restore_newlines(stream.chunks(), found[1]))
            else:
                chunks = chunks_of(self._cleanup.enter_context(_open_compressed(kind, stream)))
        return self.unpack(Stream(self._guard(kind, chunks)), depth=depth + 1)

    def spool(self, stream: Stream) -> IO[bytes]:
        """The rest of the stream as a temporary file, for readers that must seek."""
        import tempfile

        try:
            file = self._cleanup.enter_context(tempfile.NamedTemporaryFile(prefix="pykern-"))  # noqa: SIM115
            file.writelines(stream.chunks())
            file.flush()
        except OSError as error:
            raise PykernError(f"{self._name}: cannot make a temporary copy: {error.strerror}") from None
        return file

    @contextmanager
    def _blaming(self, kind: str) -> Iterator[None]:
        try:
            yield
        except (PykernError, MemoryError):
            raise
        except EOFError:
            raise PykernError(f"{self._name}: the {kind} archive is cut short: copy it again") from None
        except Exception as error:  # each library has errors of its own, and lets others through
            raise PykernError(f"{self._name}: the {kind} archive is cut short or damaged ({error})") from None

    def _guard(self, kind: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
        size = 0
        with self._blaming(kind):
            for chunk in chunks:
                if (size := size + len(chunk)) > limits.UNPACKED_BYTES:
                    limit = limits.UNPACKED_BYTES >> 30
                    raise PykernError(f"{self._name}: it unpacks to more than {limit} GB, the limit")
                yield chunk

    def _member(self, kind: str, file: IO[bytes], depth: int) -> Stream:
        return self.unpack(Stream(self._guard(kind, chunks_of(file))), depth=depth)

    def _from_zip(self, file: IO[bytes], depth: int) -> Stream:
        import zipfile

        archive = self._cleanup.enter_context(zipfile.ZipFile(file))
        members = [it for it in archive.infolist() if not it.is_dir() and "__MACOSX/" not in it.filename]
        self._check_count(len(members))
        if any(member.flag_bits & 1 for member in members):
            raise PykernError(f"{self._name}: the zip archive has a password: unpack it first")
        if len(members) > 1:
            members = [it for it in members if self._holds_trace(archive.open(it), depth)]
        if not members:
            raise PykernError(f"{self._name}: no file in the zip archive is a trace")
        chosen = max(members, key=lambda member: member.file_size)
        if len(members) > 1:
            self._warnings.append(
                f"the zip archive holds {len(members)} traces; read the largest, {chosen.filename!r}"
            )
        return self._member("zip", self._cleanup.enter_context(archive.open(chosen)), depth)

    def _holds_trace(self, member: IO[bytes], depth: int) -> bool:
        with member, ExitStack() as cleanup:
            content = Stream(self._guard("zip", chunks_of(member)))
            if _MAGIC["zip"].match(content.peek()):
                return False  # looking inside would mean unpacking all of it
            try:
                return looks_like_trace(Unpacker(self._name, cleanup, []).unpack(content, None, depth).peek())
            except PykernError:
                return False

    def _from_tar(self, stream: Stream, depth: int) -> Stream:
        import tarfile

        archive = self._cleanup.enter_context(tarfile.open(fileobj=stream, mode="r|"))  # noqa: SIM115
        for count, member in enumerate(archive, 1):
            self._check_count(count)
            if member.isfile() and (file := archive.extractfile(member)):
                if member.name.rpartition("/")[2] == SNAPSHOT:
                    self.snapshot = file.read(limits.WORKLOAD_BYTES).decode(errors="replace")
                    continue
                content = self._member("tar", file, depth)
                if self.snapshot or looks_like_trace(content.peek()):
                    if not self.snapshot:
                        self._warnings.append(f"read the first trace in the tar archive, {member.name!r}")
                    return content
        raise PykernError(f"{self._name}: no file in the tar archive is a trace")

    def _check_count(self, members: int) -> None:
        if members > limits.ARCHIVE_MEMBERS:
            raise PykernError(
                f"{self._name}: the archive has over {limits.ARCHIVE_MEMBERS:,} files, the limit"
            )
