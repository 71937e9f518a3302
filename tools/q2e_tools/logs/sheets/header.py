"""Finding the names of a table's columns among the lines above its rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from q2e_tools.logs import cells, evidence, names
from q2e_tools.logs.hints import Hints

_UNIT_AFTER_SPACE = re.compile(r" (?=[(\[])")
_MAY_NAME_ATTITUDE = re.compile(r"(?i)[zk]|(q|quat|ion)\W*_?3|deg|rad")  # saves time, no more
_MAX_HEADINGS = 8


@dataclass(frozen=True)
class Header:
    names: list[str]
    separator: str
    index: int = -1  # of its line


def named_header(lines: Sequence[str], hints: Hints) -> Header | None:
    """The line that names a quaternion, q2e's angles or the columns that the user has named."""
    found = None
    for index, line in enumerate(lines):
        # A title can look like a header, so the last one before the rows counts.
        if found and is_row(line):
            break
        if header := as_header(line, hints):
            found = replace(header, index=index)
    return found


def as_header(line: str, hints: Hints) -> Header | None:
    if not (hints.columns or _MAY_NAME_ATTITUDE.search(line)):
        return None
    for separator in cells.SEPARATORS:
        row = _split(line, separator)
        wordy = len(row) > 2 and 2 * sum(map(cells.is_number, row)) < len(row)
        if wordy and named_places(row, hints):
            return Header(row, separator)
    return None


def plain_header(lines: Sequence[str], separator: str, width: int) -> Header:
    """The first line above the rows with a name for each column, or else empty names."""
    for index, line in enumerate(lines):
        row = _split(line, separator)
        if cells.filled_width(row) == width > 1:
            if not cells.has_values(row) and not count_numbers(row):
                return Header(row, separator, index)
            if count_numbers(row) > 2 and not cells.COMMENT.match(line):
                break
    return Header([""] * width, separator)


def named_places(row: Sequence[str], hints: Hints) -> list[names.Places]:
    """Where the names put the attitude."""
    if hints.columns and not any(map(str.isdecimal, hints.columns)):
        places = [names.find_column(row, column) for column in hints.columns]
        if None not in places:
            return [tuple(place for place in places if place is not None)]
    angles = names.find_angles(row)
    return [*names.find_quaternions(row), *(angles[:1] if angles else ())]


def is_evident(row: Sequence[str], rows: Sequence[Sequence[str]], hints: Hints) -> bool:
    """Whether the numbers themselves show that the names stand over the right cells."""
    for places in named_places(row, hints):
        full = (each for each in rows if len(each) > max(places))
        if evidence.is_full_scale(evidence.steady_norm(evidence.values(full, places))):
            return True
    return False


def headings(lines: Sequence[str], header: Header) -> list[list[str]]:
    """The rows around the header that say more about its columns, such as whose they are."""

    def rows(texts: Sequence[str]) -> Iterator[list[str]]:
        for text in texts[:_MAX_HEADINGS] if header.index >= 0 else ():
            row = [cell.strip() for cell in _split(text, header.separator)]
            yield (row + [""] * len(header.names))[: len(header.names)]

    # Beyond a blank row, a title is told from a heading by its first cell.
    upwards = rows(lines[: header.index][::-1])
    above = [*takewhile(any, upwards), *takewhile(lambda row: not row[0], upwards)]
    below = takewhile(lambda row: not cells.has_values(row), rows(lines[header.index + 1 :]))
    return [_filled(row) for row in reversed(above) if any(row[1:])] + list(below)


def _filled(heading: Sequence[str]) -> list[str]:
    """A heading may stand only over the first of its columns."""
    texts = list(heading)
    for place in range(1, len(texts)):
        texts[place] = texts[place] or texts[place - 1]
    return texts


def is_row(line: str) -> bool:
    """Whether the line has three numbers or more, however they are separated."""
    rows = (cells.split(line, each) for each in cells.SEPARATORS if each in line)
    return not cells.COMMENT.match(line) and any(count_numbers(row) > 2 for row in rows)


def count_numbers(row: Sequence[str]) -> int:
    return sum(cells.is_number(cell) or cells.tuple_length(cell) for cell in row)


def _split(line: str, separator: str) -> list[str]:
    if comment := cells.COMMENT.match(line):
        line = '"' * comment[0].count('"') + line[comment.end() :]
    text = _UNIT_AFTER_SPACE.sub("\u00a0", line) if separator == " " else line
    return [name.replace("\u00a0", " ") for name in cells.split(text, separator)]
