"""pykern.record"""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

from pykern.api._options import Settings, texts
from pykern.base.output import StrPath, write_whole
from pykern.base.units import parse_time
from pykern.recording.session import fetch, script
from pykern.recording.target import Target


@dataclass(frozen=True)
class Recording:
    path: str
    warnings: tuple[str, ...]

    def __fspath__(self) -> str:
        return self.path


def record(
    out: StrPath | None = None,
    duration: int | str = "5s",
    *,
    ssh: str | None = None,
    adb: bool = False,
    sudo: bool = False,
    buffer_kb: int | None = None,
    events: Settings = (),
    tell: Callable[[str], None] = lambda stage: None,
) -> Recording:
    """Record this machine, or one over ssh or adb. What it returns can be given to any verb as its input."""
    path = time.strftime("pykern-%Y%m%d-%H%M%S.tar.gz") if out is None else os.fspath(out)
    target, text = Target(ssh, adb, sudo), script(buffer_kb, texts(events), tethered=True)
    length = parse_time(duration) if isinstance(duration, str) else duration
    with write_whole(path) as file, tempfile.TemporaryFile() as archive:
        warnings = fetch(target, text, length, archive, tell)
        archive.seek(0)
        shutil.copyfileobj(archive, file.buffer)
    return Recording(path, tuple(warnings))
