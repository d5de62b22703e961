"""Bytes that arrive in chunks, and can be looked at before they are taken."""

import io
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import SupportsRead, WriteableBuffer

CHUNK = 256 << 10
HEAD = 64 << 10


def chunks_of(file: "SupportsRead[bytes]") -> Iterator[bytes]:
    return iter(partial(file.read, CHUNK), b"")


class Stream(io.RawIOBase):
    """A file that reads from an iterator of chunks, so that it works on pipes too."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._held = memoryview(b"")

    def peek(self, size: int = HEAD) -> bytes:
        """The next `size` bytes, or fewer at the end. They stay in the stream."""
        if len(self._held) < size:
            held = bytearray(self._held)
            while len(held) < size and (chunk := next(self._chunks, None)) is not None:
                held += chunk
            self._held = memoryview(held)
        return bytes(self._held[:size])

    def read(self, size: int = -1) -> bytes:
        taken = self.peek(size) if size >= 0 else b"".join(self.chunks())
        self._held = self._held[len(taken) :]
        return taken

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        taken = self.read(len(view))
        view[: len(taken)] = taken
        return len(taken)

    def readable(self) -> bool:
        return True

    def chunks(self) -> Iterator[bytes]:
        """Take all the rest."""
        held, self._held = bytes(self._held), memoryview(b"")
        yield held
        yield from self._chunks
