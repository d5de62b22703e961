"""The "tasks" object."""

from dataclasses import replace

from pykern.base.units import MAX_CPUS
from pykern.workload import limits
from pykern.workload.names import unique_ids
from pykern.workload.program import Policy, Rename, Run, Scheduling, Sleep, Step, Timer, TimerMode, walk
from pykern.workload.rtapp import additions, values
from pykern.workload.rtapp.events import EVENTS, PHASE_KEYS, Context, ProgramReader
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.workload import TaskSpec

_OLD_KEYS = ("exec", "period", "lock_order", "resources")
_RECORDED_KEYS = ("name", "pid", "first_name", "first_cpu", "timer_slack", "recorded_work")
_OWN_KEYS = ("instance", "delay", "deadline", "firm", "weight", *additions.TASK_KEYS)
_TASK_KEYS = dict.fromkeys((*_OWN_KEYS, *PHASE_KEYS, *_OLD_KEYS, *_RECORDED_KEYS))
_MAX_PID = 2**31 - 1


def read_tasks(node: Node, default_policy: Policy, context: Context) -> list[TaskSpec]:
    written = [Fields(task, _TASK_KEYS, EVENTS) for task in node.members()]
    counts = _instance_counts(written)
    context.instances = {task.node.key: count for task, count in zip(written, counts, strict=True)}
    keys = [_instance_names(task.node.key, count) for task, count in zip(written, counts, strict=True)]
    free_ids = iter(unique_ids([key for group in keys for key in group], context.warnings))
    ids = [[next(free_ids) for _ in group] for group in keys]
    context.ids |= {task.node.key: group[0] for task, group in zip(written[::-1], ids[::-1], strict=True)}
    context.ids |= {task_id: task_id for group in ids for task_id in group}
    tasks = []
    for fields, count, group in zip(written, counts, ids, strict=True):
        model = _task(fields, count, default_policy, context)
        names = _instance_names(model.name, count)
        tasks += [replace(model, id=task_id, name=name) for task_id, name in zip(group, names, strict=True)]
    return tasks


def _instance_counts(written: list[Fields]) -> list[int]:
    counts, total = [], 0
    for task in written:
        counts.append(task.whole("instance", 0, limits.TASKS, 1))
        total += max(counts[-1], 1)
        if total > limits.TASKS:
            raise task.node.error(f"more than {limits.TASKS:,} tasks in all, the limit")
        if counts[-1] > 1 and "pid" in task:
            raise task["pid"].error("several instances cannot share a pid")
    return counts


def _instance_names(name: str, count: int) -> list[str]:
    return [f"{name}-{index}" for index in range(count)] if count > 1 else [name]


def _task(fields: Fields, instances: int, default_policy: Policy, context: Context) -> TaskSpec:
    key = fields.node.key
    scheduling = values.scheduling(fields, Scheduling(default_policy))
    cpus = fields.get("cpus", Node.cpus, None)
    program = _program(fields, ProgramReader(context, key, scheduling), cpus)
    delay = fields.get("delay", Node.time, 0)
    if delay and not instances:
        program = (Sleep(delay), *program)
    renames = [step.name for step in walk(program) if isinstance(step, Rename)]
    return TaskSpec(
        id=key,
        name=fields.get("name", Node.text, renames[-1] if renames else key),
        program=program,
        scheduling=scheduling,
        cpus=cpus,
        delay=delay if instances else None,
        deadline=fields.optional("deadline", Node.positive_time),
        firm=fields.get("firm", Node.flag, False),
        weight=fields.whole("weight", 1, limits.COUNT, 1),
        pid=fields.whole("pid", 1, _MAX_PID, None),
        first_name=fields.get("first_name", Node.text, key if renames and "name" not in fields else None),
        first_cpu=fields.whole("first_cpu", 0, MAX_CPUS - 1, None),
        slack=fields.optional("timer_slack", Node.time),
        recorded_work=fields.optional("recorded_work", Node.time),
        **{key: additions.TASK_KEYS[key].read(fields[key]) for key in fields.among(additions.TASK_KEYS)},
    )


def _program(fields: Fields, reader: ProgramReader, cpus: frozenset[int] | None) -> tuple[Step, ...]:
    for key in fields.among(("lock_order", "resources")):
        if fields[key].value:
            raise fields[key].error('rt-app dropped this old form: write "lock", "run" and "unlock" events')
    if "exec" in fields:
        if fields.events or "phases" in fields:
            raise fields["exec"].error('this old form cannot be mixed with events: write "run" and "timer"')
        job = (Run(fields["exec"].time()), Timer(fields["period"].positive_time(), TimerMode.ABSOLUTE))
        return reader.looped(job, fields, default_rounds=-1)
    if not fields.events and not fields.among(("phases", "handlers", "loop")):
        raise fields.node.error('the task has no events: give it one, such as "run": 1000')
    if "period" in fields and reader.scheduling.policy is not Policy.DEADLINE:
        reader.context.warnings.append(
            f'{reader.owner}: "period" is ignored: a "timer" makes a task periodic'
        )
    return reader.block(fields, cpus, default_rounds=-1)
