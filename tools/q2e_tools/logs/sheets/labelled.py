"""Labelled values as a sheet, in which every label is a column."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from operator import itemgetter

from q2e_tools.logs import evidence, names
from q2e_tools.logs.lines import Line
from q2e_tools.logs.sheets import Cells, Record, Sheet, blocks, fields
from q2e_tools.logs.sheets.fields import STAMP, TAG, Entry, Fields

# The labels of a record in turn, each with the length of its list, or 0 for a single value.
Shape = tuple[tuple[str, int], ...]
Key = tuple[str, int]  # a label, and how often it has come before in its record

_MAX_SHAPES = 50
_MAX_LIST_LENGTH = 40
_FIRST_STENCIL, _MISSES_PER_STENCIL = 10, 1000  # one is made again if the wording changes
_BOARD_LABELS = {"t", "q", "flags"}
_NUMBER = r"((?:\d{4}-\d\d-\d\d[ T])?-?\d+(?:[.:]\d+)*(?:[eE][-+]?\d+)?)"
_NUMBERS = re.compile(r"(?<![\w.])" + _NUMBER)
_MAX_NUMBERS = 100


class Labelled(Sheet):
    def __init__(
        self, entries: Callable[[Iterable[Line]], Iterator[Entry]], head: Sequence[Line]
    ) -> None:
        self._entries = entries
        sample = [found for _, found, fault in entries(head) if not fault]
        counts = Counter(map(_shape, sample))
        shapes = [shape for shape, _ in counts.most_common(_MAX_SHAPES)]
        likely = [shape for shape in shapes if _may_hold_quaternion(shape)]
        self.likely_count = sum(counts[shape] for shape in likely)
        self.count = sum(n for shape, n in counts.items() if sum(s or 1 for _, s in shape) > 2)
        lengths: dict[Key, int] = {}
        for index, shape in enumerate([*likely, *shapes]):
            for key, length in zip(_keys(shape), (length for _, length in shape), strict=True):
                # Elsewhere than in the usual record, a label repeats because lines ran together.
                if index == 0 or not key[1]:
                    lengths.setdefault(key, length)
        self._lay_out(lengths)
        stamps = [str(value) for found in sample for label, value in found if label == STAMP]
        if (STAMP, 0) in lengths and not evidence.are_ids(stamps):
            self.stamp = self._places[STAMP, 0][0]
            self.names[self.stamp] = "time"
        if _BOARD_LABELS.issubset(label for label, _ in lengths):
            self.order = "wxyz"

    def _lay_out(self, lengths: dict[Key, int]) -> None:
        self.names = []
        self.tuples = tuples = []
        self._places: dict[Key, tuple[int, int]] = {}  # the first place and the length
        for key in sorted(lengths, key=lambda key: (key[0] in (STAMP, TAG), lengths[key] > 0)):
            label, start, length = key[0], len(self.names), lengths[key]
            self._places[key] = start, length
            if length:
                label += f"_{key[1] + 1}" if key[1] else ""
                self.names += [f"{label}[{n}]" for n in range(length)]
                tuples.append((label, range(start, start + length)))
            elif label in (STAMP, TAG):
                self.names.append("tag" if label == TAG else "id")
            else:
                self.names.append(label)
                self.numbers = range(1, start + 2)

    def records(self, lines: Iterable[Line], places: Sequence[int] = ()) -> Iterator[Record]:
        return self._records(lines, self._telltales(places))

    def _records(self, lines: Iterable[Line], telltales: set[str]) -> Iterator[Record]:
        for number, found, fault in self._entries(lines):
            if not telltales or not telltales.isdisjoint(dict(found)):
                yield number, self._cells([] if fault else found), fault

    def _telltales(self, places: Sequence[int]) -> set[str]:
        """The labels that show a record to be meant for these places."""
        if len(places) == 4 and len(self.names[places[1]]) == 1:
            places = places[:1]  # a bare x, y and z are some other vector, not a damaged record
        return {
            label
            for (label, _), (start, length) in self._places.items()
            if any(start <= place < start + (length or 1) for place in places)
        }

    def _cells(self, found: Fields) -> list[str]:
        row = [""] * len(self.names)
        seen: dict[str, int] = {}
        for label, value in found:
            seen[label] = repeats = seen.get(label, -1) + 1
            start, length = self._places.get((label, repeats), (None, 0))
            if start is None:
                if repeats and (label, 0) in self._places:
                    row[self._places[label, 0][0]] = "(twice)"
            elif isinstance(value, str):
                row[start] = value
            elif len(value) == length > 0:
                row[start : start + length] = value
            else:
                row[start] = f"({len(value)} numbers)"
        return row


class LabelledLines(Labelled):
    """A record to a line."""

    def __init__(self, head: Sequence[Line]) -> None:
        super().__init__(fields.by_line, head)

    def records(self, lines: Iterable[Line], places: Sequence[int] = ()) -> Iterator[Record]:
        telltales = self._telltales(places)
        last_words = (re.escape(label.rpartition(".")[2]) for label in telltales)
        may_tell = re.compile("|".join(last_words), re.IGNORECASE).search
        stencil, misses = None, count()
        for number, line in lines:
            if stencil and (row := stencil.cells(line)):
                yield number, row, ""
            elif may_tell(line):
                records = list(self._records([(number, line)], telltales))
                yield from records
                if not records and fields.is_broken_json(line):  # which has lost its nested labels
                    yield number, self._cells([]), "broken JSON"
                is_model = places and len(records) == 1 and not records[0][2]
                if is_model and next(misses) % _MISSES_PER_STENCIL == _FIRST_STENCIL:
                    stencil = _Stencil(line, self._split)

    def _split(self, line: str) -> list[str]:
        return self._cells([field for _, found, _ in self._entries([(0, line)]) for field in found])


class _Stencil:
    """Gives the cells that `split` would, faster, for lines that differ only in their numbers."""

    def __init__(self, line: str, split: Callable[[str], Cells]) -> None:
        self._cells = cells = tuple(split(line))
        sources = list(range(-len(cells), 0))  # in a line's numbers followed by these cells
        pieces = _NUMBERS.split(line, _MAX_NUMBERS)
        pattern = list(map(re.escape, pieces))
        group = 0
        for index in range(1, len(pieces), 2):
            # A number fills a cell if another in its place changes just that cell.
            other = pieces[index][:-1] + "12"[pieces[index][-1] == "1"]
            after = split("".join([*pieces[:index], other, *pieces[index + 1 :]]))
            changed = [place for place, cell in enumerate(after) if cell != cells[place]]
            if len(changed) == 1 and after[changed[0]] == other:
                pattern[index], sources[changed[0]] = _NUMBER, group
                group += 1
        self._match = re.compile("".join(pattern)).fullmatch
        self._pick = itemgetter(*sources)

    def cells(self, line: str) -> Cells | None:
        match = self._match(line)
        return list(self._pick(match.groups() + self._cells)) if match else None


def labelled_sheets(head: Sequence[Line]) -> list[Labelled]:
    """With a record to a line, and with records of several lines: the likelier first."""
    by_line = LabelledLines(head)
    if any(blocks.BLOCK_MARK.match(line) for _, line in head):
        by_block = Labelled(blocks.by_block, head)
        if by_block.likely_count >= by_line.likely_count > 0 or by_block.likely_count > 1:
            return [by_block, by_line]
    by_block = Labelled(partial(blocks.by_block, opener=_opener(head)), head)
    return [by_line, by_block] if by_line.likely_count else [by_block, by_line]


def _opener(head: Sequence[Line]) -> str | None:
    """The label with which a record begins. The log itself may begin in the middle of one."""
    counts = Counter(label for _, found, _ in blocks.by_block(head) for label, _ in found)
    usual = (label for label, times in counts.items() if 2 * times > max(counts.values()))
    return next((label for label in usual if not re.search(r"(?i)[yzjk23>]$", label)), None)


def _shape(found: Fields) -> Shape:
    return tuple(
        (label, 0 if isinstance(value, str) else min(len(value), _MAX_LIST_LENGTH))
        for label, value in found
    )


def _keys(shape: Shape) -> Iterator[Key]:
    seen: Counter[str] = Counter()
    for label, _ in shape:
        yield label, seen[label]
        seen[label] += 1


def _may_hold_quaternion(shape: Shape) -> bool:
    labels = [label for label, _ in shape]
    return any(length == 4 for _, length in shape) or bool(names.find_quaternions(labels))
