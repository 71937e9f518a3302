"""A log as rows of named cells, however its lines are written.

`table` reads logs in columns, `labelled` those whose values have labels, and `frames` the board's.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

from q2e_tools.logs import names
from q2e_tools.logs.hints import Hints, Refusal, did_you_mean, listing, nearest
from q2e_tools.logs.lines import Line

Cells = list[str]
Record = tuple[int, Cells, str]  # the line's number, its cells, and its fault if it is damaged


class Sheet(ABC):
    """A cell's place is its index in `names`. Cells that were peeled off or unpacked come last."""

    names: list[str]  # empty where the log gives none
    numbers: range = range(0)  # by which a user may call the first cells
    headings: Sequence[Sequence[str]] = ()  # the other rows of a header, top first
    tuples: Sequence[tuple[str, range]] = ()  # the label and places of each list of numbers
    stamp: int | None = None  # the place of the time stamp that was in front of the line
    order: str | None = None  # of the tuples, where q2e wrote them
    seq: str | None = None  # of the angles, where q2e wrote them and no name tells
    marks_gaps = False
    is_table = False  # so that every record has every column, and the first may be the time

    @abstractmethod
    def records(self, lines: Iterable[Line], places: Sequence[int] = ()) -> Iterator[Record]:
        """The records that are meant to hold these places, or all that hold anything."""

    def find(self, column: str) -> int | None:
        """The place of the column that a user means by a name or a number."""
        if not column.isdecimal():
            return names.find_column(self.names, column)
        if int(column) in self.numbers:
            return self.numbers.index(int(column))
        return self.stamp if 0 < int(column) < self.numbers.start else None

    def place_of(self, column: str, option: str, hints: Hints) -> int:
        """The same for a column that an option names, refusing with the nearest name."""
        if (place := self.find(column)) is not None:
            return place
        known = [name for name in self.names if name.strip()]
        among = listing(known) if known else f"columns 1 to {self.numbers.stop - 1}"
        taken = {self.find(other) for other in hints.columns or ()}
        free = [name for place, name in enumerate(self.names) if place not in taken]
        match = None if column.isdecimal() else nearest(column, free)
        raise Refusal(
            f"{option}: there is no column {column} among {among}{did_you_mean(match)}",
            [hints.renamed(column, match)] if match else [],
        )

    def call(self, place: int) -> str:
        """What a user can call a column: its number, unless it has a plain name of its own."""
        name = self.names[place].strip()
        plain = name.replace(".", "_").isidentifier() and self.find(name) == place
        unique = plain and self.names.count(self.names[place]) == 1
        return name if unique or place >= len(self.numbers) else str(self.numbers[place])
