"""Results as plain data, for JSON. docs/cli.md lists the keys, and they are promised for ever."""

from dataclasses import asdict
from typing import Any

from pykern.analysis.contrast import Contrast
from pykern.analysis.jobs import Jobs
from pykern.analysis.requirements import Check
from pykern.analysis.run import Run
from pykern.analysis.spread import sampling_spread
from pykern.analysis.summary import Summary, summarise
from pykern.analysis.tasks import TaskFigures
from pykern.analysis.trust import Trust
from pykern.kernel.machine import Config
from pykern.report.added import added_data, added_figures_data
from pykern.report.hardware import hardware_data
from pykern.report.kernel import kernel_data, recording_behind
from pykern.report.rows import overall_rows
from pykern.report.spans import spans_data
from pykern.report.trust import trust_data
from pykern.report.verdict import contrast_verdict
from pykern.trace.trace import Trace

Data = dict[str, Any]


def run_data(run: Run, trust: Trust | None = None) -> Data:
    trace = run.trace
    return {
        "name": run.name,
        **identity_data(run, trust),
        "cpus": trace.cpus,
        "duration_ns": trace.duration_ns,
        "switches": trace.switches,
        "ticks": trace.ticks,
        "busy_share": run.figure("busy_share"),
        **added_figures_data(run.total, trace, whole_run=True),
        **_figures_data(run.total),
        "p99_spread_ns": (spread := sampling_spread("p99", run.total)) and spread._asdict(),
        **added_data(trace),
        "spans": spans_data(run),
        "trust": trust_data(trust),
        "warnings": list(run.warnings),
        "tasks": [task_data(task, trace) for task in run.tasks],
    }


def task_data(task: TaskFigures, trace: Trace) -> Data:
    identity = {"pid": task.pid, "name": task.name, "tgid": trace.tasks[task.indexes[0]].tgid}
    return identity | added_figures_data(task, trace, whole_run=False) | _figures_data(task)


def flattened(data: Data) -> Data:
    """With `latency_ns: {p99: ...}` as `latency_p99_ns`, for a row of a table."""
    row: Data = {}
    for key, value in data.items():
        if isinstance(value, dict):
            row |= {f"{key.removesuffix('_ns')}_{name}_ns": it for name, it in value.items()}
        else:
            row[key] = value
    return row


def check_data(check: Check) -> Data:
    return asdict(check) | {"spread": check.spread and check.spread._asdict(), "doubts": list(check.doubts)}


def identity_data(run: Run, trust: Trust | None = None) -> Data:
    kernel = kernel_data(recording_behind(run, trust))
    recorded = kernel["scheduler"] if kernel else run.trace.scheduler
    return {
        "input": run.origin,
        "emulated": run.trace.emulated,
        "scheduler": run.config.sched_name if run.config else recorded,
        "recorded_kernel": kernel,
        "machine": machine_data(run.config),
    }


def contrast_data(contrast: Contrast) -> Data:
    near, winner = contrast.nearness, contrast.winner("p99")
    return {
        "verdict": contrast_verdict(contrast),
        "winner": winner.name if winner else None,
        "repeat": contrast.repeat,
        "differing": contrast.differing,
        "nearness": near
        and {"sched": near.replay.name, "checked": near.checked, "near": near.near, "grade": near.grade},
        "recorded_kernel": kernel_data(contrast.recording),
        "trust": trust_data(contrast.trust),
        "warnings": contrast.warnings,
        "recording": run_data(contrast.recording) if contrast.recording else None,
        "results": [run_data(run, contrast.trust) | _spread_data(contrast, run) for run in contrast.rivals],
    }


def _spread_data(contrast: Contrast, run: Run) -> Data:
    if contrast.repeat == 1:
        return {}
    spreads = {row.figure: contrast.spread(run, row.figure) for row in overall_rows(contrast.runs)}
    return {"spread": {name: spread._asdict() for name, spread in spreads.items() if spread}}


def machine_data(config: Config | None) -> Data | None:
    if config is None:
        return None
    return {
        "sched": config.sched_name,
        "cpus": config.cpus,
        "topology": str(config.topology),
        "hz": config.hz,
        "nohz": config.nohz,
        "highres": config.highres,
        "preempt": config.preempt,
        "sysctl": config.tunables.as_dict(),
        "costs_ns": asdict(config.costs),
        "idle_latency_ns": config.idle_latency,
        **hardware_data(config),
        "start_ns": config.start,
        "seed": config.seed,
        "partitioned": config.partitioned,
        "reservation": config.reservation,
        "reclaim": config.reclaim,
        **config.pieces.describe(),
        "platform": dict(config.platform),
        "assumed": list(config.assumed),
    }


def _figures_data(tasks: TaskFigures) -> Data:
    return {
        "cpu_ns": tasks.cpu_ns,
        "cpu_share": tasks.cpu_share,
        "wakeups": tasks.wakeups,
        "latency_ns": _summary_data(tasks.latency),
        "delay_ns": _summary_data(tasks.delay),
        "preemptions": tasks.preemptions,
        "preempted_ns": tasks.preempted_ns,
        "migrations": tasks.migrations,
        "longest_wait_ns": tasks.longest_wait_ns,
        "open_wait_ns": tasks.open_wait_ns,
        "undone_ns": tasks.undone_ns,
        **(_jobs_data(tasks.jobs) if tasks.jobs else {}),
    }


def _jobs_data(jobs: Jobs) -> Data:
    return {
        "jobs": jobs.count,
        "misses": jobs.misses,
        "losses": jobs.losses,
        "miss_rate": jobs.miss_rate,
        "loss_rate": jobs.loss_rate,
        "failure_rate": jobs.failure_rate,
        "response_ns": _summary_data(summarise(jobs.responses)),
        "lateness_ns": _summary_data(summarise(jobs.lateness)),
        "tardiness_ns": _summary_data(summarise(jobs.tardiness)),
        "jitter_ns": jobs.jitter_ns,
    }


def _summary_data(summary: Summary | None) -> Data:
    return summary._asdict() if summary else dict.fromkeys(Summary._fields)
