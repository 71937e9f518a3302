"""Finding where a sheet's attitude is, which gives a `Source`, and whose each row is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import q2e
from q2e_tools.logs import cells, evidence
from q2e_tools.logs.evidence import Quaternion
from q2e_tools.logs.names import Places
from q2e_tools.logs.sheets import Cells


@dataclass(frozen=True)
class Source:
    """The places of w, x, y and z; of x, y and z; or of the three angles of `seq`."""

    places: Places
    seq: str | None = None
    degrees: bool = True
    note: str | None = None  # an assumption that the user should hear of
    beside: Places = ()  # of unnamed angles that repeat the quaternion, and so are not a time

    def reader(self, thousands_mark: str = "") -> Callable[[Cells], Quaternion | None]:
        """A function that gives a row's quaternion, or None if it is unreadable."""
        pick, seq, has_scalar = itemgetter(*self.places), self.seq, len(self.places) == 4
        number = partial(cells.number, thousands_mark=thousands_mark) if thousands_mark else float

        def read(row: Cells) -> Quaternion | None:
            try:
                parts = list(map(number, pick(row)))
            except ValueError:
                parts = [cells.number(cell) for cell in pick(row)]
            if not math.isfinite(math.hypot(*parts)):
                return None
            if has_scalar:
                return parts[0], parts[1], parts[2], parts[3]
            return q2e.from_euler(parts, seq, self.degrees) if seq else evidence.with_scalar(*parts)

        return read
