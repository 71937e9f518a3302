"""What --select takes: some of the rows, or one set of columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from q2e_tools.logs import cells, names
from q2e_tools.logs.finding import bodies, candidates, finder
from q2e_tools.logs.finding.candidates import Candidate
from q2e_tools.logs.hints import Hints, Refusal, did_you_mean, listing, nearest
from q2e_tools.logs.sheets import Cells, Sheet

_MAX_PROPOSALS = 12


@dataclass(frozen=True)
class Selection:
    place: int | None = None  # of the cell that a row is taken by
    wanted: str = ""  # in that cell, in lower case
    columns: Sequence[Candidate] = ()
    absent: Refusal | None = None  # what to say if no row ever has it

    def takes(self, row: Cells) -> bool:
        if self.place is None:
            return True
        cell = row[self.place].strip().lower()
        return cell == self.wanted or (
            self.wanted.isdecimal() and cells.number(cell) == cells.number(self.wanted)
        )


def select(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> Selection:
    wanted = (hints.select or "").lower()
    if not wanted:
        return Selection()
    # A number is too common to be sought in just any column.
    for place in () if cells.is_number(wanted) else range(len(sheet.names)):
        if any(map((selection := Selection(place, wanted)).takes, rows)):
            return selection
    found = candidates.marked(sheet, 3 if hints.three_parts else 4)
    if titled := _titled(found, wanted):
        if hints.columns:
            reason = "--select and --columns both choose the columns here"
            raise Refusal(reason, [replace(hints, columns=None)], final=True)
        return Selection(columns=titled)
    column = _column_of_bodies(sheet, rows, hints)
    if column is not None:  # its rows may come later
        return Selection(column, wanted, absent=_absent([r[column].strip() for r in rows], hints))
    found = candidates.likeliest(found, rows)
    titles = [title for each in found for title in candidates.own_titles(each, found)[:1]]
    raise _absent(titles if len(found) > 1 else bodies.kinds(rows), hints)


def proposals(kinds: Sequence[str], hints: Hints) -> list[Hints]:
    """The same hints for each kind of record in turn, where there are several."""
    if hints.select or len(kinds) < 2:
        return []
    likely = list(filter(names.ROTATION.search, kinds))
    if not (likely and hints.three_parts):  # which nothing but a name tells from other vectors
        likely += [kind for kind in kinds if not bodies.OTHER_VECTOR.search(kind)]
    return [replace(hints, select=kind) for kind in likely[:_MAX_PROPOSALS]]


def _titled(found: Sequence[Candidate], wanted: str) -> list[Candidate]:
    """The candidates with that title, or else with those words in a title."""
    words = names.words(wanted)
    exact = [each for each in found if words in map(names.words, each.titles)]
    within = f" {words} "
    return exact or [c for c in found if any(within in f" {names.words(t)} " for t in c.titles)]


def _column_of_bodies(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> int | None:
    try:
        source = finder.find_source(sheet, rows, hints)
    except Refusal:
        return bodies.named_column(sheet, rows)
    return bodies.find_column(sheet, rows, source)


def _absent(known: Sequence[str], hints: Hints) -> Refusal:
    known, wanted = list(dict.fromkeys(known)), hints.select or ""
    match = nearest(wanted, known)
    among = f"among {listing(known)}" if known else "in this log, which names no bodies"
    return Refusal(
        f"--select: there is no {cells.printable(wanted)} {among}{did_you_mean(match)}",
        [replace(hints, select=match)] if match else [],
    )
