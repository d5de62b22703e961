"""What the installed pykern offers, as JSON. `promised.json` is this script's output at commit 49603aa."""

import contextlib
import inspect
import io
import json
import lzma
import tempfile
from importlib import import_module
from pathlib import Path

import pykern
from pykern.cli import COMMANDS, main

HERE = Path(__file__).parent
RECORDING = "sample:desktop.cfs.1cpu.hz1000"
JSON_COMMANDS = [
    f"stats {RECORDING} --require p99<1s",
    "replay sample:task-set --duration 70ms --require misses<99",
    "replay sample:desktop --duration 100ms",
    "replay sample:desktop --duration 100ms --sched bfs",
    f"compare {RECORDING} --repeat 2",
    "why sample:inversion --task high",
    "sweep sample:desktop --duration 100ms --hz 100,250",
    "samples",
]
# The rest of these classes belongs to the model.
DOCUMENTED = {
    "SchedClass": {"enqueue", "dequeue", "pick_next", "preempts", "tick", "now", "cpus", "random"},
    "Task": {"pid", "name", "policy", "nice", "priority", "weight", "work_done", "release", "deadline"}
    | {"period", "can_run_on"},
}


def run(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(arguments)
    return out.getvalue()


def parameters(function):
    return [[it.name, it.kind.name, _default(it)] for it in inspect.signature(function).parameters.values()]


def _default(parameter):
    return None if parameter.default is parameter.empty else repr(parameter.default)


def _is_method(member):
    """Compiled or not. A cached_property passes for a routine."""
    return inspect.isroutine(member) and callable(member)


def members(cls):
    names = {*dir(cls), *(name for base in cls.__mro__ for name in vars(base).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith("_"))


def api():
    """Signatures by name, and the members of each class."""
    public = {name: getattr(pykern, name) for name in pykern.__all__}
    classes = {
        name: it for name, it in public.items() if inspect.isclass(it) and not issubclass(it, Exception)
    }
    offered = {
        name: [it for it in members(cls) if it in DOCUMENTED.get(name, [it])] for name, cls in classes.items()
    }
    functions = {name: it for name, it in public.items() if inspect.isfunction(it)}
    functions |= {name: classes[name] for name in ("Machine", "Workload", "Trace")}
    for name, cls in classes.items():
        methods = ((member, getattr(cls, member, None)) for member in offered[name])
        functions |= {f"{name}.{member}": it for member, it in methods if _is_method(it)}
    return {
        "names": sorted(public),
        "members": offered,
        "signatures": {name: parameters(it) for name, it in functions.items()},
    }


def flags(name):
    command = import_module(f"pykern.cli.{name}").command
    return sorted(
        flag for it in command.params for flag in it.opts + it.secondary_opts if flag.startswith("-")
    )


def key_types(data, path=""):
    """'.tasks[].pid: int' for every value that is not null."""
    if isinstance(data, dict):
        return {found for key, value in data.items() for found in key_types(value, f"{path}.{key}")}
    if isinstance(data, list):
        return {path, *(found for item in data for found in key_types(item, f"{path}[]"))}
    return {path} if data is None else {path, f"{path}: {type(data).__name__}"}


def json_keys(command):
    return sorted(key_types(json.loads(run([*command.split(), "--json"]))))


def csv_columns():
    with tempfile.TemporaryDirectory() as folder:
        pykern.sweep("sample:task-set", duration="35ms").write_csv(path := Path(folder, "out.csv"))
        return path.read_text().splitlines()[0].split(",")


def meaning(saved):
    """What each task of a saved workload gets in half a second, on one CPU: placement has been corrected."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "saved.json")).write_bytes(lzma.decompress(saved.read_bytes()))
        result = pykern.replay(path, duration="500ms", cpus=1)
        cpus = pykern.load(path).hints.cpus
    tasks = {name: [it.cpu_ns, it.wakeups, int(it.latencies.sum())] for name, it in result.by_name.items()}
    return {"sched": result.name, "cpus": cpus, "hz": result.config.hz, "tasks": tasks}


if __name__ == "__main__":
    from pykern.analysis.figures import FIGURES

    promised = api() | {
        "flags": {name: flags(name) for name in COMMANDS},
        "json": {command: json_keys(command) for command in JSON_COMMANDS},
        "csv": csv_columns(),
        "figures": [*FIGURES, "response", "lateness", "tardiness"],
        "saved": {path.name: meaning(path) for path in sorted((HERE / "saved").iterdir())},
    }
    sections = (f' "{name}": {json.dumps(section)}' for name, section in promised.items())
    print("{\n" + ",\n".join(sections) + "\n}")
