"""What a search comes to."""

from dataclasses import dataclass
from enum import StrEnum

from pykern.analysis.figures import Unit
from pykern.analysis.requirements import Check
from pykern.analysis.run import Run
from pykern.analysis.spread import Spread
from pykern.analysis.trust import Trust
from pykern.analysis.why import Diagnosis
from pykern.tuning.measure import Cost


class Status(StrEnum):
    MET = "met"  # already
    FIXED = "fixed"
    UNFIXED = "unfixed"
    UNTRUSTED = "untrusted"  # the replay does not show the problem, and so cannot show it solved


@dataclass(frozen=True)
class Effect:
    """On the figure of one requirement, over the runs that confirmed a fix."""

    requirement: str
    unit: Unit
    before: Spread | None
    after: Spread | None
    met: bool  # in every one of them


@dataclass(frozen=True)
class Fix:
    title: str
    kinds: tuple[str, ...]  # of its changes, such as 'nice'
    arguments: tuple[str, ...]  # that make `pykern replay` show it
    commands: tuple[str, ...]
    notes: tuple[str, ...]
    effects: tuple[Effect, ...]
    costs: tuple[Cost, ...]
    runs: int  # that the search had not seen; 0 if there was no time for any


@dataclass(frozen=True)
class Tried:
    title: str
    values: tuple[float | None, ...]  # by requirement, in the search's one run
    outcome: str


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    status: Status
    run: Run  # with no fix
    checks: tuple[Check, ...]  # of that run
    units: tuple[Unit, ...]
    limits: tuple[float, ...]
    trust: Trust | None
    reason: str | None  # why it is untrusted, or met although the replay misses it
    diagnosis: Diagnosis | None
    fixes: tuple[Fix, ...] = ()  # the least invasive first
    nearest: Fix | None = None  # where there is no fix
    tried: tuple[Tried, ...] = ()
    emulations: int = 1
    out_of_time: bool = False
    interrupted: bool = False
