"""Telling apart the bodies, sensors or kinds of record that share a log."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from q2e_tools.logs import cells, evidence, names
from q2e_tools.logs.evidence import Quaternion
from q2e_tools.logs.finding import Source
from q2e_tools.logs.hints import Refusal
from q2e_tools.logs.sheets import Cells, Sheet

MAX_BODIES = 1000

# Kinds of record whose three numbers would pass for a quaternion's.
OTHER_VECTOR = re.compile(r"(?i)acc|gyr|mag(?!.*rot)|grav")

_SURE_NAME = re.compile(
    r"(sensor|imu|(rigid ?)?body|device|segment|limb|bone|joint|tracker|node)"
    r"( ?(id|name|no|nr|num|number|idx|index|type))?"
)
_LIKELY_NAME = re.compile(r"(.* )?(id|name|tag|type|kind|topic|source|address|addr|mac)")
_FEW_NUMBERS = 32
_SMOOTHER = 3  # times smaller turns when the rows are sorted by a column, to prove it the body's


def named_column(sheet: Sheet, rows: Sequence[Cells]) -> int | None:
    """The column whose name says that it holds the body, even if the first rows have only one."""
    found = []
    for place, name in enumerate(sheet.names):
        if match := _SURE_NAME.fullmatch(names.words(name)):
            column = [row[place].strip() for row in rows]
            ids = set(column)
            if any(ids) and all(map(_is_id, ids)) and (match[3] or not _are_readings(column)):
                found.append((-len(ids), place))
    return min(found)[1] if found else None


def find_column(
    sheet: Sheet, rows: Sequence[Cells], source: Source, time: int | None = None
) -> int | None:
    """The column that says whose each row is, by its name or because the rows take turns."""
    read = source.reader()
    good = [(row, attitude) for row in rows if (attitude := read(row)) and any(attitude)]
    rows = [row for row, _ in good]
    taken = (*source.places, *source.beside, time)
    named = named_column(sheet, rows)
    if named is not None and len({row[named] for row in rows}) > 1:
        return named
    for place, name in enumerate(sheet.names):
        ids = [row[place].strip() for row in rows]
        if place in taken or not 1 < len(set(ids)) <= (len(ids) + 1) / 2:
            continue
        recurring = sum(count > 1 for count in Counter(ids).values())  # unlike noise on a line
        likely = recurring > 1 and _LIKELY_NAME.fullmatch(names.words(name))
        if all(map(_is_id, set(ids))) and (likely or _take_turns(ids, [q for _, q in good])):
            return place
    return named


def refuse_other_vectors(rows: Sequence[Cells], source: Source) -> None:
    """Three parts have no norm to tell them from a gyroscope's numbers in the same columns."""
    for kind in filter(OTHER_VECTOR.search, kinds(list(filter(source.reader(), rows)))):
        raise Refusal(f"records of other kinds, such as {cells.printable(kind)}, are mixed in")


def kinds(rows: Sequence[Cells]) -> list[str]:
    """The words by which rows may be selected, the commonest first."""
    # A kind stands early on its line, and a peeled tag is the last cell.
    words = Counter(cell.strip() for row in rows for cell in row[:3] + row[3:][-1:])
    return [word for word, _ in words.most_common() if _is_word(word)]


def _are_readings(column: Sequence[str]) -> bool:
    """Under a bare `sensor`, many numbers that do not count up in turn are what it measured."""
    steps = [later - earlier for earlier, later in pairwise(map(cells.number, column))]
    is_many = len(set(column)) > _FEW_NUMBERS and all(map(_is_whole, column))
    return is_many and 2 * steps.count(1) < len(steps)


def _is_whole(cell: str) -> bool:
    return cells.number(cell).is_integer()


def _is_word(cell: str) -> bool:
    return len(cell) <= 100 and any(map(str.isalpha, cell)) and not cells.has_values([cell])


def _is_id(cell: str) -> bool:
    return _is_whole(cell) or not cells.is_number(cell)


def _take_turns(ids: Sequence[str], attitudes: Sequence[Quaternion]) -> bool:
    changes = sum(one != other for one, other in pairwise(ids))
    if 4 * changes < len(ids) or changes < len(set(ids)):  # or none ever comes back
        return False
    merged = [evidence.turn_rad(*pair) for pair in pairwise(attitudes)]
    across = [turn for turn, (a, b) in zip(merged, pairwise(ids), strict=True) if a != b]
    smoother = _SMOOTHER if any(map(_is_whole, ids)) else 1
    return smoother * median(_own_turns(ids, attitudes)) + 1e-3 < median(across)


def _own_turns(ids: Sequence[str], attitudes: Sequence[Quaternion]) -> Iterator[float]:
    last: dict[str, Quaternion] = {}
    for body, attitude in zip(ids, attitudes, strict=True):
        if body in last:
            yield evidence.turn_rad(last[body], attitude)
        last[body] = attitude
