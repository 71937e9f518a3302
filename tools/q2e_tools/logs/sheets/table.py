"""Logs in columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from statistics import mode

from q2e_tools.logs import cells, evidence, names
from q2e_tools.logs.hints import Hints, Refusal
from q2e_tools.logs.lines import Line
from q2e_tools.logs.sheets import Cells, Record, Sheet, header
from q2e_tools.logs.sheets.splitter import Splitter, bare

_SAMPLE_ROWS = 100
_BLANK = re.compile(r'[\s,;|"]*')


class Table(Sheet):
    is_table = True

    def __init__(self, head: Sequence[Line], hints: Hints) -> None:
        self._hints = hints
        texts = [bare(line) for _, line in head]
        named = header.named_header(texts, hints)
        self.has_header = named is not None
        start = named.index + 1 if named else 0
        indexes = (n for n in range(start, len(head)) if header.is_row(texts[n]))
        sample = [head[n][1] for n in islice(indexes, _SAMPLE_ROWS)]
        self.count = len(sample)
        self._splitter = splitter = Splitter(sample, named)
        rows = [splitter.split(line)[0] for line in sample]
        if named and splitter.separator == " ":
            pairs = zip(rows, sample, strict=True)
            rows = [_with_empty_cells(row, line, len(named.names)) for row, line in pairs]
        wanted = (hints.select or "\n").lower()  # each kind of record has a width of its own
        rows = [row for row in rows if wanted in (cell.strip().lower() for cell in row)] or rows
        width = mode([cells.filled_width(row) for row in rows] or [0])
        found = named or header.plain_header(texts, splitter.separator, width)
        # Columns that are given by number need no header, so rows above a late one are kept.
        late = hints.by_number and sum(map(header.is_row, texts[: max(found.index, 0)])) > 8
        self._after = head[found.index][0] if found.index >= 0 and not late else 0
        self._name_columns(found, header.headings(texts, found), rows, width)
        self._add_columns(rows, sample)

    def _name_columns(
        self, found: header.Header, headings: list[Cells], rows: list[Cells], width: int
    ) -> None:
        own = found.names
        surplus = width - cells.filled_width(own)
        spaced = self._splitter.separator == " "
        if rows and any(own) and surplus and not header.is_evident(own, rows, self._hints):
            # R and pandas may leave the first column unnamed, and a comment mark may get a cell.
            shifted = ["", *own] if surplus == 1 else own[1:] if not own[0] else own
            if abs(surplus) == 1 and header.is_evident(shifted, rows, self._hints):
                own, headings = shifted, []
            # With spaces, names and cells that do not pair off may be shifted either way.
            elif (width > len(own) or spaced) and self._hints.by_number:
                own, headings = [""] * width, []
            elif width > len(own) or spaced:
                raise Refusal(
                    f"the header has {len(own)} names but the rows have {width} cells, "
                    "so mend the header",
                    _by_number(self._hints, width),
                )
        self._header = own
        self._width = max(width, len(own))
        self.names = own + [""] * (self._width - len(own))
        self.headings = headings
        if headings and not own[0]:  # pandas names its index in a row of its own
            self.names[0] = headings[-1][0]

    def _add_columns(self, rows: list[Cells], sample: list[str]) -> None:
        """Those that are unpacked from one cell, or peeled off the line."""
        first = 1
        if self._splitter.has_stamps and self._splitter.separator == " ":
            first += mode(len(line.split()) - len(bare(line).split()) for line in sample)
        self.numbers = range(first, first + self._width)
        self.tuples = tuples = []
        self._packed: list[tuple[int, int]] = []
        for place in range(self._width):
            lengths = [cells.tuple_length(row[place]) for row in rows if len(row) > place]
            length = mode([length for length in lengths if length] or [0])
            if length in (3, 4) and 2 * lengths.count(length) > len(lengths):
                label = self.names[place].strip() or str(self.numbers[place])
                tuples.append((label, range(len(self.names), len(self.names) + length)))
                self.names += [f"{label}[{n}]" for n in range(length)]
                self._packed.append((place, length))
        if not self._splitter.is_plain:
            stamps = [stamp for line in sample if (stamp := self._splitter.split(line)[1])]
            self.stamp = len(self.names) if stamps and not evidence.are_ids(stamps) else None
            stamp_name = "id" * bool(stamps) if self.stamp is None else "time"
            self.names += [stamp_name, "tag" * self._splitter.has_tags]

    def records(self, lines: Iterable[Line], places: Sequence[int] = ()) -> Iterator[Record]:
        needed = max((place for place in places if place < self._width), default=0) + 1
        probe = places[0] if places else 0  # a number here spares the line a closer look
        moves: list[int | None] = []
        started = False
        for number, line in lines:
            if number <= self._after or cells.COMMENT.match(line):
                continue
            written, peeled, fault = self._split(line)
            row = [_cell(written, place) for place in moves] if moves else written
            if len(row) != self._width:
                # Too many cells: two lines have run together, or a cell holds the separator.
                if len(row) < needed or any(map(str.strip, row[self._width :])):
                    fault = f"{len(row)} of {self._width} cells"
                row = (row + [""] * self._width)[: self._width]
            if self._packed or peeled:
                row = [*row, *self._unpacked(row), *peeled]
            if fault or not cells.is_number(row[probe]):
                if _BLANK.fullmatch(line):
                    continue
                if not header.count_numbers(written) and (again := self._moves(line, written)):
                    moves = [] if again == list(range(self._width)) else again
                    continue
                if not (started or _is_meant_as_row(written, needed)):
                    continue
            started = True
            yield number, row, fault

    def _split(self, line: str) -> tuple[Cells, Sequence[str], str]:
        """The line's cells, what was peeled off it, and its fault."""
        splitter = self._splitter
        if not splitter.is_plain:
            row, *peeled, intact = splitter.split(line)
            return row, peeled, "" if intact else "cut short, or a bad checksum"
        row = cells.split(line, splitter.separator)
        if splitter.separator == " ":
            row = _with_empty_cells(row, line, self._width)
        return row, (), ""

    def _unpacked(self, row: Cells) -> Iterator[str]:
        for place, length in self._packed:
            parts = cells.unpack(row[place])
            yield from parts if len(parts) == length else [row[place].strip() and "?"] * length

    def _moves(self, line: str, row: Cells) -> list[int | None] | None:
        """If the line is a header again, where it puts each column: joined logs may differ."""
        if row == self._header:
            return list(range(self._width))
        again = header.as_header(bare(line), self._hints) if self.has_header else None
        if again is None:
            return None
        if again.names == self._header:
            return list(range(self._width))
        order = [names.find_column(again.names, name) for name in self.names[: self._width]]
        old, new = (header.named_places(each, self._hints) for each in (self._header, again.names))
        if len(old) == len(new) == 1 and len(old[0]) == len(new[0]) == 4:
            for place, moved in zip(old[0], new[0], strict=True):
                order[place] = moved
        if (time := names.find_time(self._header)) is not None and order[time] is None:
            order[time] = names.find_time(again.names)
        return order


def _with_empty_cells(row: Cells, line: str, width: int) -> Cells:
    """Runs of spaces count as one, unless single spaces give just the right number of cells."""
    return line.split(" ") if len(row) < width == line.count(" ") + 1 else row


def _is_meant_as_row(row: Cells, needed: int) -> bool:
    """Before the first good row there may also be a title, units, a rule or a boot message."""
    words = sum(bool(cell.strip()) and not cells.has_values([cell]) for cell in row)
    numbers = header.count_numbers(row)
    full = len(row) >= needed and (numbers > 2 or cells.has_values(row[: 1 if words > 1 else None]))
    return full or 2 * numbers > len(row) > 1


def _cell(row: Cells, place: int | None) -> str:
    return row[place] if place is not None and place < len(row) else ""


def _by_number(hints: Hints, width: int) -> Iterator[Hints]:
    for first in range(1, width - 2):
        columns = tuple(str(first + n) for n in range(4))
        for order in [hints.order] if hints.order else ["wxyz", "xyzw"]:
            yield replace(hints, columns=columns, order=order)
