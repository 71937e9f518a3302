"""One way of reading a sheet: which of its records count, and which cells hold what."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

from q2e_tools.logs import cells, evidence, names
from q2e_tools.logs.finding import Source, bodies, finder, selection
from q2e_tools.logs.hints import Hints, Refusal
from q2e_tools.logs.lines import Line
from q2e_tools.logs.rows import Problem, Row
from q2e_tools.logs.sheets import Cells, Sheet

_MAX_TEXT_LENGTH = 100  # of a row's time or body, so that rows that wait take little memory


class Layout:
    """Fitted to the first lines of a log. Raises Refusal if it does not fit."""

    def __init__(self, sheet: Sheet, head: Sequence[Line], hints: Hints) -> None:
        self._sheet = sheet
        records = list(sheet.records(head))
        self.selections = selection.proposals(bodies.kinds([r for _, r, _ in records]), hints)
        rows = [row for _, row, fault in records if not fault]
        try:
            self._selection = chosen = selection.select(sheet, rows, hints)
            rows = list(filter(chosen.takes, rows)) or rows
            self._source = source = finder.find_source(sheet, rows, hints, chosen.columns)
            if hints.three_parts and chosen.place is None:
                bodies.refuse_other_vectors(rows, source)
        except Refusal as refusal:
            if not refusal.final:
                refusal.proposals = refusal.proposals or self.selections
            raise
        self.when_empty = chosen.absent or Refusal("no good row: there is only a header")
        self.note = source.note
        self.is_unit = len(source.places) == 3  # because the fourth part is worked out
        written = (row[place] for row in rows for place in source.places)
        self._thousands_mark = "" if source.seq else cells.find_thousands_mark(written)
        self._read = source.reader(self._thousands_mark)
        self._find_other_columns(list(filter(self._read, rows)), hints)

    def _find_other_columns(self, rows: list[Cells], hints: Hints) -> None:
        sheet, source = self._sheet, self._source
        angles = names.find_angles(sheet.names)
        self.seq = source.seq or sheet.seq or (angles[1] if angles else None)
        self._gap = sheet.find("gap") if angles or sheet.marks_gaps else None
        self.marks_gaps = self._gap is not None
        self._time = _named_time(sheet, rows, hints)
        self._body = None
        if self._selection.place is None and not self.marks_gaps:
            self._body = bodies.find_column(sheet, rows, source, self._time)
        if self._time is None:
            passed = self._body, self._selection.place
            self._time = _leading_time(sheet, rows, source, passed)
        self.time_name = self._name(self._time, "time")
        self.body_name = self._name(self._body, "body")
        ids = (row[self._body].strip() for row in rows if self._body is not None)
        self.body_names = list(dict.fromkeys(ids))
        # A list in one cell has decimal points, whatever the rest of its table has.
        places = [n for n in source.places if n < len(sheet.numbers) or not sheet.is_table]
        places += [] if self._time is None else [self._time]
        numbers = (row[place] for row in rows for place in places)
        opposite = {",": ".", ".": ","}.get(self._thousands_mark)
        self._decimal_mark = opposite or cells.find_decimal_mark(numbers)

    def rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        read, time, gap, body = self._read, self._time, self._gap, self._body
        records = self._sheet.records(lines, self._source.places)
        if self._selection.place is not None:
            records = (record for record in records if self._selection.takes(record[1]))
        for number, written, fault in records:
            row = Row(number, "", None if fault else read(written))
            if time is not None:
                text = written[time].strip()[:_MAX_TEXT_LENGTH]
                row.time = cells.with_point(text, self._decimal_mark)
            if gap is not None:
                row.gap = written[gap].strip()[:_MAX_TEXT_LENGTH]
            if body is not None:
                row.body = written[body].strip()[:_MAX_TEXT_LENGTH]
            if row.quaternion is None:
                row.fault = fault or self._fault(written)
                row.problem = Problem.UNREADABLE if row.fault else Problem.EMPTY
            yield row

    def _name(self, place: int | None, otherwise: str) -> str | None:
        return None if place is None else self._sheet.names[place].strip() or otherwise

    def _fault(self, row: Cells) -> str:
        """What is wrong with the attitude's cells, unless they are simply empty."""
        if not any(row[place].strip() for place in self._source.places):
            return ""
        for place in self._source.places:
            if not math.isfinite(cells.number(row[place], self._thousands_mark)):
                name = self._sheet.names[place].strip() or f"column {self._sheet.call(place)}"
                return f"{name[:30]} is '{row[place].strip()[:30]}'"
        return "too large"


def _named_time(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> int | None:
    """The column that the user or its name points to, or else the stamp in front of the line."""

    def is_there(place: int) -> bool:  # a label may be on other lines than the attitude
        return sheet.is_table or 2 * sum(bool(row[place]) for row in rows) >= len(rows)

    if hints.time:
        chosen = sheet.place_of(hints.time, "--time", hints)
        if not is_there(chosen):
            raise Refusal(f"--time: {hints.time} is not on the lines that hold the attitude")
        return chosen
    own = sheet.names[: len(sheet.numbers) or None]
    place = names.find_time([name * is_there(n) for n, name in enumerate(own)])
    if place is None and sheet.stamp is not None and is_there(sheet.stamp):
        return sheet.stamp
    return place


def _leading_time(
    sheet: Sheet, rows: Sequence[Cells], source: Source, passed: Collection[int | None]
) -> int | None:
    """The first column of numbers, if it runs forward. It may lead a list with the quaternion."""
    lists = (span for _, span in sheet.tuples if source.places[0] in span and len(span) > 4)
    for place in next(lists, range(len(sheet.numbers) * sheet.is_table)):
        column = [row[place] for row in rows]
        if place in source.places or place in source.beside:
            break
        if place not in passed and cells.has_values(column[:3]):
            return place if evidence.runs_forward(column) else None
    return None
