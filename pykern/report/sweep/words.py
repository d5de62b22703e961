"""What the screen and the HTML page of a sweep both say."""

from collections import Counter, defaultdict
from itertools import islice
from statistics import fmean

from pykern.analysis.figures import FIGURES
from pykern.analysis.ranking import SHOWN_FIGURES, Mean, Point, Ranking, short_name, spelled
from pykern.base.words import counted
from pykern.report.kernel import kernel_words
from pykern.report.text import file_name, listed
from pykern.report.trust import doubt, trust_words

_NAMED = 3
_ERRORS_SHOWN = 10
_MACHINE = ("sched", "cpus", "hz", "nohz", "highres", "preempt")
_TITLES = {"miss_rate": "missed", "cpu_share": "CPU"}


def headline(sweep: Ranking) -> str:
    inputs = file_name(sweep.inputs[0]) if len(sweep.inputs) == 1 else counted(len(sweep.inputs), "input")
    return f"{inputs} on {counted(sweep.planned // len(sweep.inputs), 'machine')}, by {subject(sweep)}"


def subject(sweep: Ranking) -> str:
    whose = (
        "" if sweep.figure.whole_machine else " of all tasks" if sweep.task == "*" else f" of {sweep.task}"
    )
    return sweep.figure.title + whose


def verdict(sweep: Ranking) -> str:
    return " ".join([_best(sweep), *_by_chance(sweep), *doubt(sweep.trust)])


def _by_chance(sweep: Ranking) -> list[str]:
    """The points that one run cannot tell from the best."""
    best, *others = sweep.ranked
    if len(sweep.inputs) > 1 or "seed" in sweep.axes or not best.spread:
        return []
    near = [it for it in others if it.rank != best.rank and it.spread and it.spread.low <= best.spread.high]
    return [f"Inside its spread: {_a_few([sweep.label(it) for it in near])}."] if near else []


def _best(sweep: Ranking) -> str:
    """Over several seeds, or task sets of one utilisation, it goes by each machine's mean."""
    means = sweep.means
    if not means:
        return f"No point has a figure for the {subject(sweep)}: choose another with --by or --task."
    by_load = defaultdict[float | str, list[Mean]](list)
    for mean in sorted(means, key=lambda it: it.value, reverse=sweep.figure.higher_is_better):
        by_load[mean.load].append(mean)
    show, values = sweep.figure.unit.format, sorted(mean.value for mean in means)
    machines = {mean.machine for mean in means}
    average = " on average" * any(mean.points > 1 for mean in means)
    if values[0] == values[-1]:
        return (
            f"The {subject(sweep)} is {show(values[0])}{average}{' on every machine' * (len(machines) > 1)}."
        )
    if len(machines) == 1:
        return f"The {subject(sweep)} goes from {show(values[0])} to {show(values[-1])}."
    winners = Counter(it.machine for own in by_load.values() for it in own if it.value == own[0].value)
    if len(by_load) > 1:
        loads = counted(len(by_load), "input" if isinstance(means[0].load, str) else "utilisation")
        (leader, wins), *others = winners.most_common(_NAMED)
        rest = "".join(f"; {machine} at {count}" for machine, count in others)
        return f"{leader} is the best, alone or tied, at {wins} of {loads}{rest}."
    best, *_, worst = by_load[means[0].load]
    return (
        f"Best: {_a_few(list(winners))}, at {show(best.value)}{average}; the worst has {show(worst.value)}."
    )


def _a_few(names: list[str]) -> str:
    return listed(names[:_NAMED] + [f"{len(names) - _NAMED:,} more"] * (len(names) > _NAMED))


def figure_columns(sweep: Ranking) -> dict[str, str]:
    """Titles by figure: the one that ranks, then others that keep it in proportion."""
    others = [name for name in SHOWN_FIGURES if FIGURES[name] is not sweep.figure]
    known = [name for name in others if any(point.figures.get(name) is not None for point in sweep.points)]
    return {name: _TITLES.get(name, name) for name in (sweep.by, *known)}


def figure_text(sweep: Ranking, point: Point, name: str) -> str:
    if point.error:
        return "failed" if name == sweep.by else ""
    return (sweep.figure if name == sweep.by else FIGURES[name]).unit.format(point.figures[name])


def spread_text(sweep: Ranking, point: Point) -> str:
    show = sweep.figure.unit.format
    return f"{show(point.spread.low)} to {show(point.spread.high)}" if point.spread else ""


def curves(sweep: Ranking, axis: str) -> dict[str, dict[str, float]]:
    """The figure at each value of one axis, for each mix of the others. Seeds are averaged over."""
    others = [it for it in sweep.axes if it not in (axis, "seed")]
    found = defaultdict[str, defaultdict[str, list[float]]](lambda: defaultdict(list))
    for point in sweep.points:
        if point.value is not None:
            where = [file_name(point.input)] * (len(sweep.inputs) > 1) * (point.utilisation is None)
            name = " ".join(where + [f"{short_name(it)}={spelled(point.options[it])}" for it in others])
            found[name][spelled(point.options[axis])].append(point.value)
    return {name: {at: fmean(values) for at, values in curve.items()} for name, curve in found.items()}


def changed_axes(sweep: Ranking) -> list[str]:
    """Those of --set and --cgroup, which the figure is plotted against."""
    return [axis for axis in sweep.axes if axis.startswith(("set.", "cgroup."))]


def load_table(
    means: list[Mean],
) -> tuple[list[float | str], list[str], dict[tuple[float | str, str], float]]:
    """Loads, machines, and the mean at each pair of them."""
    loads = list(dict.fromkeys(mean.load for mean in means))
    machines = list(dict.fromkeys(mean.machine for mean in means))
    return loads, machines, {(mean.load, mean.machine): mean.value for mean in means}


def notes(sweep: Ranking) -> list[tuple[str, str]]:
    """Each with a label: the machine that all points share, and the points that failed."""
    machines = [point.result["machine"] for point in sweep.points if point.result]
    same = [name for name in _MACHINE if len({machine[name] for machine in machines}) == 1]
    settled = {name: f"{name}={spelled(machines[0][name])}" for name in same if name not in sweep.axes}
    assumed = [text for name, text in settled.items() if name in machines[0]["assumed"]]
    shared = [text for text in settled.values() if text not in assumed]
    given = sweep.points[0].options if sweep.points else {}
    shared += [f"{short_name(it)}={spelled(given[it])}" for it in given if it not in (*sweep.axes, *_MACHINE)]
    groups = [", ".join(shared)] * bool(shared) + [f"assumed: {', '.join(assumed)}"] * bool(assumed)
    lines = [("Machine", "; ".join(groups))] if groups else []
    if trust := sweep.trust:
        which = f"At worst, {file_name(trust.recording.origin)}. " * (len(sweep.inputs) > 1)
        lines.insert(0, ("Kernel", which + kernel_words(trust.recording)))
        lines.append(("Trust", which + trust_words(trust)))
    failures = defaultdict[str, list[str]](list)
    for point in sweep.failed:
        where = f"{file_name(point.input)} on " * (len(sweep.inputs) > 1)
        failures[point.error or ""].append(where + sweep.label(point))
    for error, labels in islice(failures.items(), _ERRORS_SHOWN):
        lines.append(("Failed", f"{_a_few(labels)}: {error}"))
    if len(failures) > _ERRORS_SHOWN:
        lines.append(("Failed", f"{len(failures) - _ERRORS_SHOWN:,} more errors are in --json and --csv"))
    if sweep.interrupted:
        lines.append(("Stopped", f"after {len(sweep.points):,} of {counted(sweep.planned, 'point')}"))
    return lines
