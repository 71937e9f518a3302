"""The sets of cells in a sheet that may be its quaternion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from q2e_tools.logs import cells, evidence, names
from q2e_tools.logs.names import Places
from q2e_tools.logs.sheets import Cells, Sheet

_SURELY_TIGHTER = 5  # times less spread in the norm, for one candidate to beat another


class Basis(Enum):
    NAMES = auto()  # qw, qx, qy, qz
    NUMBERS = auto()  # q0, q1, q2, q3
    TUPLE = auto()  # a list of numbers in one cell, or after one label
    NORM = auto()  # adjacent columns that behave like a quaternion


@dataclass(frozen=True)
class Candidate:
    places: Places  # scalar first if the names tell, and otherwise as they stand
    basis: Basis
    titles: tuple[str, ...] = ()  # by which it can be selected


def marked(sheet: Sheet, length: int) -> list[Candidate]:
    """Those of three or four parts that names or brackets hold together."""
    unpacked = {place for _, places in sheet.tuples for place in places}
    own = ["" if place in unpacked else name for place, name in enumerate(sheet.names)]
    families = names.find_quaternions(own) if length == 4 else names.find_vectors(own)
    named = [
        Candidate(places, Basis.NUMBERS if numbered else Basis.NAMES, _titles(sheet, places))
        for places, numbered in families.items()
    ]
    return named + [
        Candidate(tuple(places), Basis.TUPLE, (label,))
        for label, places in sheet.tuples
        if len(places) == length
    ]


def likeliest(found: Sequence[Candidate], rows: Sequence[Cells]) -> list[Candidate]:
    """Without those that the numbers speak against, or that another explains better."""
    parts = {each: evidence.values(rows, each.places) for each in found}
    named = [each for each in found if each.basis is not Basis.TUPLE and len(each.places) == 4]
    kept = [each for each in found if not evidence.doubt(parts[each])]
    kept = [each for each in kept if each in named] or kept
    if any(len(each.places) == 3 or each.basis is Basis.TUPLE for each in kept):
        kept = [each for each in kept if _is_rotation(each, parts[each])] or kept
    spreads = {each: evidence.norm_spread(parts[each]) for each in kept}

    def beats(one: Candidate, other: Candidate) -> bool:
        rivals = one.places[0] == other.places[0] and len(one.places) == 4
        if rivals and len(one.titles) != len(other.titles):  # one has all parts under a heading
            return len(one.titles) > len(other.titles)
        return rivals and _SURELY_TIGHTER * spreads[one] < spreads[other]

    return [each for each in kept if not any(beats(one, each) for one in kept)] or named[:1]


def by_norm(sheet: Sheet, rows: Sequence[Cells], length: int) -> list[Candidate]:
    """Adjacent columns that behave like a quaternion. Those of unit norm leave out the rest."""
    numeric = [n for n in range(len(sheet.numbers)) if _holds_numbers(rows, n)]
    spans: list[Sequence[int]] = [numeric, *(places for _, places in sheet.tuples)]
    windows = [tuple(span[n : n + length]) for span in spans for n in range(len(span) - length + 1)]
    parts = {places: evidence.values(rows, places) for places in windows}
    # Columns that are seldom filled are steady by chance.
    most = max(map(len, parts.values()), default=0)
    # Four columns alone, or after a time, need less proof than four among others.
    timed = len(sheet.numbers) == 5 and evidence.runs_forward([row[0] for row in rows])
    alone = (1, 2, 3, 4) if timed else (0, 1, 2, 3) if len(sheet.numbers) == 4 else None
    kept = [places for places in windows if not evidence.doubt(parts[places], places != alone)]
    if length == 4:
        kept = [places for places in kept if 10 * len(parts[places]) >= most or len(kept) == 1]
        norms = {places: evidence.steady_norm(parts[places]) for places in kept}
        for test in (evidence.is_full_scale, evidence.is_unit):
            kept = [places for places in kept if test(norms[places])] or kept
        spreads = {places: evidence.norm_spread(parts[places]) for places in kept}
        tightest = min(spreads.values(), default=0)
        kept = [places for places in kept if spreads[places] <= _SURELY_TIGHTER * tightest]
        kept = [places for places in kept if evidence.is_exact(parts[places])] or kept
    return [Candidate(_by_number_in_name(sheet, places), Basis.NORM) for places in kept]


def own_titles(candidate: Candidate, among: Sequence[Candidate]) -> list[str]:
    """Those that tell it from the others."""
    others = {title for each in among if each is not candidate for title in each.titles}
    return [title for title in candidate.titles if title not in others]


def _holds_numbers(rows: Sequence[Cells], place: int) -> bool:
    filled = [row[place] for row in rows if row[place].strip()]
    return 4 * sum(map(cells.is_number, filled)) > len(filled)


def _is_rotation(candidate: Candidate, parts: evidence.Values) -> bool:
    if len(candidate.places) == 4:
        return evidence.is_full_scale(evidence.steady_norm(parts)) and any(
            len(set(row)) > 1
            for row in parts  # unlike a BNO055's levels of calibration
        )
    return any(map(names.ROTATION.search, candidate.titles))


def _titles(sheet: Sheet, places: Places) -> tuple[str, ...]:
    shared = ({heading[place] for place in places} for heading in sheet.headings)
    titles = [next(iter(texts)) for texts in shared if len(texts) == 1]
    return tuple(filter(None, [*titles, names.stem([sheet.names[place] for place in places])]))


def _by_number_in_name(sheet: Sheet, places: Places) -> Places:
    """Element 1 to Element 4 go in that order, however they stand."""
    if max(places) >= len(sheet.numbers):
        return places
    alike = len({re.sub(r"\d", "", sheet.names[place]).strip() for place in places}) == 1

    def number(place: int) -> list[int]:
        return [int(digits) for digits in re.findall(r"\d{1,9}", sheet.names[place])]

    return tuple(sorted(places, key=number)) if alike else places
