"""The errors that users see."""

from collections.abc import Iterable


class PykernError(Exception):
    """Bad input or options. The message is one sentence that names the cause and the place."""


class DeadlockError(PykernError):
    """The emulated tasks wait for each other's locks. The message names the cycle."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or else all of them."""
    import difflib

    choices = list(known)
    if nearest := difflib.get_close_matches(word, choices, n=1):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(choices)}"


def missing_extra(purpose: str, extra: str) -> PykernError:
    return PykernError(
        f"{purpose} needs the '{extra}' extra: run pip install '.[{extra}]' in pykern's source folder"
    )
