"""Cells: splitting a line into them, reading numbers from them, and writing text into them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import takewhile

# Rarest first: a line with semicolons may well hold commas too, as decimal marks.
SEPARATORS = ("\t", ";", "|", ",", " ")

COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|//|%|```)[#/%\s]*')  # not Excel's #N/A, #REF!
CLOCK = re.compile(r"\d:\d\d")

_DIGIT = re.compile(r"\d")
_MISSING = re.compile(r"(?i)\b(nan|none|null)\b")
_NUMBER_LIKE = re.compile(r"(?i)[-+−]?(\.?\d|nan|inf|ovf)|none|null")
_DECIMAL_COMMAS = re.compile(r"(?!.*\.)(\S+,\d\S*\s+){2}")
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_SPELLINGS = str.maketrans("−–", "--", "'\"[]()")
_THOUSANDS_GAP = re.compile(r"(?<=\d)[ ’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[-+]?(0|[1-9]\d{{0,2}}(\{mark}\d{{3}})*)") for mark in ".,"}
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LOCAL_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group}'’\s]\d{{3}})+)([{decimal}]\d+)?([eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_MAX_TUPLE_LENGTH = 200
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def split(line: str, separator: str) -> list[str]:
    """A space as the separator stands for any run of spaces and tabs."""
    if separator == " ":
        if '"' not in line and line.isascii():
            return line.split()
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell beyond the module's size limit
            pass
    return line.split(separator)


def number(cell: str, thousands_mark: str = "") -> float:
    """The value of a cell with a decimal point or comma, or NaN."""
    if not thousands_mark:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if not _DIGIT.search(cell):
        return math.nan
    cell = unicodedata.normalize("NFKC", cell).strip()
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):
        cell = "-" + cell.removesuffix("-")  # as accountants write it
    cell = _THOUSANDS_GAP.sub("", cell).translate(_SPELLINGS)
    marks = [character for character in cell if character in ".,"]
    if len(marks) > 1 or (marks and thousands_mark == marks[0]):
        whole = cell.rpartition(marks[-1])[0] if marks[-1] != marks[0] else cell
        if not _GROUPED[marks[0]].fullmatch(whole):
            return math.nan
        cell = cell.replace(marks[0], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    return math.isfinite(number(cell))


def unpack(text: str) -> list[str]:
    """The numbers with which a text begins, as in `(1, 0, 0, 0) and more`."""
    text = re.split(r"[)\]}>|]", text.lstrip(" \t\"'([{<"), maxsplit=1)[0]
    commas_are_decimal = ";" in text.rstrip("; ") or _DECIMAL_COMMAS.match(text)
    words = re.findall(r"[^\s;\"']+" if commas_are_decimal else r"[^\s,;\"']+", text)
    return list(takewhile(_NUMBER_LIKE.match, (word.rstrip(",") for word in words)))


def tuple_length(cell: str) -> int:
    """How many numbers a cell holds, if it is a list of them, or else 0."""
    parts = unpack(cell) if 4 < len(cell) < _MAX_TUPLE_LENGTH and not is_number(cell) else []
    return len(parts) if len(parts) > 2 and all(map(is_number, parts)) else 0


def has_values(row: Sequence[str]) -> bool:
    """Whether any cell is a number, a time of day or a stand-in for one, rather than a name."""
    return any(is_number(cell) or CLOCK.search(cell) or _MISSING.search(cell) for cell in row)


def filled_width(row: Sequence[str]) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


def find_thousands_mark(cells: Iterable[str]) -> str:
    """The mark in raw counts that a spreadsheet has written as 13,641 or 13.641, if any."""
    written = [cell.strip() for cell in cells if is_number(cell)]
    for mark, pattern in _GROUPED.items():
        # No part of a unit quaternion reaches 2, so "1,000" alone proves nothing.
        if any(mark in cell and abs(number(cell)) >= 2 for cell in written) and all(
            pattern.fullmatch(cell) for cell in written
        ):
            return mark
    return ""


def find_decimal_mark(cells: Iterable[str]) -> str:
    """The first point or comma that cannot be a thousands mark, if any."""
    for cell in map(str.strip, cells):
        for mark, pattern in _LOCAL_NUMBER.items():
            if mark in cell and pattern.fullmatch(cell) and not _GROUPED[mark].fullmatch(cell):
                return mark
    return ""


def with_point(text: str, decimal_mark: str) -> str:
    """A number with a decimal point and no grouping, digit for digit. Other text stays."""
    if not decimal_mark or (decimal_mark == "." and text.replace(".", "", 1).isdecimal()):
        return text
    if not _LOCAL_NUMBER[decimal_mark].fullmatch(text):
        return text
    return re.sub(rf"[^-+\deE{decimal_mark}]", "", text).replace(",", ".")


def printable(text: str) -> str:
    """Text from a log, without the control characters that a terminal would obey."""
    if text.isprintable():
        return text.strip()
    return "".join(c if c.isprintable() else " " for c in text).strip()


def inert(text: str) -> str:
    """Text from a log as a CSV cell that no spreadsheet will take for a formula."""
    if not text or text.replace(".", "", 1).isdecimal() or _PLAIN_NUMBER.fullmatch(text):
        return text
    text = printable(text)
    if text.startswith(_FORMULA_STARTS):
        text = "'" + text
    # Semicolons too: half the world's spreadsheets start a new cell there.
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text
