"""How the lines of one table are peeled and split, as learnt from its first rows."""

import re
from collections.abc import Callable, Sequence

from q2e_tools.logs import cells, peel
from q2e_tools.logs.sheets.header import Header, count_numbers

_BRACKETED = re.compile(r'(?<!")[(\[][^()\[\]"]*[,;\s][^()\[\]"]*[)\]]')
_LAST_NUMBER = re.compile(r"(.*[\s:=>])([-+]?\d[-+.\deE]*)\s*")


class Splitter:
    def __init__(self, lines: Sequence[str], header: Header | None) -> None:
        def mostly(test: Callable[[str], object]) -> bool:
            return 2 * sum(bool(test(line)) for line in lines) > len(lines)

        self.separator = separator = _find_separator(list(map(bare, lines)), header)
        self.has_stamps = mostly(
            lambda line: peel.stamp(line)[0] and not peel.stamp_is_cell(line, separator)
        )
        self._wrapped = self.has_stamps or mostly(
            lambda line: not peel.stamp(line)[0] and bare(line) != line
        )
        self._has_checksums = mostly(lambda line: peel.checksum(peel.stamp(line)[1])[1])
        self._has_lists = mostly(
            lambda line: (
                _BRACKETED.search(bare(line))
                and (not header or len(cells.split(bare(line), separator)) > len(header.names))
            )
        )
        self.has_tags = False
        if not header:
            self.has_tags = mostly(lambda line: _prefixed(self.split(line)[0]))
        self.is_plain = not (self._wrapped or self._has_lists or self.has_tags)

    def split(self, line: str) -> tuple[list[str], str, str, bool]:
        """The line's cells, its stamp, its tag, and whether it has passed any checksum."""
        stamp, tag, intact = "", "", True
        if self._wrapped:
            stamp, line = peel.stamp(line)
            line, intact = peel.checksum(line.lstrip() if stamp else line)
            line = peel.brackets(line)
        if self._has_lists:
            line = _BRACKETED.sub(r'"\g<0>"', line)
        row = cells.split(line, self.separator)
        if self.has_tags and (prefixed := _prefixed(row)):
            count, tag = peel.tag(prefixed[1])
            stamp, row[0] = stamp or count, prefixed[2]
        return row, stamp, tag, intact or not self._has_checksums


def bare(line: str) -> str:
    """The line with all that may be around its cells peeled off."""
    stamp, text = peel.stamp(line)
    return peel.brackets(peel.checksum(text.lstrip() if stamp else text)[0])


def _prefixed(row: Sequence[str]) -> re.Match[str] | None:
    """The match if something stands before the first number, with no separator between."""
    if not row or cells.is_number(row[0]) or cells.tuple_length(row[0]):
        return None
    match = _LAST_NUMBER.fullmatch(row[0])
    return None if match and cells.CLOCK.search(row[0][match.end(1) - 2 :]) else match


def _find_separator(lines: Sequence[str], header: Header | None) -> str:
    """The first separator that finds numbers in about as many lines as any does."""
    lines = [_BRACKETED.sub(r'"\g<0>"', line) for line in lines]
    # A header in a comment may be separated unlike its rows.
    separators = dict.fromkeys([*([header.separator] if header else []), *cells.SEPARATORS])
    numbers = {each: [_count_numbers(line, each) for line in lines] for each in separators}
    least = 4 if any(3 * sum(n > 3 for n in ns) > len(ns) for ns in numbers.values()) else 3
    counts = {each: sum(n >= least for n in numbers[each]) for each in numbers}
    return next(each for each, count in counts.items() if 2 * count >= max(counts.values()))


def _count_numbers(line: str, separator: str) -> int:
    if separator not in line and separator != " ":
        return 0
    row = cells.split(line, separator)
    cuts_a_list = any('"(' in cell or '"[' in cell for cell in row)
    return 0 if cuts_a_list or len(row) < 2 else count_numbers(row)
