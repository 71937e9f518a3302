"""Deciding which cells of a sheet are the attitude, or refusing to guess."""

from collections.abc import Sequence
from dataclasses import replace

from q2e_tools.logs import cells, evidence, names
from q2e_tools.logs.finding import Source, angles, candidates
from q2e_tools.logs.finding.candidates import Basis, Candidate
from q2e_tools.logs.hints import Hints, Refusal, did_you_mean, listing, nearest
from q2e_tools.logs.names import Places
from q2e_tools.logs.sheets import Cells, Sheet

_USUAL_ORDERS = {3: ("xyz",), 4: ("wxyz", "xyzw")}


def find_source(
    sheet: Sheet, rows: Sequence[Cells], hints: Hints, selected: Sequence[Candidate] = ()
) -> Source:
    """The user's word counts first, then names and brackets, and last the numbers alone.

    `selected` are the candidates that --select names, if it names any.
    """
    if hints.columns:
        return _chosen(sheet, rows, hints)
    found = _marked(sheet, rows, hints, selected)
    if not found and (source := angles.find(sheet, rows, hints)):
        return source
    found = found or _unmarked(sheet, rows, hints)
    if all(each.basis is Basis.TUPLE and not evidence.values(rows, each.places) for each in found):
        # A list of zeros is a sensor that has yet to start only if nothing else fits.
        found = candidates.by_norm(sheet, rows, len(found[0].places)) or found
    if len(found) > 1:
        choices = [_choice(sheet, each, found, hints) for each in found]
        surely = found[0].basis is not Basis.NORM
        reason = "there is more than one quaternion" if surely else "several sets of columns fit"
        raise Refusal(reason, choices, final=surely)
    if evidence.is_one_large_column(evidence.values(rows, found[0].places)):
        listed = listing([sheet.names[place] for place in found[0].places])
        others = candidates.by_norm(sheet, rows, 4)
        raise Refusal(
            f"{listed} do not move as a rotation does, so the names may be over the wrong columns",
            [replace(hints, columns=_columns(sheet, each)) for each in others],
        )
    return _ordered(sheet, found[0], hints)


def _marked(
    sheet: Sheet, rows: Sequence[Cells], hints: Hints, selected: Sequence[Candidate]
) -> list[Candidate]:
    found = candidates.likeliest(selected or candidates.marked(sheet, 4), rows)
    if hints.from_seq and found:
        raise Refusal("--from-seq is for a log of angles, and this has a quaternion", final=True)
    if selected or not hints.three_parts:
        return found
    if found or _has_unit_four(sheet, rows):
        reason = f"--order {hints.order} is for three parts, and this log has all four"
        raise Refusal(reason, [replace(hints, order=None)], final=True)
    return candidates.likeliest(candidates.marked(sheet, 3), rows)


def _unmarked(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> list[Candidate]:
    if hints.from_seq:
        raise Refusal("--from-seq needs --columns, to say which three hold the angles")
    without_w = replace(hints, order="xyz")
    if not hints.order and _speaks_of_three_parts(sheet, rows, hints):
        raise Refusal("found no w, but there may be a quaternion without it", [without_w])
    if found := candidates.by_norm(sheet, rows, 3 if hints.three_parts else 4):
        return found
    if sheet.names[: len(sheet.numbers)] == [""] * 3 and not hints.order:
        choices = [replace(hints, from_seq="ZYX"), without_w]
        raise Refusal("three bare columns may be angles, or a quaternion without its w", choices)
    if hints.three_parts:
        raise Refusal("found no three adjacent columns that can be parts of a unit quaternion")
    raise Refusal(
        "found no quaternion: no columns or labels are named like qw,qx,qy,qz, "
        "and no four adjacent columns behave like one"
    )


def _chosen_places(sheet: Sheet, hints: Hints) -> Places:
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
    places = tuple(sheet.place_of(column, "--columns", hints) for column in columns)
    if len(set(places)) < len(places):
        raise Refusal(f"--columns {','.join(columns)} name one column twice")
    return places


def _chosen(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> Source:
    places, listed = _chosen_places(sheet, hints), ",".join(hints.columns or ())
    told = hints.from_seq or hints.order
    if told and len(told) != len(places):
        option = "--from-seq" if hints.from_seq else "--order"
        reason = f"{option} {told} takes {len(told)} columns, and {listed} are {len(places)}"
        raise Refusal(reason, [replace(hints, order=None, from_seq=None)], final=True)
    if rows and not any(all(cells.is_number(row[place]) for place in places) for row in rows):
        raise Refusal(f"--columns: {listed} are not {len(places)} columns of numbers")
    if hints.from_seq:
        in_radians = names.words(sheet.names[places[0]]).endswith("rad")
        return Source(places, hints.from_seq, not in_radians)
    # In other kinds of record the same columns hold other things, so these must prove more.
    if doubt := evidence.doubt(evidence.values(rows, places), guessed=bool(hints.select)):
        raise Refusal(f"columns {listed} are not a quaternion, as {doubt}")
    if hints.order:
        return Source(_in_order(places, hints.order))
    for named in candidates.marked(sheet, 4):
        if set(named.places) == set(places):
            return _ordered(sheet, named, hints)
    for order, numbered in names.find_quaternions([sheet.names[p] for p in places]).items():
        basis = Basis.NUMBERS if numbered else Basis.NAMES
        return _ordered(sheet, Candidate(tuple(places[n] for n in order), basis), hints)
    return _ordered(sheet, Candidate(places, Basis.NORM), hints)


def _ordered(sheet: Sheet, found: Candidate, hints: Hints) -> Source:
    places, order = found.places, hints.order
    if order and len(order) != len(places):
        reason = f"--order {order} has {len(order)} parts, and the quaternion {len(places)}"
        raise Refusal(reason, [replace(hints, order=None)], final=True)
    if found.basis is Basis.NAMES and (order or len(places) == 4):
        if order and _in_order(sorted(places), order) != places and (order != "xyz"):
            listed = listing([sheet.names[place] for place in sorted(places)])
            columns = tuple(map(sheet.call, sorted(places)))
            choices = [replace(hints, order=None), replace(hints, columns=columns)]
            raise Refusal(f"--order {order} contradicts the names {listed}", choices, final=True)
        return Source(places)
    if found.basis is Basis.NUMBERS and len(places) == 4 and not order:
        scalar = cells.printable(sheet.names[places[0]])
        return Source(places, note=f"{scalar} is read as w; --order xyzw says otherwise")
    columns = hints.columns or _columns(sheet, found)
    order = order or (sheet.order if found.titles == ("q",) else None)
    if not order:
        where = f"columns {','.join(columns)}"
        if found.basis is Basis.TUPLE:
            where = f"the numbers of '{cells.printable(found.titles[0])}'"
        reason = f"nothing tells which of {where} is w, the scalar part"
        if len(places) == 3:
            reason = f"{where} may be a quaternion without its w"
        told = replace(hints, columns=columns) if found.basis is Basis.NORM else hints
        raise Refusal(reason, [replace(told, order=o) for o in _USUAL_ORDERS[len(places)]], True)
    guessed = found.basis is Basis.NORM and (len(sheet.numbers) > len(places) or sheet.tuples)
    note = f"columns {','.join(columns)} are read as {order}" if guessed else None
    return Source(_in_order(places, order), note=note)


def _has_unit_four(sheet: Sheet, rows: Sequence[Cells]) -> bool:
    """Whether a fourth column completes the norm, in rows that turn and so can show it."""
    fours = (evidence.values(rows, each.places) for each in candidates.by_norm(sheet, rows, 4))
    return any(
        evidence.is_exact(parts) and sum(len(set(c)) > 1 for c in zip(*parts, strict=True)) > 1
        for parts in fours
    )


def _speaks_of_three_parts(sheet: Sheet, rows: Sequence[Cells], hints: Hints) -> bool:
    """Any short vector would pass for them, so they are proposed only where a name suggests it."""
    threes = candidates.likeliest(candidates.marked(sheet, 3), rows)
    titles = [title for each in threes for title in each.titles]
    is_named_so = any(map(names.ROTATION.search, [*titles, hints.select or ""]))
    numbered = any(name.strip().endswith("4") for name in sheet.names)  # as q1 to q4
    return is_named_so and not numbered and not _has_unit_four(sheet, rows)


def _choice(sheet: Sheet, found: Candidate, among: Sequence[Candidate], hints: Hints) -> Hints:
    """The hints that pick one candidate."""
    own = candidates.own_titles(found, among)
    has_plain_names = sheet.is_table and not sheet.headings and found.basis is not Basis.TUPLE
    if own and not hints.select and not has_plain_names:
        return replace(hints, select=own[0])
    if found.basis is Basis.NAMES and hints.order:  # the order counts columns as they stand
        found = replace(found, places=tuple(sorted(found.places)))
    return replace(hints, columns=_columns(sheet, found))


def _columns(sheet: Sheet, found: Candidate) -> tuple[str, ...]:
    if found.basis is Basis.NORM and max(found.places) < len(sheet.numbers):
        return tuple(str(sheet.numbers[place]) for place in found.places)
    return tuple(map(sheet.call, found.places))


def _in_order(places: Sequence[int], order: str) -> Places:
    """The places of w (if any), x, y and z, from places that hold the parts in the order given."""
    return tuple(places[order.index(part)] for part in "wxyz" if part in order)
