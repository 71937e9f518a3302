"""What the numbers in a few rows show about their columns."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from statistics import median

from q2e_tools.logs import cells

Quaternion = tuple[float, float, float, float]
Values = Sequence[Sequence[float]]

NORM_TOLERANCE = 0.02

_SAMPLE_ROWS = 400
_ROWS_TO_BE_SURE = 10
_STEADY_SHARE = 0.6  # of the rows, for columns to pass as a quaternion
_TIGHT_SPREAD = 0.001  # a quaternion keeps its norm this well, and an accelerometer does not
_MAX_USUAL_TURN_RAD = math.radians(100)  # from row to row; unrelated attitudes are 132° apart


def values(rows: Iterable[Sequence[str]], places: Sequence[int]) -> Values:
    """The numbers in these places, from the first rows in which they are readable and not all 0."""
    written = ([row[place] for place in places] for row in rows)
    usable = list(islice(filter(_is_usable, written), _SAMPLE_ROWS))
    mark = cells.find_thousands_mark(cell for row in usable for cell in row)
    return [[cells.number(cell, mark) for cell in row] for row in usable]


def steady_norm(parts: Values) -> float:
    """The norm that most rows have, or 0."""
    norms = [math.hypot(*row) for row in parts]
    usual = median(norms or [0])
    near = sum(abs(norm - usual) <= NORM_TOLERANCE * usual for norm in norms)
    return usual if near >= _STEADY_SHARE * len(norms) else 0


def norm_spread(parts: Values, around: float | None = None) -> float:
    """How far most norms stray from the usual one, as a share of it: at least by their rounding."""
    if not parts:
        return math.inf
    norms = [math.hypot(*row) for row in parts]
    usual = around or median(norms)
    strays = sorted(abs(norm / usual - 1) for norm in norms)
    return max(strays[math.ceil(_STEADY_SHARE * len(strays)) - 1], _last_digit(parts) / usual / 2)


def is_exact(parts: Values) -> bool:
    """Whether the norm is 1 for all that the digits can tell."""
    return norm_spread(parts, around=1) <= _last_digit(parts)


def is_unit(norm: float) -> bool:
    return abs(norm - 1) <= NORM_TOLERANCE


def is_full_scale(norm: float) -> bool:
    """Whether it is 1, or a power of two or ten as that of a quaternion in whole numbers is."""
    powers = [base ** round(math.log(norm, base)) for base in (2, 10)] if norm > 0.9 else []
    return is_unit(norm) or any(abs(norm / power - 1) < 0.007 for power in powers)


def doubt(parts: Values, guessed: bool = False) -> str | None:
    """Why three or four columns are no quaternion, if they show that."""
    if not parts:
        return "they hold no numbers but 0" if guessed else None
    if len(parts[0]) == 3:
        return _doubt_of_three(parts, guessed)
    norm = steady_norm(parts)
    if not norm:
        return "their norm is not steady"
    spread = norm_spread(parts)
    is_tight = spread <= max(_TIGHT_SPREAD, _last_digit(parts) / norm)
    if is_unit(norm) and (is_tight or not guessed):
        return None
    norms = [math.hypot(*row) for row in parts]
    if len(norms) > 2 and all(earlier < later for earlier, later in pairwise(norms)):
        return "one of them only counts up"
    if is_full_scale(norm) and is_tight:
        return None
    if guessed and not (is_tight or is_full_scale(norm)):
        return "their norm is not steady"
    # One large column keeps any norm steady. In a rotation, the parts make up for each other.
    columns = list(zip(*parts, strict=True))
    reach = max(max(column) - min(column) for column in columns) / norm
    fixed = any(column[0] and len(set(column)) == 1 for column in columns)
    is_still = reach < 10 * spread and (guessed or not is_tight)
    if is_still or (fixed and (reach or guessed)):
        return "they do not move as a rotation does"
    return None


def is_one_large_column(parts: Values) -> bool:
    """Whether the rows would pass the check of their norm, and yet are surely no quaternion."""
    norm = steady_norm(parts) if len(parts) >= _ROWS_TO_BE_SURE else 0
    return bool(norm and not is_full_scale(norm) and doubt(parts))


def with_scalar(x: float, y: float, z: float) -> Quaternion:
    """The unit quaternion of these three parts whose w is not negative."""
    return math.sqrt(max(1 - x * x - y * y - z * z, 0)), x, y, z


def turn_rad(first: Sequence[float], second: Sequence[float]) -> float:
    """The angle between two attitudes."""
    lengths = math.hypot(*first), math.hypot(*second)
    cosine = sum(a / lengths[0] * b / lengths[1] for a, b in zip(first, second, strict=True))
    return 2 * math.acos(min(abs(cosine), 1))


def _falls_back(column: Sequence[str]) -> bool:
    """Whether it goes backwards too often to be a time."""
    if all(cells.CLOCK.search(cell) for cell in column):
        return False
    steps = [later - earlier for earlier, later in pairwise(map(cells.number, column))]
    return sum(not step >= 0 for step in steps) > len(steps) / 10


def runs_forward(column: Sequence[str]) -> bool:
    moves = len(set(column)) > 1 or any(map(cells.CLOCK.search, column))
    return moves and not _falls_back(column)


def are_ids(stamps: Sequence[str]) -> bool:
    """Whether the numbers in front of the lines are not times, but say who is speaking."""
    return 2 * len(set(stamps)) <= len(stamps) and _falls_back(stamps)


def _is_usable(written: Sequence[str]) -> bool:
    return 0 < math.hypot(*map(cells.number, written)) < math.inf


def _last_digit(parts: Values) -> float:
    """The step to which the numbers were rounded, or one too small to matter."""
    numbers = [part for row in parts[:: len(parts) // 50 + 1] for part in row]
    if (largest := max(map(abs, numbers))) < 0.1:
        return largest * 1e-6
    return 10.0 ** -next((n for n in range(6) if all(round(x, n) == x for x in numbers)), 6)


def _doubt_of_three(parts: Values, guessed: bool) -> str | None:
    short = [with_scalar(*row) for row in parts if math.hypot(*row) <= 1 + NORM_TOLERANCE]
    if len(short) < _STEADY_SHARE * len(parts):
        return "they are too large to be three parts of a unit quaternion"
    turns = [turn_rad(*pair) for pair in pairwise(short)]
    if guessed and len(turns) > _ROWS_TO_BE_SURE and median(turns) > _MAX_USUAL_TURN_RAD:
        return "they jump about from row to row"
    return None
