"""The options that `q2e demo` and `q2e sim` share, and the scene that they describe."""

import argparse
import importlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from q2e_firmware import settings as firmware_settings
from q2e_tools.deploy.boards import Settings
from q2e_tools.deploy.options import parse_settings
from q2e_tools.errors import UserError
from q2e_tools.logs.reader import open_log
from q2e_tools.virtual import replay
from q2e_tools.virtual.board import VirtualBoard, demo_board
from q2e_tools.virtual.scene import Scene

_REPLAYS = {
    "bno055": replay.bno055_replay,
    "mpu9250": replay.mpu9250_replay,
    "bno08x": replay.bno08x_replay,
    "adafruit": replay.bno055_replay,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sensor",
        choices=tuple(_REPLAYS),
        default="bno055",
        help="adafruit is a BNO055 through Adafruit's driver (default: %(default)s)",
    )
    parser.add_argument(
        "--app",
        type=Path,
        metavar="FILE",
        help="run your own program, as `q2e flash --app` installs it, with pretend pins",
    )
    parser.add_argument(
        "--replay",
        metavar="FILE",
        help="play a log with qw,qx,qy,qz columns once, a row every 10 ms, instead of the flight",
    )
    parser.add_argument(
        "--seconds",
        type=_seconds,
        default=math.inf,
        metavar="N",
        help="stop after this much of the board's time",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a firmware setting, such as seq=ZXZ; may be repeated",
    )


@contextmanager
def chosen_scene(args: argparse.Namespace) -> Iterator[Scene]:
    with _board(args) as (board, has_run_out):
        program = None
        if args.app:
            from q2e_tools.virtual.program.runner import Program  # asyncio is slow to import

            program = Program(args.app, board)
        yield Scene(
            board, lambda: has_run_out() or board.clock.now_us >= args.seconds * 1e6, program
        )


@contextmanager
def _board(args: argparse.Namespace) -> Iterator[replay.Replay]:
    settings = _settings(args)
    if not args.replay:
        yield demo_board(args.sensor, settings), lambda: False
        return
    play = _REPLAYS[args.sensor]
    if _REPLAYS.get(settings.get("sensor", "auto"), play) is not play:
        raise UserError(f"sensor={settings['sensor']} would never read the {args.sensor}'s replay")
    if (
        args.sensor == "mpu9250"
        and args.replay != "-"
        and (raw := replay.raw_mpu9250_replay(Path(args.replay), settings))
    ):
        yield raw
        return
    with open_log(args.replay) as log:
        yield play(log, settings)


def _settings(args: argparse.Namespace) -> Settings:
    settings = parse_settings(args.set)
    if args.sensor == "adafruit":
        settings["sensor"] = args.sensor
    if settings.get("sensor") == "adafruit":
        try:
            importlib.import_module("adafruit_bno055")
        except ImportError:
            raise UserError(
                "Adafruit's driver is not installed: pip install adafruit-circuitpython-bno055"
            ) from None
    try:
        firmware_settings.check({**VirtualBoard(None).firmware.control.settings, **settings})
    except ValueError as error:
        raise UserError(str(error)) from None
    return settings


def _seconds(text: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number of seconds above 0, not {text!r}")
