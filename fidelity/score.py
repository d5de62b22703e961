"""Score pykern against recordings of real kernels, as docs/fidelity.md describes.

Run it from the repository's root: python -m fidelity.score
"""

import argparse
import contextlib
import csv
import io
import json
import lzma
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fidelity.measure import Figures, measure, misses
from pykern.cli import main as pykern

HERE = Path(__file__).parent
# Each is a folder, and a pattern for the names of its cases.
SETS = {
    "3.7": ("recordings", ""),
    "later": ("later-kernels", ""),
    "programs-3.7": ("programs", r"\.(cfs|bfs)\."),
    "programs-later": ("programs", r"cfs-6|eevdf"),
}
MODES = ("model", "replay", "cross")
BASELINES = ("itself", "unchanged")  # for scale: the real kernel's first run, and the other scheduler's
FEWEST_WAKEUPS = 20  # of a task in a field trace, to judge its latency


@dataclass(frozen=True)
class Case:
    name: str
    arguments: tuple[object, ...]  # of pykern replay; for a baseline, its recording
    real: Mapping[str, list[float]] | None  # None: the trace is judged against itself
    baseline: bool = False


def recorded_cases(folder: Path, pattern: str, mode: str) -> Iterator[Case]:
    for name, case in json.loads((folder / "index.json").read_text()).items():
        if mode in case["sources"] and re.search(pattern, name):
            arguments = [folder / case["sources"][mode], "--preempt", case.get("preempt", "full")]
            arguments += [word for key in ("sched", "cpus", "hz") for word in (f"--{key}", case[key])]
            arguments += [f"--{key}" if case[key] else f"--no-{key}" for key in ("nohz", "highres")]
            if mode != "model" and "workload" in case:
                arguments += unrecorded(json.loads((folder / case["workload"]).read_text()))
            yield Case(name, tuple(arguments), case["real"])


def baseline_cases(folder: Path, pattern: str, mode: str) -> Iterator[Case]:
    source = "replay" if mode == "itself" else "cross"
    for name, case in json.loads((folder / "index.json").read_text()).items():
        if source in case["sources"] and re.search(pattern, name):
            real = {key: runs[1:] if mode == "itself" else runs for key, runs in case["real"].items()}
            yield Case(
                name, (folder / case["sources"][source],), {key: it for key, it in real.items() if it}, True
            )


def unrecorded(workload: dict[str, Any]) -> Iterator[str]:
    """Options for what events do not show: policy, nice, affinity, reservations, slices and groups."""
    for path, files in workload.get("taskgroups", {}).items():
        settings = ",".join(f"{name}={value}" for name, value in ({"cpu.weight": 100} | files).items())
        yield from ("--cgroup", f"{path}:{settings}")
    for name, task in workload["tasks"].items():
        policy = task.get("policy", "SCHED_OTHER").removeprefix("SCHED_").lower()
        keys = {"policy": policy}
        if policy == "deadline":
            keys |= {key: f"{value}us" for key, value in task.items() if key.startswith("dl-")}
        else:
            keys["priority" if policy in ("fifo", "rr") else "nice"] = task.get("priority", 0)
            keys |= {"slice": f"{task['dl-runtime']}us"} if "dl-runtime" in task else {}
        keys |= {"taskgroup": task["taskgroup"]} if "taskgroup" in task else {}
        keys |= {"cpus": f"{task['cpus'][0]}-{task['cpus'][-1]}"} if "cpus" in task else {}
        glob = f"{name}-*" if task.get("instance", 1) > 1 else name
        yield from ("--set", f"{glob}:" + ",".join(f"{key}={value}" for key, value in keys.items()))


def field_cases(folder: Path) -> Iterator[Case]:
    with (folder / "SOURCES.tsv").open() as sources:
        for row in csv.DictReader(sources, delimiter="\t"):
            if row["judged"]:
                yield Case(row["file"], (folder / row["file"],), None)


def figures_of(*arguments: object) -> Figures:
    """Of the ftrace text that this pykern command writes."""
    with tempfile.TemporaryDirectory() as folder:
        text, out, errors = Path(folder, "out.ftrace"), io.StringIO(), io.StringIO()
        try:
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
                pykern([*map(str, arguments), "--ftrace", str(text), "--json"])
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(errors.getvalue().strip()) from None
        with text.open(errors="replace") as lines:
            return measure(lines) | {"ticks": json.loads(out.getvalue())["ticks"]}


def judge(case: Case) -> tuple[int, list[str]]:
    """The number of figures, and those that are out of range. If pykern fails, all are."""
    real = case.real
    if real is None:  # only latency counts, since any replay keeps the work and the wake-ups
        own = figures_of("stats", *case.arguments)
        busy = [
            key.removesuffix(" wakeups")
            for key, n in own.items()
            if key.endswith(" wakeups") and n >= FEWEST_WAKEUPS
        ]
        real = {
            key: [own[key]] for task in busy for key in (f"{task} latency_mean_us", f"{task} latency_p95_us")
        }
    if case.baseline:
        with lzma.open(str(case.arguments[0]), "rt") as lines:
            return len(real), misses(measure(lines), real)
    try:
        return len(real), misses(figures_of("replay", *case.arguments), real)
    except RuntimeError as error:
        return len(real), [f"{key}: {error}" for key in real]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fidelity.score", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only cases whose 'SET MODE NAME' matches")
    parser.add_argument("--field", type=Path, metavar="FOLDER", help="published traces, with a SOURCES.tsv")
    parser.add_argument("--misses", action="store_true", help="list the figures that are out of range")
    options = parser.parse_args()
    groups = {
        (name, mode): list(
            (baseline_cases if mode in BASELINES else recorded_cases)(HERE / folder, pattern, mode)
        )
        for name, (folder, pattern) in SETS.items()
        for mode in (*MODES, *BASELINES)
    }
    has_field = options.field and (options.field / "SOURCES.tsv").is_file()
    if has_field:
        groups["field", "replay"] = list(field_cases(options.field))
    wanted = {
        group: chosen
        for group, cases in groups.items()
        if (chosen := [it for it in cases if re.search(options.pattern, " ".join((*group, it.name)))])
    }
    if not wanted:
        sys.exit(f"no case matches '{options.pattern}'")
    print(f"{'set':16}{'mode':10}{'cases':>5}{'in range':>15}{'score':>9}")
    with ProcessPoolExecutor() as pool:
        for (name, mode), cases in wanted.items():
            results = list(pool.map(judge, cases))
            total = sum(count for count, _ in results)
            near = total - sum(len(lines) for _, lines in results)
            score = 100 * near / max(total, 1)
            print(f"{name:16}{mode:10}{len(cases):5}{f'{near} of {total}':>15}{score:7.1f} %", flush=True)
            for case, (_, lines) in zip(cases, results, strict=True):
                print("".join(f"    {case.name}: {line}\n" for line in lines if options.misses), end="")
    if not has_field:
        print(
            "field: skipped, since other people's traces are not in this repository: see fidelity/README.md"
        )


if __name__ == "__main__":
    main()
