"""Turn a quaternion log into Euler angles, as CSV on standard output or in a file.

The quaternion's columns or labels are found by name; separator, encoding and scale do not matter.
Rows that are zero, unreadable or off the usual norm get empty cells and are counted.
"""

import argparse
import io
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

import q2e
from q2e_tools.errors import UserError
from q2e_tools.logs import angle_columns, options, output
from q2e_tools.logs.cells import inert
from q2e_tools.logs.finding.bodies import MAX_BODIES
from q2e_tools.logs.hints import quoted
from q2e_tools.logs.layout import Layout
from q2e_tools.logs.rows import Row

EXAMPLE = """\
q2e convert flight.csv -o angles.csv
q2e convert flight.csv --seq ZXZ --continuous
q2e convert phone.txt --columns 2,3,4,5 --order xyzw
q2e convert suit.csv --select left_arm"""

_DEFAULT_SEQ = "ZYX"
_DECIMALS = {"deg": 6, "rad": 8}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--out", type=Path, metavar="CSV", help="write this file instead of standard output"
    )
    options.add_log_arguments(parser, _DEFAULT_SEQ)


def run(args: argparse.Namespace) -> int:
    seq = _DEFAULT_SEQ if args.seq is None else args.seq
    options.make_tracker(args, seq)  # so that a wrong option is refused before the log is read
    to_file = args.out is not None and str(args.out) != "-"
    done = output.report_of(args.out) if to_file else ""
    with options.open_chosen_log(args) as log, ExitStack() as stack:
        out = sys.stdout
        if to_file:
            file = stack.enter_context(output.whole_file(args.out, log.stream))
            out = stack.enter_context(io.TextIOWrapper(file, encoding="utf-8"))
        elif isinstance(out, io.TextIOWrapper):
            out.reconfigure(encoding="utf-8")  # whatever the locale, any column name fits
        # Rows that scroll by on the terminal are their own sign of progress.
        rows = log if out.isatty() else stack.enter_context(closing(output.with_progress(log)))
        unit = "rad" if args.radians else "deg"
        held_count = _write_csv(
            out, rows, log.layout, lambda: options.make_tracker(args, seq), seq, unit
        )
        out.flush()
    output.report(log, held_count, args.band_deg)
    if done:
        print(done, file=sys.stderr)
    return 0


def _write_csv(
    out: TextIO,
    rows: Iterable[Row],
    layout: Layout,
    new_tracker: Callable[[], q2e.Tracker],
    seq: str,
    unit: str,
) -> int:
    """Returns how many rows were held."""
    time_name, marks_gaps, body_name = layout.time_name, layout.marks_gaps, layout.body_name

    def write(time: str, angles: str, gap: str, body: str) -> None:
        before = inert(time) + "," if time_name else ""
        after = "," + inert(gap) if marks_gaps else ""
        last = "," + inert(body) if body_name else ""
        out.write(f"{before}{angles}{after}{last}\n")

    write(time_name or "", ",".join([*angle_columns(seq, unit), "held"]), "gap", body_name or "")
    template = f"%.{_DECIMALS[unit]}f," * 3 + "%d"
    zero = f"{0:.{_DECIMALS[unit]}f},"
    trackers: dict[str, q2e.Tracker] = {}  # one body's hold must not leak into another's
    held_count = 0
    for row in rows:
        angles = ",,,"
        if row.quaternion and not row.problem:
            if row.body not in trackers:
                if len(trackers) == MAX_BODIES:
                    raise UserError(
                        f"line {row.line_number}: there are more than {MAX_BODIES} bodies: "
                        f"take one at a time, as in --select {quoted(next(iter(trackers)))}"
                    )
                trackers[row.body] = new_tracker()
            tracker = trackers[row.body]
            angles = template % (*tracker.update(row.quaternion), tracker.locked)
            held_count += tracker.locked
        write(row.time, angles.replace("-" + zero, zero), row.gap, row.body)
    return held_count
