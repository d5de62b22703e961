"""A table as a spreadsheet saves it: any separator, titles above the header, numbers in any locale."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from pykern.base.errors import PykernError

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100  # lines
_LONGEST_HEADER = 4096
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))
_AS_TEXT = re.compile(r"""="(.*)"|'(.*)'|'([-+.\d].*)""")  # how cells are kept from being read as numbers
_NUMBER = re.compile(r"\+?([.,]?\d(?:[\d.,]|[\s'\u2019](?=\d{3}(?!\d)))*)(.*)", re.DOTALL)
_GROUPING_BLANK = re.compile(r"[\s'\u2019]")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_WELL_FORMED = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> tuple[int, str] | None:
    """The header's line, from 0, and the separator that makes it one."""
    for number, line in enumerate(
        islice(io.StringIO(text[: _HEADER_WITHIN * _LONGEST_HEADER]), _HEADER_WITHIN)
    ):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            if separator in line and len(line) < _LONGEST_HEADER and "\0" not in line:
                cells = next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True))
                if is_header([_cleaned(cell) for cell in cells]):
                    return number, separator
    return None


def rows(text: str, first_line: int, separator: str, origin: str) -> Iterator[Row]:
    """The rows from this line on, less empty ones and comments."""
    lines = islice(io.StringIO(text, newline=None), first_line, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first_line + 1
    try:
        for raw in reader:
            cells = [_cleaned(cell) for cell in raw]
            is_comment = line > first_line + 1 and cells and re.match(r"#(?!\d)|//|```", cells[0])
            if any(cells) and not is_comment:
                yield Row(line, cells)
            line = first_line + reader.line_num + 1
    except csv.Error as error:
        raise PykernError(f"{origin}: line {line}: cannot be read as CSV: {error}") from None


def _cleaned(cell: str) -> str:
    cell = " ".join(cell.translate(_INVISIBLE).split())
    return match[match.lastindex or 0] if (match := _AS_TEXT.fullmatch(cell)) else cell


class Numbers:
    """Reads 1.234 and 1,234 by the decimal mark that the rest of the table shows."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        shown = {marks[0] for cell in cells if len(marks := _possible_marks(_split(cell)[0])) == 1}
        self._shown = shown.pop() if len(shown) == 1 else None
        self._customary = "," if separator == ";" else "."

    def plain(self, cell: str) -> str:
        """'1.234,5 ms' as '1234.5 ms'."""
        digits, rest = _split(cell)
        marks = _possible_marks(digits)
        if not marks:
            return cell
        mark = marks[0]
        if _EITHER_WAY.fullmatch(digits):
            mark = self._shown or self._customary
            if not self._shown and mark not in digits:
                whole, small = re.sub("[.,]", "", digits), re.sub("[.,]", mark, digits)
                raise PykernError(f"'{cell}' can be read two ways: write {whole} or {small}")
        return digits.replace(_OTHER_MARK[mark], "").replace(mark, ".") + rest


def _split(cell: str) -> tuple[str, str]:
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell))
    return (_GROUPING_BLANK.sub("", match[1]), match[2]) if match else ("", cell)


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, pattern in _WELL_FORMED.items() if digits and pattern.fullmatch(digits)]
