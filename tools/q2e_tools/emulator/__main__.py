"""Runs q2e on an emulated board, and prints what leaves its UART. Ctrl-C stops it."""

import argparse
import contextlib
import math
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from q2e_tools.deploy.options import parse_settings
from q2e_tools.emulator import RUNTIMES, Board, ScriptError, execute, images, usb_port
from q2e_tools.emulator.product import BOARDS, SENSORS, image_key, power_on, write_firmware
from q2e_tools.errors import UserError

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

_SLICE_S = 0.05
_SCRIPT_TIMEOUT_S = 60.0


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        return _check(args.board, args.runtime) if args.check else _run(args)
    except KeyboardInterrupt:
        return 0
    except BrokenPipeError:  # from `head`, say; Python flushes once more on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (UserError, ScriptError, OSError, UnicodeDecodeError) as error:
        print(f"emulator: {error}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m q2e_tools.emulator", description=__doc__)
    add = parser.add_argument
    add("--board", choices=BOARDS, default=BOARDS[0])
    add("--runtime", choices=RUNTIMES, help=f"default: {RUNTIMES[0]}")
    add("--sensor", choices=[*SENSORS, "none"], default="bno055")
    add("--seconds", type=_seconds, help="stop after this much emulated time")
    files = parser.add_mutually_exclusive_group().add_argument
    files("--set", action="append", default=[], metavar="KEY=VALUE", help="as for `q2e build`")
    files("--folder", type=Path, help="put these files on the board, and not q2e")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--port", action="store_true", help="offer the USB console as a port; print its name")
    mode("--script", type=Path, help="run this file on the board and print its output")
    mode("--check", action="store_true", help="exit with 0 if all that the board needs is here")
    return parser


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text!r}")


def _check(board: str, runtime: str | None) -> int:
    is_pico = board == "pico"
    keys = RUNTIMES if is_pico and not runtime else [image_key(board, runtime or RUNTIMES[0])]
    programs = ("node", "npm") if is_pico else ()
    lacking = [f"{image.name} is not in {images.folder()}" for image in images.missing(keys)]
    lacking += [f"{name} is not installed" for name in programs if not shutil.which(name)]
    print("; ".join(lacking) or f"nothing is missing; the images are in {images.folder()}")
    return 1 if lacking else 0


def _run(args: argparse.Namespace) -> int:
    chips: list[Chip] = [SENSORS[args.sensor]()] if args.sensor in SENSORS else []
    runtime = args.runtime or RUNTIMES[0]
    script = args.script and args.script.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.folder or write_firmware(
            runtime, Path(scratch), parse_settings(args.set), not args.script, args.board
        )
        board = power_on(args.board, runtime, folder, *chips, usb_host="closed")
    with board:
        if args.script:
            print(execute(board, script, args.seconds or _SCRIPT_TIMEOUT_S), end="")
        elif args.port:
            _serve(board, args.seconds or math.inf)
        else:
            _print_uart(board, args.seconds or math.inf)
    return 0


def _serve(board: Board, seconds: float) -> None:
    def forget() -> None:
        board.uart.take()
        board.bus.transfers.clear()

    with usb_port(board, forget, socket=False) as name:
        print(name, flush=True)
        while board.now_s < seconds:
            time.sleep(_SLICE_S)


def _print_uart(board: Board, seconds: float) -> None:
    while board.now_s < seconds:
        board.run(min(_SLICE_S, seconds - board.now_s))
        board.bus.transfers.clear()
        sys.stdout.buffer.write(board.uart.take())
        sys.stdout.flush()


if __name__ == "__main__":
    sys.exit(main())
