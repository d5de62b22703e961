"""The "interrupts" object."""

from typing import cast

from pykern.base.units import MAX_CPUS, format_time
from pykern.workload import limits
from pykern.workload.platform.keys import INTERRUPT_EVENTS
from pykern.workload.program import typical
from pykern.workload.rtapp.events import WAKING_EVENTS, Context, ProgramReader
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.rtapp.values import duration
from pykern.workload.workload import Arrival, Interrupt, InterruptAction

_ACTIONS = (*WAKING_EVENTS, "softirq", "tasklet", "work", *INTERRUPT_EVENTS)


def read_interrupt(node: Node, context: Context) -> Interrupt:
    reader = ProgramReader(context, node.key)
    if any(member.key == "arrivals" for member in node.members()):
        fields = Fields(node, ("name", "arrivals"))
        arrivals = [_arrival(item, reader) for item in fields["arrivals"].items()]
        arrivals.sort(key=lambda arrival: arrival.time)
        return Interrupt(fields.get("name", Node.text, node.key), arrivals=tuple(arrivals))
    keys = ("name", "interval", "handler", "cpus", "delay", "burst", "spacing", "arrivals")
    fields = Fields(node, keys, _ACTIONS)
    source = Interrupt(
        name=fields.get("name", Node.text, node.key),
        interval=(interval := duration(fields["interval"])),
        handler=fields.get("handler", duration, 0),
        actions=_actions(fields, reader),
        cpus=fields.get("cpus", _cpus, None),
        delay=fields.get("delay", Node.time, 0),
        burst=fields.whole("burst", 1, limits.REPEATS, 1),
        spacing=fields.get("spacing", duration, 0),
    )
    if typical(interval) < limits.SHORTEST_ROUND * source.burst:
        shortest = format_time(limits.SHORTEST_ROUND)
        raise fields["interval"].error(f"that is more than one interrupt every {shortest}, the limit")
    if typical(interval) < typical(source.spacing) * (source.burst - 1):
        raise fields["spacing"].error('a burst would last longer than the "interval" between bursts')
    return source


def _cpus(node: Node) -> frozenset[int] | None:
    if node.value == "all":
        raise node.is_not("a list of CPUs")
    return node.cpus()


def _arrival(node: Node, reader: ProgramReader) -> Arrival:
    fields = Fields(node, ("time", "cpu", "handler"), _ACTIONS)
    cpu, handler = fields.whole("cpu", 0, MAX_CPUS - 1, 0), fields.get("handler", Node.time, 0)
    return Arrival(fields["time"].time(), cpu, handler, _actions(fields, reader))


def _actions(fields: Fields, reader: ProgramReader) -> tuple[InterruptAction, ...]:
    return cast("tuple[InterruptAction, ...]", reader.events(fields))
