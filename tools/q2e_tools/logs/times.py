"""Finding the column that holds a row's time."""

from collections.abc import Collection, Sequence

from q2e_tools.logs import cells, evidence, names
from q2e_tools.logs.columns import find_column
from q2e_tools.logs.hints import Hints, Refusal
from q2e_tools.logs.sheet import Cells, Sheet
from q2e_tools.logs.source import Source


def named_column(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> int | None:
    """The one that the user or its name points to, or else the stamp in front of the line."""

    def is_there(place: int) -> bool:  # a label may be on other lines than the attitude
        return sheet.is_table or 2 * sum(bool(row[place]) for row in rows) >= len(rows)

    if hints.time:
        chosen = find_column(sheet, hints, "--time", hints.time)
        if not is_there(chosen):
            raise Refusal(f"--time: {hints.time} is not on the lines that hold the attitude")
        return chosen
    own = sheet.names[: len(sheet.numbers) or None]
    place = names.find_time([name * is_there(n) for n, name in enumerate(own)])
    if place is None and sheet.stamp is not None and is_there(sheet.stamp):
        return sheet.stamp
    return place


def leading_column(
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
