"""Logs in columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from statistics import mode

from q2e_tools.logs import cells, header, names
from q2e_tools.logs.hints import Hints, Refusal
from q2e_tools.logs.lines import Line
from q2e_tools.logs.sheet import Cells, Record, Sheet
from q2e_tools.logs.splitter import Splitter, bare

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
        for place in range(len(own) if headings else 0):
            # As pandas does with an index, the time may be named in another row than the rest.
            self.names[place] = own[place] or next(filter(None, (h[place] for h in headings)), "")
        self.headings = [header.filled(heading) for heading in headings]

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
            stamped = any(self._splitter.split(line)[1] for line in sample)
            self.stamp = len(self.names) if stamped else None
            self.names += ["time" if stamped else "", "tag" if self._splitter.has_tags else ""]

    def records(self, lines: Iterable[Line], places: Sequence[int] = ()) -> Iterator[Record]:
        width, separator, is_plain = self._width, self._splitter.separator, self._splitter.is_plain
        needed = max((place for place in places if place < width), default=0) + 1
        probe = places[0] if places else 0
        rearranged: list[int | None] = []
        started = False
        for number, line in lines:
            if number <= self._after or (not line[:1].isdigit() and cells.COMMENT.match(line)):
                continue
            fault = ""
            extra: Cells = []
            if is_plain:
                row = cells.split(line, separator)
            else:
                row, *extra, intact = self._splitter.split(line)
                fault = "" if intact else "cut short, or a bad checksum"
            if separator == " ":
                row = _with_empty_cells(row, line, width)
            written = row
            if rearranged:
                row = [row[n] if n is not None and n < len(row) else "" for n in rearranged]
            if len(row) != width:
                # Too many cells: two lines have run together, or a cell holds the separator.
                if len(row) < needed or (len(row) > width and any(map(str.strip, row[width:]))):
                    fault = f"{len(row)} of {width} cells"
                row = (row + [""] * width)[:width]
            if self._packed or extra:
                row = [*row, *self._unpacked(row), *extra]
            if fault or not cells.is_number(row[probe]):
                if _BLANK.fullmatch(line):
                    continue
                if not header.count_numbers(written) and (order := self._rearranged(line, written)):
                    rearranged = [] if order == list(range(width)) else order
                    continue
                if not (started or _is_bad_first_row(written, needed)):
                    continue
            started = True
            yield number, row, fault

    def _unpacked(self, row: Cells) -> Iterator[str]:
        for place, length in self._packed:
            parts = cells.unpack(row[place])
            yield from parts if len(parts) == length else [row[place].strip() and "?"] * length

    def _rearranged(self, line: str, row: Cells) -> list[int | None] | None:
        """If the line is a header again, where it puts each column: joined logs may differ."""
        if row == self._header:
            return list(range(self._width))
        again = header.as_header(bare(line), self._hints)
        if again is None or not self.has_header:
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


def _is_bad_first_row(row: Cells, needed: int) -> bool:
    """Before the first good row there may also be a title, units or a rule."""
    full = len(row) >= needed and cells.has_values(row)
    return full or 2 * header.count_numbers(row) > len(row) > 1


def _by_number(hints: Hints, width: int) -> Iterator[Hints]:
    for first in range(1, width - 2):
        columns = tuple(str(first + n) for n in range(4))
        for order in [hints.order] if hints.order else ["wxyz", "xyzw"]:
            yield replace(hints, columns=columns, order=order)
