"""The "platform" object of a file."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from pykern.base.errors import PykernError
from pykern.workload.platform import settings, steps
from pykern.workload.platform.events import names, size
from pykern.workload.platform.spec import RANKS, AppSpec, FileSpec, PlatformSpec
from pykern.workload.platform.spelling import listed, plain
from pykern.workload.platform.usage import check_names, source_steps
from pykern.workload.rtapp.literals import Pair, inline, literal
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.workload import Workload

MEM_GLOBALS = ("mem_buffer_size", "lock_pages")  # rt-app's, which matter to its `mem`


def read_platform(node: Node) -> PlatformSpec:
    fields = Fields(node, (*settings.PARSERS, "disks", "files", "apps", "wake_interrupts"))
    disks = {
        it.key: _settings(Fields(it, settings.DISK_KEYS), settings.DISK_KEYS)
        for it in _named(fields, "disks")
    }
    return PlatformSpec(
        settings=_settings(fields, settings.PARSERS),
        disks=disks,
        files={it.key: _file(it) for it in _named(fields, "files")},
        apps={it.key: _app(it) for it in _named(fields, "apps")},
        wake_interrupts=fields.get("wake_interrupts", names, ()),
    )


def finish(workload: Workload, options: Fields, ignored: set[str]) -> Workload:
    """Check a file that uses the platform as a whole, and take rt-app's options out of those `ignored`."""
    spec = workload.platform or PlatformSpec()
    if any(isinstance(step, steps.Fill) for step in source_steps(workload)):
        spec = replace(spec, settings={**_settings(options, MEM_GLOBALS), **spec.settings})
        ignored.difference_update(MEM_GLOBALS)
    check_names(workload)
    return replace(workload, platform=spec)


def _named(fields: Fields, key: str) -> list[Node]:
    members, seen = fields[key].members() if key in fields else [], set()
    for member in members:
        if member.key in seen:
            raise member.error("this name is given twice")
        seen.add(member.key)
    return members


def _settings(fields: Fields, keys: Collection[str]) -> dict[str, str]:
    texts = {}
    for key in fields.among(keys):
        node = fields[key]
        texts[key] = text = ("on" if node.value else "off") if isinstance(node.value, bool) else node.word()
        if key in settings.TIME_KEYS and text[-1:].isdigit():
            texts[key] += "us"  # as are all bare times in a file
        try:
            settings.PARSERS[key](texts[key])
        except PykernError as error:
            raise node.error(str(error)) from None
    return texts


def _file(node: Node) -> FileSpec:
    fields = Fields(node, ("size", "disk", "at", "cached"))
    if fields.optional("size", size) == 0:
        raise fields["size"].is_not("a size above 0")
    disk, cached = fields.optional("disk", Node.text), fields.get("cached", Node.flag, False)
    return FileSpec(fields.optional("size", size), disk, fields.optional("at", size), cached)


def _app(node: Node) -> AppSpec:
    fields = Fields(node, (*settings.APP_KEYS, "components", "clients", "running"))
    kinds = {kind: kind for kind in RANKS}
    return AppSpec(
        components=fields.optional("components", lambda it: tuple(item.choice(kinds) for item in it.items())),
        clients=fields.get("clients", names, ()),
        running=fields.optional("running", Node.flag),
        settings=_settings(fields, settings.APP_KEYS),
    )


def spell_platform(spec: PlatformSpec) -> Iterator[Pair]:
    yield from plain(**spec.settings)
    tables: dict[str, Mapping[str, list[Pair]]] = {
        "disks": {name: plain(**own) for name, own in spec.disks.items()},
        "files": {
            name: plain(size=it.size, disk=it.disk, at=it.at, cached=it.cached)
            for name, it in spec.files.items()
        },
        "apps": {name: _app_pairs(app) for name, app in spec.apps.items()},
    }
    for key, table in tables.items():
        if table:
            yield (
                key,
                "{" + ", ".join(f"{literal(name)}: {inline(pairs)}" for name, pairs in table.items()) + "}",
            )
    if spec.wake_interrupts:
        yield "wake_interrupts", listed(spec.wake_interrupts)


def _app_pairs(app: AppSpec) -> list[Pair]:
    pairs = [] if app.components is None else [("components", listed(app.components))]
    pairs += [("clients", listed(app.clients))] * bool(app.clients)
    pairs += [] if app.running is None else [("running", literal(app.running))]
    return pairs + plain(**app.settings)
