"""What to tell the user about the lines that the scanner could not use."""

from collections.abc import Iterator

from pykern.base.words import counted
from pykern.trace.scan import Scanner
from pykern.trace.sniff import Format
from pykern.trace.source import Source

_HOW_TO_RECORD = (
    "record one with 'trace-cmd record -e sched -e irq -e timer sleep 5', "
    "'perf sched record -a sleep 5' or 'adb shell atrace -t 5 sched irq'"
)
COUNTS = "the time stamps are counts, not seconds: record with trace_clock set to local or mono"


def why_no_switches(source: Source, scanner: Scanner) -> str:
    state = scanner.state
    if state.damaged.count:
        return f"no readable sched_switch (line {state.damaged.first_line} is damaged): {_HOW_TO_RECORD}"
    if state.unitless.count > max(state.event_lines, state.foreign.count) and "sched_" in source.head:
        return COUNTS
    if state.graph:
        return (
            "the function_graph tracer shows no sched_switch with a time here: record with the nop tracer, "
            "or turn on sched_switch and options/funcgraph-abstime"
        )
    if state.misshapen.count:
        return (
            f"line {state.misshapen.first_line} has a scheduler event, but not the columns task, CPU and "
            "time before it: print the trace with options/context-info on, and raw, hex and verbose off"
        )
    if state.event_lines or "# tracer:" in source.head or source.format not in (Format.TEXT, Format.HTML):
        return f"the trace has no sched_switch events: {_HOW_TO_RECORD}"
    if source.format is Format.HTML:
        return "not a trace: it is an HTML page with no systrace data in it"
    return "not a trace or a workload: no line of it is an ftrace, trace-cmd, perf or atrace event"


def scan_warnings(scanner: Scanner, kind: Format) -> Iterator[str]:
    state = scanner.state
    if kind in (Format.TRACE_DAT, Format.PERF_DATA):
        state.foreign.count = 0  # the tool's own remarks, which the user never sees
    for tally, what in (
        (state.foreign, "of other text"),
        (state.unitless, "with no time in seconds"),
        (state.misshapen, "with a scheduler event in an unknown layout"),
        (state.damaged, "with a damaged scheduler event"),
        (state.unread, "with an interrupt's or timer's event in an unknown form"),
        (state.repeated, "of a second buffer (an instance, or another machine's file) with the same events"),
        (
            state.intruding,
            "with the switches of a second trace of the same time, from another machine or buffer",
        ),
    ):
        if tally.count:
            yield f"skipped {counted(tally.count, 'line')} {what} (first: line {tally.first_line})"
    if scanner.last_line_cut:
        yield "the last line is cut short or no event, and was left out"
    if state.losses:
        lost = counted(state.lost_events, "event") if state.lost_events else "events"
        yield (
            f"the kernel lost {lost} in {counted(state.losses, 'gap')}, left out of the figures; "
            "a larger buffer avoids that"
        )
    if scanner.header.overwritten:
        kept = (
            "{:,} of {:,} events are".format(*scanner.header.kept)
            if scanner.header.kept
            else "only the end is"
        )
        yield f"the buffer wrapped, so {kept} left; a larger buffer keeps more"
    if scanner.header.filled:
        yield "the buffer filled, so the end of the recording is missing; a larger buffer keeps more"
