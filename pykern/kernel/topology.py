"""How CPUs share cores and caches. Threads of a core, then cores of a package, are numbered in a row."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from pykern.base.errors import PykernError


@dataclass(frozen=True, slots=True)
class Topology:
    packages: int
    cores: int  # in a package; they share a cache
    threads: int  # in a core

    @classmethod
    def parse(cls, text: str) -> "Topology":
        if not (match := re.fullmatch(r"([1-9]\d{0,3})x([1-9]\d{0,3})(?:x([1-9]\d{0,3}))?", text.lower())):
            raise PykernError(f"topology '{text}' is not PACKAGESxCORESxTHREADS, such as 2x4x2")
        return cls(int(match[1]), int(match[2]), int(match[3] or 1))

    @property
    def cpus(self) -> int:
        return self.packages * self.package_size

    @property
    def package_size(self) -> int:
        return self.cores * self.threads

    def __str__(self) -> str:
        return f"{self.packages}x{self.cores}x{self.threads}"


def nested_spans(topology: Topology, cpu: int) -> list[range]:
    """The CPU itself, its core, its package and the machine."""
    sizes = (1, topology.threads, topology.package_size, topology.cpus)
    return [range(cpu - cpu % size, cpu - cpu % size + size) for size in sizes]


@cache
def spans(topology: Topology, cpu: int) -> list[range]:
    """The ever wider sets of CPUs around this one."""
    return [span for inner, span in pairwise(nested_spans(topology, cpu)) if span != inner]
