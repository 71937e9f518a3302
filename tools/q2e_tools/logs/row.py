"""What a log's lines are turned into."""

from dataclasses import dataclass
from enum import Enum

Quaternion = tuple[float, float, float, float]

NORM_TOLERANCE = 0.02


class Problem(Enum):
    ZERO = "zero"
    EMPTY = "empty"
    UNREADABLE = "unreadable"
    OFF_NORM = f"over {NORM_TOLERANCE * 100:g} % off the usual norm"


@dataclass(slots=True)
class Row:
    line_number: int
    time: str  # as written; empty if the log has none
    quaternion: Quaternion | None  # (w, x, y, z) at the log's scale; None if there is none
    gap: str = ""  # what was lost just before this row, in a log of q2e's own
    body: str = ""  # whose row it is, in a log with a column for that
    problem: Problem | None = None
    fault: str = ""  # why it is unreadable
