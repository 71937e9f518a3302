"""The options that `q2e convert` and `q2e plot` share: how to read a log, and which angles."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import q2e
from q2e_tools.errors import UserError
from q2e_tools.logs.finding.angles import SEQUENCES
from q2e_tools.logs.hints import Hints, did_you_mean, nearest
from q2e_tools.logs.reader import Log, open_log

_SEQUENCE_NICKNAMES = {"ypr": "ZYX", "321": "ZYX", "rpy": "xyz", "313": "ZXZ"}


def add_log_arguments(parser: argparse.ArgumentParser, seq_default: str) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="the log, plain or gzipped; - is standard input"
    )
    angles = parser.add_argument_group("angles")
    angles.add_argument(
        "--seq", help=f"upper case is intrinsic, lower case extrinsic (default: {seq_default})"
    )
    angles.add_argument(
        "--band-deg",
        type=float,
        default=5.0,
        metavar="DEG",
        help="hold one angle this near gimbal lock; 0 gives exact angles (default: 5)",
    )
    angles.add_argument(
        "--hold",
        choices=("inner", "outer"),
        default="inner",
        help="which angle to hold: in ZYX, inner is roll and outer is yaw (default: inner)",
    )
    angles.add_argument(
        "--continuous", action="store_true", help="count whole turns instead of wrapping"
    )
    angles.add_argument("--radians", action="store_true", help="instead of degrees")
    layout = parser.add_argument_group("layout, where the log does not tell")
    layout.add_argument(
        "--select", type=_name, metavar="NAME", help="take one body, sensor or kind of record"
    )
    layout.add_argument(
        "--columns",
        type=_columns,
        metavar="A,B,C,D",
        help="the quaternion's columns, by name or counted from 1",
    )
    holds = layout.add_mutually_exclusive_group()
    holds.add_argument(
        "--order",
        type=_order,
        help="what those columns hold, usually wxyz or xyzw; xyz if the log leaves w out",
    )
    holds.add_argument(
        "--from-seq",
        type=_from_seq,
        metavar="SEQ",
        help="the log holds angles of this sequence in degrees, as the board's csv format does",
    )
    layout.add_argument(
        "--time", type=_name, metavar="COLUMN", help="the time column, by name or number"
    )
    layout.add_argument(
        "--encoding", type=_name, help="the code page of the column names, such as cp1251"
    )


@contextmanager
def open_chosen_log(args: argparse.Namespace) -> Iterator[Log]:
    if args.file == "-" and sys.stdin.isatty():
        raise UserError("- reads standard input, but nothing is piped in: name a file")
    hints = Hints(args.select, args.columns, args.order, args.from_seq, args.time)
    with open_log(args.file, hints, args.encoding) as log:
        yield log


def make_tracker(args: argparse.Namespace, seq: str) -> q2e.Tracker:
    try:
        return q2e.Tracker(seq, not args.radians, args.band_deg, args.continuous, args.hold)
    except ValueError as error:
        guess = "" if seq in SEQUENCES else did_you_mean(_nearest_seq(seq))
        raise UserError(f"{error}{guess}") from None


def _name(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("it is empty")
    return text.strip()


def _columns(text: str) -> tuple[str, ...]:
    columns = tuple(column.strip() for column in text.split(","))
    if len(columns) not in (1, 3, 4) or len(set(columns) - {""}) != len(columns):
        raise argparse.ArgumentTypeError(
            "give four different columns, as in 2,3,4,5; three if w is left out; "
            "or one that holds all the parts"
        )
    return columns


def _order(text: str) -> str:
    order = text.lower().replace(",", "")
    if sorted(order) not in (sorted("wxyz"), sorted("xyz")):
        usual = ("wxyz", "xyzw") if order[3:] or "w" in order else ("xyz",)
        guess = did_you_mean(nearest(order, usual))
        raise argparse.ArgumentTypeError(
            f"give w, x, y and z once each, as in wxyz or xyzw, or xyz alone, not {text!r}{guess}"
        )
    return order


def _from_seq(text: str) -> str:
    if text not in SEQUENCES:
        guess = did_you_mean(_nearest_seq(text))
        raise argparse.ArgumentTypeError(f"give a sequence such as ZYX, not {text!r}{guess}")
    return text


def _nearest_seq(text: str) -> str | None:
    """In the case that most of the letters have, since the case changes the meaning."""
    if text.lower() in _SEQUENCE_NICKNAMES:
        return _SEQUENCE_NICKNAMES[text.lower()]
    lower = 2 * sum(map(str.islower, text)) > len(text)

    def likeness(seq: str) -> int:
        return sum(a == b for a, b in zip(seq.lower(), text.lower(), strict=False))

    best = max((seq for seq in ("ZYX", "xyz", *SEQUENCES) if seq.islower() == lower), key=likeness)
    return best if likeness(best) > 1 else None
