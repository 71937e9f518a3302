"""Working out a log's layout from its first lines, and which options would help if that fails."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from q2e_tools.errors import UserError
from q2e_tools.logs.hints import Hints, Refusal
from q2e_tools.logs.layout import Layout
from q2e_tools.logs.lines import Line
from q2e_tools.logs.rows import Tally
from q2e_tools.logs.sheets import Sheet
from q2e_tools.logs.sheets.frames import find_frames
from q2e_tools.logs.sheets.labelled import labelled_sheets
from q2e_tools.logs.sheets.table import Table

_MAX_HEAD_LINES = 5000
_MAX_HEAD_CHARACTERS = 4 << 20
_ENOUGH_ROWS = 20
_TRIAL_LINES = 400
_MAX_TRIALS, _MAX_LONG_TRIALS = 40, 6
_MAX_OFFERS = 6


class Unrecognised(UserError):
    """Its `offers` are options with which the first lines have been read."""

    def __init__(self, reason: str, offers: Sequence[str]) -> None:
        super().__init__(f"{reason}: try {' or '.join(offers)}" if offers else reason)
        self.reason, self.offers = reason, offers


def recognise(lines: Iterator[Line], hints: Hints, glance: int) -> tuple[Layout, list[Line]]:
    """The layout, and the lines taken to find it: only `glance` of them if those are enough."""
    head: list[Line] = []
    if not _read_on(head, lines, glance):
        try:
            layout = _fit(head, hints)
            tally = _tally(layout, head)
            if tally.good_count >= _ENOUGH_ROWS and not tally.complaint():
                return layout, head
        except Refusal as refusal:
            if refusal.final and (offers := _offers(head, refusal, hints)):
                raise Unrecognised(str(refusal), offers) from None
    is_whole = _read_on(head, lines, _MAX_HEAD_LINES)
    if not any(text.strip() for _, text in head):
        raise UserError("the log is empty")
    try:
        layout = _fit(head, hints)
        # A long log may have a bad start, so it is judged at its end.
        return _proven(layout, head) if is_whole else layout, head
    except Refusal as refusal:
        raise explained(refusal, head, hints) from None


def explained(refusal: Refusal, head: Sequence[Line], hints: Hints) -> Unrecognised:
    offers = _offers(head[:_TRIAL_LINES], refusal, hints)
    if not offers and len(head) > _TRIAL_LINES:  # the rows may start late
        offers = _offers(head, refusal, hints, _MAX_LONG_TRIALS)
    return Unrecognised(str(refusal), offers)


def verdict(layout: Layout, tally: Tally) -> Refusal | None:
    """Why the rows that have been read are no result, if they are none."""
    if not tally.row_count:
        return layout.when_empty
    complaint = tally.complaint()
    return Refusal(complaint, layout.selections) if complaint else None


def _read_on(head: list[Line], lines: Iterator[Line], count: int) -> bool:
    """Lengthens the head, and says whether it is now the whole log."""
    characters = sum(len(text) for _, text in head)
    while len(head) < count and characters < _MAX_HEAD_CHARACTERS:
        line = next(lines, None)
        if line is None:
            return True
        head.append(line)
        characters += len(line[1])
    return False


def _fit(head: Sequence[Line], hints: Hints) -> Layout:
    refusals: list[Refusal] = []
    for sheet in _sheets(head, hints):
        try:
            return Layout(sheet, head, hints)
        except Refusal as refusal:
            if refusal.final:
                raise
            refusals.append(refusal)
    refusals[0].proposals += [hints for other in refusals[1:] for hints in other.proposals]
    raise refusals[0]


def _sheets(head: Sequence[Line], hints: Hints) -> Iterator[Sheet]:
    """The ways in which the lines may be split, the likeliest first."""
    if frames := find_frames(head):
        yield frames
        return
    labelled = [sheet for sheet in labelled_sheets(head) if sheet.count]
    try:
        table = Table(head, hints)
    except Refusal:
        if not any(sheet.likely_count for sheet in labelled):
            raise
        yield from labelled
        return
    # A table's title may look like a labelled record, but there is only one.
    rivals = table.count if table.has_header else min(table.count, 3)
    if any(2 * s.likely_count >= rivals > 0 or 2 * s.count > table.count for s in labelled):
        yield from labelled
        if not table.has_header:
            yield table
    else:
        yield table


def _tally(layout: Layout, head: Sequence[Line]) -> Tally:
    tally = Tally(layout.is_unit)
    for _ in tally.judged(layout.rows(head)):
        pass
    return tally


def _proven(layout: Layout, head: Sequence[Line]) -> Layout:
    if refusal := verdict(layout, _tally(layout, head)):
        raise refusal
    return layout


def _offers(
    head: Sequence[Line], refusal: Refusal, given: Hints, trials: int = _MAX_TRIALS
) -> list[str]:
    """The proposals that work. Failing those, what works with fewer of the options given."""
    tried = {given}

    def working(proposals: Sequence[Hints]) -> Iterator[Hints]:
        for hints in proposals:
            if hints not in tried and len(tried) <= trials:
                tried.add(hints)
                try:
                    _proven(_fit(head, hints), head)
                    yield hints
                except Refusal as further:
                    yield from working(further.proposals)

    fewer = (
        replace(given, time=None),
        replace(given, columns=None),
        replace(given, select=None),
        Hints(select=given.select, time=given.time),
        Hints(),
    )
    for proposals in (refusal.proposals, *([hints] for hints in fewer)):
        found = zip(range(_MAX_OFFERS), working(proposals), strict=False)
        if offers := [hints.as_options(given) for _, hints in found]:
            return offers
    return []
