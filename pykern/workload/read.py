"""Read a workload file of any kind: rt-app's JSON, a task set as CSV, or SimSo's XML."""

import re

from pykern.workload.rtapp.reader import read_rtapp
from pykern.workload.rtapp.size import BLANK
from pykern.workload.workload import Workload

_JSON_OBJECT = re.compile(rf"{BLANK}\{{{BLANK}(?:[\"'}}\u201c]|/\*|\w+\s*:|\Z)", re.DOTALL)
_JSON_TRACE = re.compile(r'"(?:traceEvents|systemTraceEvents)"\s*:')  # Chrome's format
_TRACE_EVENT = re.compile(r"\d: +(?:sched:)?sched_\w+: ")


def looks_like_workload(head: str) -> bool:
    if _JSON_OBJECT.match(head):
        return not _JSON_TRACE.search(head)
    if _TRACE_EVENT.search(head):
        return False
    from pykern.workload.tasksets import simso, table  # most inputs are spared the time that this takes

    return simso.looks_like_simso(head) or table.looks_like_table(head)


def read_workload(text: str, origin: str) -> Workload:
    """`origin` names the file in messages."""
    text = text.removeprefix("\ufeff")
    if _JSON_OBJECT.match(text):
        return read_rtapp(text, origin)
    from pykern.workload.tasksets import simso, table

    return simso.read_simso(text, origin) if simso.looks_like_simso(text) else table.read_table(text, origin)
