"""Plain words that every kind of report uses."""

import os


def printable(text: str) -> str:
    """Text from a file, with control codes spelled out so that a terminal does not obey them."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def listed(words: list[str]) -> str:
    """'a, b and c'."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def file_name(origin: str) -> str:
    return os.path.basename(origin) or "input"
