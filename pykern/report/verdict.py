"""What the figures come to, in a sentence or two."""

from collections.abc import Collection

from pykern.analysis.contrast import Contrast, Standing, clearly_below
from pykern.analysis.figures import Unit
from pykern.analysis.run import Run
from pykern.analysis.spread import sampling_spread
from pykern.analysis.tasks import TaskFigures
from pykern.base.units import format_time
from pykern.base.words import counted
from pykern.kernel.machine import Config
from pykern.report.hardware import hardware_words
from pykern.report.kernel import kernel_name, kernel_words, recording_behind
from pykern.report.text import file_name, listed
from pykern.report.trust import doubt, trust_line

_ENOUGH_WAKEUPS = 20
_PREEMPTION = {"none": "no preemption", "rt": "PREEMPT_RT"}
_NOTABLE_UNDONE = 0.01  # of the machine's time


def longest_tail(run: Run) -> TaskFigures:
    """The task that a run's verdict names."""
    frequent = [task for task in run.tasks if task.wakeups >= _ENOUGH_WAKEUPS] or run.tasks
    return max(frequent, key=lambda task: task.latency.p99 if task.latency else -1)


def run_verdict(run: Run) -> str:
    total, sentences = run.total, []
    if latency := total.latency:
        sentences.append(
            f"99% of {counted(total.wakeups, 'wake-up')} reached a CPU within {format_time(latency.p99)}."
        )
        worst = longest_tail(run)
        if worst.latency:
            tail = f"{format_time(worst.latency.p99)} at p99, {format_time(worst.latency.max)} at worst"
            among = "Of the tasks that wake often, the" if worst.latency.max < latency.max else "The"
            sentences.append(f"{among} longest tail is that of {worst.name}: {tail}.")
    else:
        sentences.append("No wake-up was seen to reach a CPU, so latency cannot be known.")
    if jobs := total.jobs:
        dropped = f", and {jobs.losses:,} dropped" if jobs.losses else ""
        sentences.append(f"Deadlines missed: {jobs.misses:,} of {jobs.count:,}{dropped}.")
    return " ".join(sentences + _starvation([run]))


def contrast_verdict(contrast: Contrast) -> str:
    if len(contrast.rivals) == 1:
        return " ".join([run_verdict(contrast.rivals[0]), *doubt(contrast.trust)])
    caveats = [*_starvation(list(contrast.rivals)), *_undone(contrast), *_typical(contrast)]
    second = [*caveats, *_most_different(contrast)][:1]
    return " ".join(
        [*_by_platform(contrast), _ranking(contrast), *_by_chance(contrast), *second, *doubt(contrast.trust)]
    )


def _by_platform(contrast: Contrast) -> list[str]:
    """Profiles and I/O schedulers differ in other things than the wait for a CPU, so those come first."""
    titles = {
        "profile": {"late_frames": "count of late frames", "start_time_mean": "mean start time"},
        "iosched": {"read_latency_max": "worst read latency"},
    }
    return [
        _standing(contrast, figure, title)
        for option, figures in titles.items()
        if len({run.config.platform.get(option) for run in contrast.rivals if run.config}) > 1
        for figure, title in figures.items()
        if all(
            any(figure in (it.name, f"{it.name}_mean", f"{it.name}_max") for it in run.trace.extras.figures)
            for run in contrast.rivals
        )
    ]


def _ranking(contrast: Contrast) -> str:
    """By latency; and by deadlines too, where they tell the rivals apart."""
    latency = _standing(contrast, "p99", "p99 wake-up latency")
    standings = contrast.standings("failure_rate")
    if len(contrast.leaders("failure_rate")) == len(standings):
        return latency
    if len(standings) == 2 and contrast.winner("p99") is standings[0].run:
        rates = " against ".join(_value(it, "failure_rate") for it in standings)
        return f"{latency.removesuffix('.')}, and misses fewer deadlines: {rates}."
    return f"{_standing(contrast, 'failure_rate', 'share of missed deadlines')} {latency}"


def _standing(contrast: Contrast, figure: str, title: str) -> str:
    standings, leaders = contrast.standings(figure), contrast.leaders(figure)
    if len(standings) < 2:
        unknown = [run.label for run in contrast.rivals if run not in [it.run for it in standings]]
        return f"Latency cannot be known for {listed(unknown)}: no wake-up was seen."
    if len(leaders) == len(standings):
        values = listed([f"{_value(it, figure)} {_place(it.run)}" for it in standings])
        inside = contrast.repeat > 1 and standings[0].spread.high >= standings[1].spread.low
        reason = "differs only inside the spread of the repeats" if inside else "is about the same"
        return f"No winner: the {title} {reason}, at {values}."
    if standings[0].run.config is None:
        before, after = sorted(standings, key=lambda it: contrast.rivals.index(it.run))
        change = "fell" if after is standings[0] else "rose"
        return f"The {title} {change} from {_value(before, figure)} before to {_value(after, figure)} after."
    names = listed([run.label for run in leaders])
    degree = "lower" if len(standings) == 2 else "lowest"
    subject = f"{names} {'has' if len(leaders) == 1 else 'share'} the {degree}"
    last = f"{'up to ' * (len(standings) - len(leaders) > 1)}{_value(standings[-1], figure)}"
    return f"{subject} {title}: {_value(standings[0], figure)}, against {last} {_place(standings[-1].run)}."


def _typical(contrast: Contrast) -> list[str]:
    winner, typical = contrast.winner("p99"), contrast.winner("p50")
    if winner and typical and typical is not winner:
        return [f"But the typical wake-up is faster {_place(typical)}."]
    return []


def _by_chance(contrast: Contrast) -> list[str]:
    winner = contrast.winner("p99")
    if contrast.repeat > 1 or not winner:
        return []
    best, second = (sampling_spread("p99", it.run.total) for it in contrast.standings("p99")[:2])
    if best and second and best.high >= second.low:
        return [f"That lead is inside the spread of one run{': --repeat 5 will tell' * bool(winner.config)}."]
    return []


def _most_different(contrast: Contrast) -> list[str]:
    for name in contrast.differing[:1]:
        standings = contrast.standings("p99", name)
        if standings and clearly_below(standings[0].spread, standings[-1].spread, Unit.TIME):
            low, high = (f"{_value(it, 'p99')} {_place(it.run)}" for it in (standings[0], standings[-1]))
            return [f"The task that differs most is {name}, with a p99 of {low} and {high}."]
    return []


def _undone(contrast: Contrast) -> list[str]:
    """Low latency may have been bought by doing less."""
    winner, standings = contrast.winner("p99"), contrast.standings("undone")
    for run, spread in standings:
        more = spread.low - standings[0].spread.high
        if run is winner and more > _NOTABLE_UNDONE * run.trace.duration_ns * run.trace.cpus:
            return [f"But {run.label} leaves {format_time(more)} more work undone."]
    return []


def _starvation(runs: list[Run]) -> list[str]:
    starved = [(run.starved[0], run) for run in runs if run.starved]
    if not starved:
        return []
    task, run = max(starved, key=lambda pair: pair[0].open_wait_ns)
    others = f" (and {counted(len(run.starved) - 1, 'other')})" if len(run.starved) > 1 else ""
    place = f" {_place(run)}" if len(runs) > 1 else ""
    return [f"Still waiting at the end{place}: {task.name}, after {format_time(task.open_wait_ns)}{others}."]


def _value(standing: Standing, figure: str) -> str:
    return standing.run.named(figure).unit.format(standing.spread.median)


def _place(run: Run) -> str:
    return f"under {run.label}" if run.config else run.label


def _headline(run: Run) -> str:
    trace = run.trace
    facts = (
        f"{format_time(trace.duration_ns)}, {counted(len(run.tasks), 'task')}, {counted(trace.cpus, 'CPU')}"
    )
    return f"{file_name(run.origin)}: {facts}"


def run_headline(run: Run) -> str:
    return f"{_headline(run)}, {f'emulated under {run.label}' if run.config else 'as recorded'}"


def contrast_headline(contrast: Contrast) -> str:
    if len(contrast.runs) == 1:
        return run_headline(contrast.rivals[0])
    if contrast.rivals[0].config is None:
        return "; ".join(f"{run.label} is {_headline(run)}" for run in contrast.rivals)
    recorded = f", recorded under {kernel_name(contrast.recording)}" if contrast.recording else ""
    return _headline(contrast.runs[0]) + recorded


def circumstances(contrast: Contrast) -> list[tuple[str, str]]:
    """What the emulations rest on, each with a label."""
    config = contrast.rivals[0].config
    lines = {
        "Kernel": _kernels_words(contrast),
        "Machine": config and machine_words(config, _varied(contrast)),
        "Hardware": config and hardware_words(config),
        "Trust": trust_line(contrast.rivals[0], contrast.trust),
        "Repeats" if contrast.repeat > 1 else "Spread": _spread_words(contrast),
    }
    return [(label, words) for label, words in lines.items() if words]


def _kernels_words(contrast: Contrast) -> str:
    first, *others = contrast.rivals
    if others and not first.trace.emulated:
        return " ".join(f"{run.label.capitalize()}, {kernel_words(run)}" for run in contrast.rivals)
    return kernel_words(recording_behind(first, contrast.trust))


def _chosen(config: Config) -> dict[str, object]:
    """The pieces of theory and of the platform that are switched on, and their settings."""
    return {**dict(config.pieces.chosen), **config.pieces.parameters.changed(), **config.platform}


def _varied(contrast: Contrast) -> set[str]:
    """The options that head the columns, and so belong to no one machine."""
    chosen = [_chosen(run.config) for run in contrast.rivals if run.config]
    return {name for each in chosen for name in each if any(it.get(name) != each[name] for it in chosen)}


def machine_words(config: Config, varied: Collection[str] = ()) -> str:
    """The options that matter most, with those that were guessed set apart."""
    layout = f" as {config.topology}" if config.topology.cores != config.cpus else ""
    words = {
        "cpus": counted(config.cpus, "CPU") + layout,
        "hz": f"HZ {config.hz}",
        "nohz": "tickless idle" if config.nohz else "periodic tick",
        "highres": "high-resolution timers" if config.highres else "low-resolution timers",
        "preempt": _PREEMPTION.get(config.preempt, f"{config.preempt} preemption"),
    }
    if config.idle_latency and not config.hardware.idle_exit:
        words["idle_latency"] = f"{format_time(config.idle_latency)} to leave idle"
    words |= {name: f"{name} {value}" for name, value in _chosen(config).items() if name not in varied}
    if not config.pieces.preemptive:
        words["preemptive"] = "jobs run to completion"
    known = ", ".join(word for name, word in words.items() if name not in config.assumed)
    assumed = ", ".join(word for name, word in words.items() if name in config.assumed)
    return "; ".join(filter(None, [known, assumed and f"assumed: {assumed}"])) + "."


def _spread_words(contrast: Contrast) -> str | None:
    if contrast.repeat > 1:
        return f"Medians and ranges of {contrast.repeat} runs each, at different tick offsets and seeds."
    ranges = [
        f"{format_time(it.low)} to {format_time(it.high)}"
        + " or more" * (it.high == run.figure("max"))  # too few wake-ups to bound it
        + f" {_place(run)}" * (len(contrast.rivals) > 1)
        for run in contrast.rivals
        if (it := sampling_spread("p99", run.total)) and it.low < it.high
    ]
    return f"By sampling, the p99 could be {listed(ranges)}." if ranges else None
