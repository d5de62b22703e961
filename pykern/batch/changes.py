"""Lists in --set and --cgroup, as axes of a grid: 'audio:nice=-10,0,10'."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

_TEXT = re.compile(r"(.*):(\s*[\w.-]+\s*=.*)", re.DOTALL)
_NEXT_KEY = re.compile(r",(?=\s*[A-Za-z][\w.-]*\s*=)")
_OWN_COMMAS = ("cpus",)  # '0,2' is one list of CPUs, so only '|' parts its values


@dataclass(frozen=True)
class Changes:
    """The texts of one option."""

    option: str  # 'set' or 'cgroup'
    texts: Sequence[str]

    @property
    def axes(self) -> dict[str, list[str]]:
        """Named like 'set.audio:nice'."""
        return {
            axis: values for text in self.texts for axis, _, values in self._keys(text) if len(values) > 1
        }

    def at(self, point: Mapping[str, Any]) -> tuple[str, ...]:
        """The texts with one value from each list."""
        return tuple(self._one(text, point) for text in self.texts)

    def _one(self, text: str, point: Mapping[str, Any]) -> str:
        keys = list(self._keys(text))
        if not (match := _TEXT.fullmatch(text)) or all(len(values) < 2 for _, _, values in keys):
            return text
        pairs = (f"{key}={point[axis] if len(values) > 1 else values[0]}" for axis, key, values in keys)
        return f"{match[1]}:{','.join(pairs)}"

    def _keys(self, text: str) -> Iterator[tuple[str, str, list[str]]]:
        """None of a text that is malformed: applying it says why."""
        if match := _TEXT.fullmatch(text):
            for pair in _NEXT_KEY.split(match[2].rstrip(", ")):
                key, _, values = map(str.strip, pair.partition("="))
                parts = re.split(r"\|" if key.lower() in _OWN_COMMAS else "[,|]", values)
                yield f"{self.option}.{match[1]}:{key}", key, list(dict.fromkeys(map(str.strip, parts)))
