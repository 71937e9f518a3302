"""Logs of q2e's own that give the attitude as angles."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from statistics import median

from q2e_tools.logs import evidence, names
from q2e_tools.logs.finding import Source
from q2e_tools.logs.hints import Hints, Refusal
from q2e_tools.logs.sheets import Cells, Sheet

SEQUENCES = [
    "".join(letters)
    for axes in ("ZYX", "xyz")
    for letters in product(axes, repeat=3)
    if letters[0] != letters[1] != letters[2]
]

_ANGLES, _QUATERNION = (0, 1, 2), (3, 4, 5, 6)
_TWO_DECIMALS = re.compile(r"\s*[-−]?\d+[.,]\d\d\s*")
_GRAVITY_M_S2 = 9.81
_HELD_RAD = math.radians(10)  # held angles stray from the quaternion by up to the band
_NOTE = (
    "the first three columns are read as ZYX angles in degrees (yaw, pitch, roll), which is the "
    "board's default sequence; if it had another, name it, as in --from-seq ZXZ"
)


def find(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> Source | None:
    return _named(sheet, hints) or _board_csv(sheet, rows, hints)


def _named(sheet: Sheet, hints: Hints) -> Source | None:
    """As `q2e convert` writes them."""
    angles = names.find_angles(sheet.names)
    if angles is None:
        return None
    places, seq, degrees = angles
    if hints.order:
        raise Refusal("--order is for a quaternion, and this log has only angles", final=True)
    if seq and hints.from_seq not in (None, seq):
        raise Refusal(f"--from-seq contradicts the names, which say {seq}", final=True)
    if not (seq or hints.from_seq):
        letters = sheet.names[places[0]].strip()[3:6]
        choices = [replace(hints, from_seq=case) for case in (letters.upper(), letters.lower())]
        raise Refusal("the names have lost the case of the sequence's letters", choices, True)
    return Source(places, seq or hints.from_seq, degrees)


def _board_csv(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> Source | None:
    """The `csv` format has no names: angles, then perhaps w, x, y, z, then perhaps motion."""
    width = len(sheet.numbers)
    if hints.order or not rows or any(sheet.names[:width]) or width not in (3, 7, 9, 13):
        return None
    if hints.from_seq:
        return Source(_ANGLES, hints.from_seq) if width in (3, 9) else None
    if width in (7, 13):
        return Source(_QUATERNION, beside=_ANGLES) if _angles_match_quaternion(rows) else None
    # Other sketches print bare numbers too.
    written = [cell for row in rows for cell in row[:3]]
    if sum(bool(_TWO_DECIMALS.fullmatch(cell)) for cell in written) < len(written) / 2:
        return None
    if _is_field(evidence.values(rows, _ANGLES)):
        return None
    if width == 9 and not _has_length(evidence.values(rows, (6, 7, 8)), _GRAVITY_M_S2, 0.5):
        return None
    return Source(_ANGLES, "ZYX", note=_NOTE)


def _is_field(vectors: evidence.Values) -> bool:
    """Gravity is known by its length, and the earth's field by keeping its own as it turns."""
    if _has_length(vectors, _GRAVITY_M_S2, 0.03) or _has_length(vectors, 1, 0.03):
        return True
    length = median([math.hypot(*vector) for vector in vectors] or [0])
    swings = [max(column) - min(column) for column in zip(*vectors, strict=True)]
    return sum(swing > length / 4 for swing in swings) > 1 and _has_length(vectors, length, 0.01)


def _has_length(vectors: evidence.Values, length: float, tolerance: float) -> bool:
    return median([abs(math.hypot(*each) / length - 1) for each in vectors] or [1]) < tolerance


def _angles_match_quaternion(rows: Sequence[Cells]) -> bool:
    """Which proves the order of its parts, and that the first three are not a position."""
    rows = rows[:: len(rows) // 30 + 1]
    quaternions = list(map(Source(_QUATERNION).reader(), rows))
    for seq in SEQUENCES:
        pairs = zip(map(Source(_ANGLES, seq).reader(), rows), quaternions, strict=True)
        turns = [evidence.turn_rad(a, b) for a, b in pairs if a and b and any(b)]
        if turns and sorted(turns)[len(turns) * 3 // 4] < _HELD_RAD:
            return evidence.is_unit(evidence.steady_norm(evidence.values(rows, _QUATERNION)))
    return False
