"""Telling tasks apart, when their names do not."""

from collections import Counter
from collections.abc import Sequence

_SHOWN = 5


def unique_ids(names: Sequence[str], warnings: list[str]) -> list[str]:
    """The names, with '#2', '#3' and so on after those that come again."""
    taken, seen = set(names), Counter[str]()
    ids = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}#{seen[name]}" in taken:
            seen[name] += 1
        ids.append(f"{name}#{seen[name]}" if seen[name] > 1 else name)
    if repeated := [name for name, count in seen.items() if count > 1]:
        warnings.append(f"several tasks have the same name, and all of them run: {some_of(repeated)}")
    return ids


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more
