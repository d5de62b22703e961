"""The run queues in C."""

from dataclasses import asdict
from types import MethodType
from typing import Any

from pykern._native import ffi, lib
from pykern.runqueue.protocol import Settings
from pykern.trace.events import IDLE, Events, State, take_events

_WORD = (1 << 64) - 1


class NativeQueues:
    def __init__(self, settings: Settings, now: int) -> None:
        self.shared = queues = ffi.gc(ffi.new("struct queues *"), _free_log)
        self._rq_memory = ffi.new("struct runqueue[]", settings.cpus)
        self.entities: list[Any] = []  # C points into these, so they live as long as the queues
        self.accelerators: list[Accelerator] = []  # and into these
        self._ids = ffi.new("int[]", 0)
        self._masks: dict[frozenset[int] | range, list[int]] = {}
        queues.settings = asdict(settings)
        lib.queues_start(queues, self._rq_memory, now)
        self.rqs = [self._rq_memory + cpu for cpu in range(settings.cpus)]

        # Bound, not wrapped: a Python frame would add a third to the price of each crossing.
        self.advance = MethodType(lib.queues_advance, queues)
        self.tick_cpu = MethodType(lib.queues_tick_cpu, queues)
        self.charge = MethodType(lib.queues_charge, queues)
        self.resched = MethodType(lib.queues_resched, queues)
        self.resched_from = MethodType(lib.queues_resched_from, queues)
        self.set_speed = MethodType(lib.queues_set_speed, queues)
        self.fork = MethodType(lib.queues_fork, queues)
        self.wake = MethodType(lib.queues_wake, queues)
        self.block = MethodType(lib.queues_block, queues)
        self.yield_cpu = MethodType(lib.queues_yield_cpu, queues)
        self.move = MethodType(lib.queues_move, queues)
        self.detach = MethodType(lib.queues_detach, queues)
        self.attach = MethodType(lib.queues_attach, queues)
        self.put_prev = MethodType(lib.queues_put_prev, queues)
        self.pick = MethodType(lib.queues_pick, queues)
        self.switch_to = MethodType(lib.queues_switch_to, queues)
        self.record = MethodType(lib.queues_record, queues)
        self.record_prio = MethodType(lib.queues_record_prio, queues)

    def new_entity(self) -> Any:
        fields = {"id": len(self.entities), "last_ran_on": IDLE, "state": State.SLEEPING}
        self.entities.append(ffi.new("struct entity *", fields))
        return self.entities[-1]

    def idle_entity(self, cpu: int) -> Any:
        return ffi.addressof(self.rqs[cpu], "idle")

    def allow(self, entity: Any, cpus: frozenset[int] | range) -> None:
        if (mask := self._masks.get(cpus)) is None:
            bits = sum(1 << cpu for cpu in cpus)
            mask = self._masks[cpus] = [(bits >> first) & _WORD for first in range(0, len(self.rqs), 64)]
        entity.allowed = mask

    def waiting(self, cpu: int, band: int, most: int) -> list[int]:
        if len(self._ids) < most:
            self._ids = ffi.new("int[]", 2 * most)
        ids: list[int] = ffi.unpack(self._ids, lib.queues_waiting(self.shared, cpu, band, self._ids, most))
        return ids

    def event_count(self) -> int:
        return int(self.shared.log.count)

    def take_events(self) -> Events:
        return take_events(ffi.addressof(self.shared, "log"))


class Accelerator:
    """The C that stands in for a Queue. Its structs are `NAME`, `NAME_rq` and `NAME_entity`."""

    def __init__(self, queues: NativeQueues, name: str, band: int, settings: Any) -> None:
        self.band = band
        self._entity_type = ffi.typeof(f"struct {name}_entity *")
        self._rq_memory = ffi.new(f"struct {name}_rq[]", len(queues.rqs))
        self._rq_type = ffi.typeof(self._rq_memory).item
        self._rq_bytes = memoryview(ffi.buffer(self._rq_memory))
        self.rqs = [self._rq_memory + cpu for cpu in range(len(queues.rqs))]
        header = {"ops": getattr(lib, f"{name}_ops"), "band": band}
        self.shared = ffi.new(
            f"struct {name} *", {"queue": header, "settings": asdict(settings), "rq": self._rq_memory}
        )
        queues.accelerators.append(self)
        lib.queues_install(queues.shared, ffi.addressof(self.shared, "queue"))

    def column(self, cpus: range, field: str, *index: int) -> list[int]:
        """The field must be an int64_t."""
        first, stride = ffi.offsetof(self._rq_type, field, *index) // 8, ffi.sizeof(self._rq_type) // 8
        return self._rq_bytes.cast("q")[first + cpus.start * stride : cpus.stop * stride : stride].tolist()

    def new_entity(self, task: Any) -> Any:
        return ffi.new(self._entity_type, {"task": task})


def _free_log(queues: Any) -> None:
    lib.log_clear(ffi.addressof(queues, "log"))
