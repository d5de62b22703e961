"""Files, and where they lie on their disks. Each is one stretch, and has no metadata."""

from collections import defaultdict
from dataclasses import dataclass, field

from pykern.kernel.block.disk import Disk
from pykern.kernel.block.source import BlockLayer
from pykern.kernel.pagecache.pages import Mapping
from pykern.kernel.platform.base import pages_of
from pykern.kernel.platform.ranges import RangeMap
from pykern.kernel.platform.waiting import Event
from pykern.workload.platform.usage import apps_in_use, code_file, files_in_use
from pykern.workload.platform.values import PAGE, format_size


@dataclass(eq=False, kw_only=True)
class File(Mapping):
    name: str
    size: int
    disk: Disk
    at: int
    # By when the flusher will write them: the dirty pages, and the task that dirtied each.
    dirty: dict[int, RangeMap[int]] = field(default_factory=dict)
    writes: dict[Event, None] = field(default_factory=dict)  # under way

    def place(self, page: int) -> int:
        return self.at + page * PAGE


def lay_out(block: BlockLayer) -> dict[str, File]:
    """Files with no place of their own are spread evenly over their disk, in the workload's order."""
    platform = block.platform
    files, unplaced = {}, defaultdict[Disk, list[File]](list)
    workload = block.kernel.workload
    apps = apps_in_use(workload).items()
    sizes = {code_file(name): platform.settings_with(app.settings).code_size for name, app in apps}
    for name, spec in files_in_use(workload).items():
        size = sizes.get(name, spec.size or platform.settings.file_size)
        files[name] = file = File(name=name, size=size, disk=block.disk(spec.disk), at=spec.at or 0)
        if spec.at is None:
            unplaced[file.disk].append(file)
    for disk, own in unplaced.items():
        spare = pages_of(disk.settings.capacity) - sum(pages_of(file.size) for file in own)
        page, gap = 0, max(spare, 0) // len(own)
        for file in own:
            file.at = page * PAGE
            page += pages_of(file.size) + gap
    for file in files.values():
        if file.at + file.size > (capacity := file.disk.settings.capacity):
            raise platform.error(
                f"file '{file.name}' does not fit on {file.disk.name}, which holds {format_size(capacity)}"
            )
    return files
