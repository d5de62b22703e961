"""Files are written whole or not at all, and never over an input."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pykern.base.errors import PykernError

StrPath = str | os.PathLike[str]


def same_file(one: StrPath, other: StrPath) -> bool:
    """Through symbolic and hard links, and whether or not it exists yet."""
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def check_output(path: StrPath, inputs: Iterable[StrPath] = ()) -> None:
    """Refuse a path that cannot be written, before long work is spent on it."""
    if os.path.isdir(path):
        raise PykernError(f"{path}: cannot write there: it is a folder")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise PykernError(f"{path}: cannot write there: the folder {folder} does not exist")
    if os.path.exists(path) and any(same_file(path, it) for it in inputs):
        raise PykernError(f"{path}: that is the input, and pykern will not write over it")


@contextmanager
def write_whole(path: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[TextIO]:
    """A UTF-8 text file that takes the place of `path` only if the block ends well."""
    check_output(path, inputs)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
            with open(path, "w", encoding="utf-8", errors="replace", newline="") as file:
                yield file
            return
        target = Path(path).resolve()
        draft = target.with_name(f".pykern-{os.urandom(6).hex()}.tmp")
        try:
            with draft.open("x", encoding="utf-8", errors="replace", newline="") as file:
                yield file
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise PykernError(f"{path}: cannot write there: {error.strerror}") from None
