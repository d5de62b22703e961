"""Count a JSON file's values without parsing it, which for too many would take a minute."""

import re

import numpy as np

from pykern.workload import limits

BLANK = r"(?:[\s\ufeff]++|(?://|\#)[^\n]*+|/\*.*?\*/)*+"
# Each value but the outermost follows a comma or an opening bracket, outside strings and comments.
_PLAIN = r"""[^,\[{"'/\#]*+"""
_PASSED_OVER = rf"""(?: "(?:[^"\\\n]++|\\.)*+"? | '[^'\n]*+'? | (?://|\#)[^\n]*+ | /\*.*?(?:\*/|\Z) | /
                      | [,\[{{] (?={BLANK}[}}\]]) )"""
_COMMONEST = rf"""{_PLAIN} (?:"[^"\\\n]*+"{_PLAIN})?+ [,\[{{] (?=\s*+["\d])"""  # twice as fast
_TO_NEXT_VALUE = rf"{_COMMONEST} | {_PLAIN} (?:{_PASSED_OVER}{_PLAIN})*+ ."
_CHUNK = 1 << 20


def value_too_many(text: str) -> int | None:
    """An offset at which the text has more values than the limit, if it has."""
    if len(text) < limits.VALUES:
        return None
    if (offset := _comma_too_many(text)) is not None:
        return offset
    if sum(map(text.count, ",[{")) < limits.VALUES:
        return None
    found = re.match(f"(?>{_TO_NEXT_VALUE}){{{limits.VALUES}}}+", text, re.VERBOSE | re.DOTALL)
    return found.end() if found else None


def _comma_too_many(text: str) -> int | None:
    """The quick way, for strict JSON: each comma outside a string follows a value. A comment ends it."""
    if "\\" in text:
        text = text.replace("\\\\", "__").replace('\\"', "__")
    left, in_string = limits.VALUES, False
    for start in range(0, len(text), _CHUNK):
        chunk = text[start : start + _CHUNK].encode("ascii", "replace")
        codes = np.frombuffer(chunk, np.uint8)
        outside = np.logical_xor.accumulate(codes == ord('"')) == in_string
        if any(mark in chunk and (outside & (codes == mark)).any() for mark in b"/#'"):
            return None
        if len(commas := np.flatnonzero(outside & (codes == ord(",")))) >= left:
            return start + int(commas[left - 1])
        left, in_string = left - len(commas), not outside[-1]
    return None
