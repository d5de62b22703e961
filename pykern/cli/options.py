"""The options that several commands share. Values are checked by Machine, not here."""

from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, NamedTuple

import click

from pykern.base.errors import PykernError

Command = Callable[..., Any]


class _Option(NamedTuple):
    field: str  # of Machine
    flag: str
    metavar: str
    type: type
    help: str
    has_commas: bool = False  # within one value


_MACHINE = (
    _Option("sched", "sched", "NAME", str, "cfs, bfs, edf, rm, another textbook one, or FILE.py:Class."),
    _Option("cpus", "cpus", "N", int, "The number of CPUs, up to 1024."),
    _Option("topology", "topology", "PxCxT", str, "Packages, cores and threads, such as 2x4x2."),
    _Option("hz", "hz", "N", int, "Ticks a second."),
    _Option("nohz", "nohz", "", bool, "Whether an idle CPU stops its tick."),
    _Option("highres", "highres", "", bool, "Whether timers have high resolution."),
    _Option("preempt", "preempt", "MODEL", str, "Kernel preemption: none, voluntary, full or rt."),
    _Option("sysctl", "sysctl", "NAME=VALUE", dict, "A tunable, such as rr_interval=3."),
    _Option("costs", "cost", "NAME=TIME", dict, "Of a switch, tick, wakeup, irq, migration, or all."),
    _Option("idle_latency", "idle-latency", "TIME", str, "How long a CPU takes to leave idle."),
    _Option("speeds", "speeds", "LIST", str, "Of the CPUs, 1 being full: 1,1,0.5,0.5 or 2-3=0.5.", True),
    _Option("offline", "offline", "CPUS", str, "The CPUs that are offline, such as 2-3; or none.", True),
    _Option("placement", "placement", "HOW", str, "Of a trace's wake-ups on CPUs: recorded or model."),
    _Option("duration", "duration", "TIME", str, "How long to emulate, such as 10s."),
    _Option("offset", "offset", "TIME", str, "Start the workload this much later against the tick."),
    _Option("seed", "seed", "N", int, "The seed of random durations and arrivals."),
    _Option("partitioned", "partitioned", "", bool, "Whether a textbook scheduler binds tasks to CPUs."),
    _Option("reservation", "reservation", "KIND", str,
            "SCHED_DEADLINE's servers: linux, hard, soft, background or abort."),
    _Option("reclaim", "reclaim", "SCHEME", str, "Their reclaiming: none, grub, cash, advance or adjust."),
    _Option("overload", "overload", "RULE", str,
            "guarantee, robust, imprecise, rto, bwp, elastic or smooth."),
    _Option("aperiodic", "aperiodic", "SERVER", str, "background, slack, polling, deferrable or sporadic."),
    _Option("feedback", "feedback", "CONTROLLER", str,
            "qram, fc-edf, fc-edf2, adaptive, application, hierarchical or estimator."),
    _Option("preemptive", "preemptive", "", bool, "Whether a textbook scheduler may stop a started job."),
    _Option("params", "param", "NAME=VALUE", dict, "A parameter of those, such as server_budget=1ms."),
    _Option("iosched", "iosched", "NAME", str, "noop, elevator, deadline, anticipatory or cfq."),
    _Option("profile", "profile", "NAME", str, "The platform: linux, android or ubuntu-phone."),
    _Option("platform", "platform", "NAME=VALUE", dict, "Of disks, memory or Android, such as ram=256MB."),
    _Option("backend", "backend", "NAME", str, "The run queues: c or python. Results are the same."),
)  # fmt: skip


def machine_options(lists: bool | Collection[str] = False) -> Callable[[Command], Command]:
    """Give a command a flag for each field of Machine, and one argument, `machine`, for them all.

    `machine` is a dict of the fields that were given, so Machine(**machine) is what was asked for.
    The fields in `lists` (True: all) take values with commas between, and come as lists:
    {"hz": [100, 250], "nohz": [True, False], "sysctl": {"rr_interval": ["3", "6"]}}.
    """
    as_list = {
        option.field: lists if isinstance(lists, bool) else option.field in lists for option in _MACHINE
    }

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gather(**values: Any) -> Any:
            given = {option.field: _take(option, values, as_list[option.field]) for option in _MACHINE}
            machine = {name: value for name, value in given.items() if value not in (None, [], {})}
            return command(machine=machine, **values)

        for option in reversed(_MACHINE):
            _declare(option, as_list[option.field], gather)
        return gather

    return decorate


def _declare(option: _Option, as_list: bool, command: Command) -> None:
    flag, name = f"--{option.flag}", option.field
    if option.type is bool and as_list:
        click.option(f"--no-{option.flag}", f"no_{name}", is_flag=True, hidden=True)(command)
        more: dict[str, Any] = {"is_flag": False, "flag_value": "on", "multiple": True, "metavar": "on,off"}
    elif option.type is bool:
        flag, more = f"{flag}/--no-{option.flag}", {"default": None}
    else:
        more = {"multiple": as_list or option.type is dict, "metavar": option.metavar + ",..." * as_list}
    click.option(flag, name, help=option.help + " Repeatable." * (option.type is dict), **more)(command)


def _take(option: _Option, values: dict[str, Any], as_list: bool) -> Any:
    given = values.pop(option.field)
    if option.type is dict:
        pairs = [_name_and_value(option, text) for text in given]
        return {name: _split(option, value) if as_list else value for name, value in pairs}
    if not as_list:
        if isinstance(given, str) and "," in given and ":" not in given and not option.has_commas:
            several = "'pykern compare'" if option.field == "sched" else "'pykern sweep'"
            raise PykernError(f"--{option.flag} takes one value here; {several} takes a list")
        return _convert(option, given) if isinstance(given, str) else given
    if values.pop(f"no_{option.field}", False):
        given = (*given, "off")
    return list(dict.fromkeys(value for text in given for value in _split(option, text)))


def _name_and_value(option: _Option, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise PykernError(f"--{option.flag} {text}: write {option.metavar}")
    return name.strip(), value.strip()


def _split(option: _Option, text: str) -> list[Any]:
    return [_convert(option, word) for word in text.split(",")]


def _convert(option: _Option, word: str) -> Any:
    if not (word := word.strip()):
        raise PykernError(f"--{option.flag} has an empty value")
    try:
        return {int: click.INT, bool: click.BOOL}.get(option.type, click.STRING)(word)
    except click.BadParameter:
        wanted = "on or off" if option.type is bool else "a whole number"
        raise PykernError(f"--{option.flag}: '{word}' is not {wanted}") from None


input_argument = click.argument("source", metavar="INPUT")
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="GLOB:KEY=VALUE,...",
    help="Change the tasks whose name or pid matches: policy, nice, priority, cpus and more. Repeatable.",
)
top_option = click.option(
    "--top", type=click.IntRange(0), metavar="N", help="List this many tasks; 0 for all."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else.")
html_option = click.option("--html", metavar="OUT", help="Write a report that opens offline in a browser.")
ftrace_option = click.option("--ftrace", metavar="OUT", help="Write the events as ftrace text, for a viewer.")
require_option = click.option(
    "--require",
    "requirements",
    multiple=True,
    metavar="TASKS:FIGURE<LIMIT",
    help="Exit with 1 unless this holds, such as 'audio:p99<2ms'. Repeatable.",
)
