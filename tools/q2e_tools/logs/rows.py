"""A log's rows: judging each by its norm, and the log by its rows, in constant memory."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import chain

from q2e_tools.logs import cells, evidence
from q2e_tools.logs.evidence import NORM_TOLERANCE, Quaternion

# The usual norm is the median of the first usable rows. A few do if they are unit quaternions,
# so that a live pipe is not kept waiting.
_UNIT_NORM_ROWS = 100
_NORM_ROWS = 5000
_MAX_ROWS_AHEAD = 50_000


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


class Tally:
    def __init__(self, is_unit: bool = False) -> None:
        self.usual_norm = float(is_unit)  # known by the time that a row with a norm is yielded
        self.row_count = 0
        self.problems: Counter[Problem] = Counter()
        self._first_rows: dict[Problem, Row] = {}
        self._waiting_count = 0  # of the zeros that a sensor gives before it starts

    @property
    def good_count(self) -> int:
        return self.row_count - self.problems.total()

    def judged(self, rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows if self.usual_norm else self._with_usual_norm(rows):
            if row.quaternion:
                norm = math.hypot(*row.quaternion)
                if not norm:
                    row.problem = Problem.ZERO
                    self._waiting_count += not self.usual_norm
                elif abs(norm - self.usual_norm) > NORM_TOLERANCE * self.usual_norm:
                    row.problem = Problem.OFF_NORM
            self.row_count += 1
            if row.problem:
                self.problems[row.problem] += 1
                self._first_rows.setdefault(row.problem, row)
            yield row

    def complaint(self) -> str | None:
        """Why the rows so far are no result. Those that claim no attitude do not count."""
        if not self.good_count:
            return f"no good row: {self.describe_problems()}"
        rejected = self.problems.total() - self.problems[Problem.EMPTY] - self._waiting_count
        if rejected > self.good_count:
            share = f"{self.problems.total()} of {self.row_count}"
            return f"most rows are rejected, {share}: {self.describe_problems()}"
        return None

    def describe_problems(self) -> str:
        parts = []
        for problem, first in self._first_rows.items():
            fault = first.fault and ": " + cells.printable(first.fault)
            where = f"first on line {first.line_number}{fault}"
            parts.append(f"{self.problems[problem]} {problem.value} ({where})")
        return ", ".join(parts)

    def _with_usual_norm(self, rows: Iterator[Row]) -> Iterator[Row]:
        ahead: list[Row] = []
        norms: list[float] = []
        for row in rows:
            if row.quaternion and any(row.quaternion):
                norms.append(math.hypot(*row.quaternion))
            if not norms:  # a sensor may give zeros for any length of time before it starts
                yield row
                continue
            ahead.append(row)
            if len(norms) == _NORM_ROWS or len(ahead) == _MAX_ROWS_AHEAD:
                break
            if len(norms) == _UNIT_NORM_ROWS and all(map(evidence.is_unit, norms)):
                break
        if norms:
            middle = statistics.median_low(norms), statistics.median_high(norms)
            self.usual_norm = min(middle, key=lambda norm: abs(math.log(norm)))
        yield from chain(ahead, rows)
