"""Counts and lists in messages."""

from collections.abc import Sequence

_LONGEST_LIST = 8


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def numbered(noun: str, numbers: Sequence[int]) -> str:
    if len(numbers) > _LONGEST_LIST:
        return f"{counted(len(numbers), noun)} from {numbers[0]} to {numbers[-1]}"
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
