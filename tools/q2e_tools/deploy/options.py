"""Command-line options that several commands share."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path

from q2e_firmware.settings import parse
from q2e_tools.deploy.boards import Settings
from q2e_tools.deploy.build import EXTRAS
from q2e_tools.errors import UserError
from q2e_tools.live.ports import add_port_arguments

_WAIT_S = 20.0


def parse_settings(assignments: Iterable[str] | None) -> Settings:
    """Turn KEY=VALUE words into the firmware's values, refusing what the firmware would."""
    settings = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise UserError(f"--set takes KEY=VALUE, such as rate_hz=50, not {assignment!r}")
        try:
            settings[key.lower()] = parse(key, text)
        except ValueError as error:
            raise UserError(f"--set {assignment}: {error}") from None
    return settings


def add_board_arguments(parser: argparse.ArgumentParser) -> None:
    """What `flash` and `doctor` both take."""
    add_port_arguments(parser, baud=False)
    parser.add_argument("--board", help="a board's name or file (default: ask the board)")
    parser.add_argument(
        "--wait",
        type=_seconds,
        default=_WAIT_S,
        metavar="SECONDS",
        help="the longest to wait for frames (default: %(default)g)",
    )


def add_content_arguments(parser: argparse.ArgumentParser) -> None:
    """What `build` and `flash` both take."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="build in a setting or a pin; may be repeated",
    )
    parser.add_argument(
        "--app",
        type=_existing_file,
        metavar="FILE",
        help="your program, to run beside the stream: it defines on_frame, or calls run() itself",
    )
    parser.add_argument("--source", action="store_true", help="ship .py files, not compiled .mpy")
    parser.add_argument(
        "--with",
        dest="extras",
        action="append",
        default=[],
        choices=EXTRAS,
        help="add q2e_davenport or q2e_fixed, which the firmware does not use; may be repeated",
    )


def _existing_file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return Path(text)


def _seconds(text: str) -> float:
    if not re.fullmatch(r"\d+\.?\d*", text) or not float(text):
        raise argparse.ArgumentTypeError(f"expected a number of seconds above 0, not {text!r}")
    return float(text)
