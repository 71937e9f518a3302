"""The places of the columns that an option names, or the nearest names if there are none."""

from dataclasses import replace

from q2e_tools.logs import names
from q2e_tools.logs.hints import Hints, Refusal, did_you_mean, listing, nearest
from q2e_tools.logs.names import Places
from q2e_tools.logs.sheet import Sheet


def find_column(sheet: Sheet, hints: Hints, option: str, column: str) -> int:
    """The place of a column that an option names."""
    place = sheet.find(column)
    if place is not None:
        return place
    known = [name for name in sheet.names if name.strip()]
    among = listing(known) if known else f"columns 1 to {sheet.numbers.stop - 1}"
    if column.isdecimal():
        raise Refusal(f"{option}: there is no column {column} among {among}")

    def mended(wanted: str) -> str:
        taken = {sheet.find(other) for other in hints.columns or ()}
        free = [name for place, name in enumerate(sheet.names) if place not in taken]
        return wanted if sheet.find(wanted) is not None else nearest(wanted, free) or wanted

    proposal = replace(
        hints,
        columns=hints.columns and tuple(map(mended, hints.columns)),
        time=hints.time and mended(hints.time),
    )
    guess = did_you_mean(mended(column) if mended(column) != column else None)
    raise Refusal(f"{option}: there is no column {column} among {among}{guess}", [proposal])


def chosen_places(sheet: Sheet, hints: Hints) -> Places:
    """Those of --columns."""
    columns = hints.columns or ()
    if len(columns) == 1:  # which holds all the parts
        labels = [label for label, _ in sheet.tuples]
        place = sheet.find(columns[0]) if columns[0].isdecimal() else None
        index = names.find_column(labels, (place is not None and sheet.names[place]) or columns[0])
        if index is not None:
            return tuple(sheet.tuples[index][1])
        match = nearest(columns[0], labels)
        reason = f"--columns: {columns[0]} is no list of numbers{did_you_mean(match)}"
        raise Refusal(reason, [replace(hints, columns=(match,))] if match else [])
    places = tuple(find_column(sheet, hints, "--columns", column) for column in columns)
    if len(set(places)) < len(places):
        raise Refusal(f"--columns {','.join(columns)} name one column twice")
    return places
