"""The files, disks and apps that a workload uses."""

from collections.abc import Collection, Iterable, Iterator

from pykern.base.errors import PykernError, suggestion
from pykern.workload.platform import steps
from pykern.workload.platform.spec import DEFAULT_DISK, IORUN_FILE, AppSpec, FileSpec, PlatformSpec
from pykern.workload.program import QueueWork, SourceStep, Step, outline
from pykern.workload.workload import Workload


def source_steps(workload: Workload) -> Iterator[SourceStep]:
    """As written, but for those in the long columns of a recording."""
    programs = {id(task.program): task.program for task in workload.tasks}
    for program in programs.values():
        yield from _among(outline(program))
    for source in workload.interrupts:
        written = source.arrivals if isinstance(source.arrivals, tuple) else ()
        for actions in (source.actions, *(arrival.actions for arrival in written)):
            yield from _among(actions)


def _among(program: Iterable[Step]) -> Iterator[SourceStep]:
    for step in program:
        if isinstance(step, SourceStep):
            yield step
        elif isinstance(step, QueueWork):
            yield from _among(step.steps)


def code_file(app: str) -> str:
    return f"{app}'s code"


def launched_apps(workload: Workload) -> list[str]:
    return list(dict.fromkeys(it.app for it in source_steps(workload) if isinstance(it, steps.Launch)))


def apps_in_use(workload: Workload) -> dict[str, AppSpec]:
    declared = (workload.platform or PlatformSpec()).apps
    named = [*(task.app for task in workload.tasks if task.app is not None), *launched_apps(workload)]
    return {name: declared.get(name, AppSpec()) for name in (*declared, *named)}


def files_in_use(workload: Workload) -> dict[str, FileSpec]:
    declared = (workload.platform or PlatformSpec()).files
    named = [it.file for it in source_steps(workload) if isinstance(it, steps.FileStep)]
    named += map(code_file, apps_in_use(workload))
    return {name: declared.get(name, FileSpec()) for name in (*declared, *named)}


def check_names(workload: Workload) -> None:
    """Files and apps need no declaring. But once some are declared, another name is likely a slip."""
    spec = workload.platform or PlatformSpec()
    apps = apps_in_use(workload)
    disks = [it.disk for it in source_steps(workload) if isinstance(it, steps.DiskIo)]
    disks += (file.disk for file in spec.files.values())
    known = {
        "disk": (filter(None, disks), spec.disks or [DEFAULT_DISK]),
        "file": (files_in_use(workload).keys() - {IORUN_FILE, *map(code_file, apps)}, spec.files),
        "app": ([*apps, *(client for app in apps.values() for client in app.clients)], spec.apps),
    }
    for kind, (used, declared) in known.items():
        if declared:
            _check(workload, kind, used, declared)
    _check(workload, "interrupt", spec.wake_interrupts, [source.name for source in workload.interrupts])


def _check(workload: Workload, kind: str, used: Iterable[str], declared: Collection[str]) -> None:
    if name := min(set(used) - set(declared), default=None):
        hint = suggestion(name, declared) if declared else "the workload has none"
        raise PykernError(f"{workload.origin}: there is no {kind} '{name}': {hint}")
