"""What a run's platform needs before its first step. Most sources of waiting need nothing until then."""

from pykern.base.errors import PykernError
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.machine import Config
from pykern.kernel.platform.base import Platform
from pykern.workload.platform.settings import resolve
from pykern.workload.platform.spec import PlatformSpec
from pykern.workload.platform.usage import apps_in_use
from pykern.workload.workload import Workload


def prepare(workload: Workload, config: Config) -> Workload:
    try:
        settings = resolve((workload.platform or PlatformSpec()).settings, config.platform)
    except PykernError as error:
        raise PykernError(f"{workload.origin}: {error}") from None
    if not settings.groups:
        return workload
    from pykern.kernel.android.groups import with_groups

    return with_groups(workload, settings)


def boot(interpreter: Interpreter) -> None:
    kernel = interpreter.kernel
    platform = interpreter.part(Platform)
    if any(file.cached for file in platform.spec.files.values()):
        from pykern.kernel.pagecache.source import PageCache

        interpreter.part(PageCache)
    if apps_in_use(kernel.workload):
        from pykern.kernel.android.apps import Apps

        interpreter.part(Apps)
    if platform.settings.suspend:
        from pykern.kernel.android.power import Power

        interpreter.part(Power)
    if platform.settings.groups:
        platform.sources["Android's groups"] = ""

    def warn_of_idle_options() -> None:
        if "iosched" in kernel.config.platform and "block I/O" not in platform.sources:
            kernel.warn("--iosched changes nothing here: no task did any I/O")
        elif (idle := kernel.config.platform.keys() - {"profile"}) and not platform.sources:
            kernel.warn(
                f"no task did anything that these platform settings bear on: {', '.join(sorted(idle))}"
            )

    kernel.on_end.append(warn_of_idle_options)
