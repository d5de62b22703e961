"""From what the user names to a Trace or a Workload."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pykern.analysis.run import Stages, stage
from pykern.base.errors import PykernError, suggestion
from pykern.base.output import StrPath
from pykern.kernel.machine import Time
from pykern.trace.trace import Trace
from pykern.trace.window import Window, cut
from pykern.workload.workload import Workload

Input = StrPath | Trace | Workload

SAMPLE_PREFIX = "sample:"
_SAMPLES = Path(__file__).parents[1] / "samples"


def sample_files() -> dict[str, Path]:
    """The samples in the package, by name: the file's, less its endings."""
    paths = sorted(path for path in _SAMPLES.iterdir() if path.suffix in (".json", ".csv", ".xml", ".xz"))
    return {Path(path.name.removesuffix(".xz")).stem: path for path in paths}


def sample_descriptions() -> dict[str, str]:
    """A line about each sample, by file name, from the table in the samples' README."""
    rows = (line.split("|") for line in (_SAMPLES / "README.md").read_text("utf-8").splitlines())
    return {
        name: cells[2].strip().replace("`", "")
        for cells in rows
        if len(cells) > 3
        for name in re.findall(r"`([^`]+)`", cells[1])
    }


def locate(path: StrPath) -> str:
    """The file that `path` stands for, which differs only for 'sample:NAME'."""
    text = os.fspath(path)
    if not text.startswith(SAMPLE_PREFIX) or os.path.exists(text):
        return text
    name, samples = text.removeprefix(SAMPLE_PREFIX), sample_files()
    for short, file in samples.items():
        if name in (short, file.name):
            return str(file)
    raise PykernError(f"there is no sample '{name}': {suggestion(name, samples)}")


def load(
    path: Input, *, from_: Time | None = None, to: Time | None = None, progress: Stages | None = None
) -> Trace | Workload:
    """Read a trace or a workload, told apart by content. '-' is standard input; 'sample:NAME' a sample.

    `from_` and `to` cut a window from a trace, counted from its start.
    """
    window = Window.parse(from_, to)
    loaded = cut(path, window) if isinstance(path, Trace) else path
    if not isinstance(loaded, Trace | Workload):
        loaded = _read(loaded, window, progress)
    if window and isinstance(loaded, Workload):
        raise PykernError(f"--from and --to cut a trace, and {loaded.origin} is a workload: use --duration")
    return loaded


def _read(path: StrPath, window: Window | None, progress: Stages | None) -> Trace | Workload:
    from pykern.trace.source import open_source
    from pykern.workload.read import looks_like_workload, read_workload

    with open_source(locate(path)) as source:
        if looks_like_workload(source.head):
            workload = read_workload(source.read_text(), source.name)
            return replace(workload, warnings=(*source.warnings, *workload.warnings))
        from pykern.trace.read import read_trace

        return read_trace(source, stage(progress, "Reading"), window)


def as_workload(
    loaded: Trace | Workload,
    settings: str | Iterable[str] = (),
    cgroups: Iterable[str] = (),
    progress: Stages | None = None,
) -> Workload:
    """The workload behind an input, changed by these texts of --set and --cgroup, with its warnings."""
    workload = _inferred(loaded, progress) if isinstance(loaded, Trace) else loaded
    settings, cgroups = [settings] if isinstance(settings, str) else list(settings), list(cgroups)
    if settings or cgroups:
        from pykern.kernel.sched.registry import task_keys
        from pykern.workload.overrides import apply_overrides

        return apply_overrides(workload, settings, cgroups, task_keys())
    return workload


def _inferred(trace: Trace, progress: Stages | None) -> Workload:
    from pykern.analysis.recognise import recorded_kernel
    from pykern.workload.infer import infer
    from pykern.workload.recorded import with_system

    workload = infer(trace, stage(progress, "Inferring"))
    hints = replace(workload.hints, sched=recorded_kernel(trace).scheduler)
    workload = with_system(replace(workload, hints=hints), trace)
    return replace(workload, origin=trace.origin, warnings=(*trace.warnings, *workload.warnings))
