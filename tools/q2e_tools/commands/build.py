"""Write out exactly the files that go on a board, to copy by hand or to pack into an image.

Building again into the same folder replaces q2e's own files and touches no others.
"""

import argparse
import math
from pathlib import Path

from q2e_tools.deploy import boards, install, receipt, wiring
from q2e_tools.deploy.build import build
from q2e_tools.deploy.compiler import ARCHITECTURES, Target, parse_release
from q2e_tools.deploy.options import add_content_arguments, parse_settings
from q2e_tools.errors import UserError

EXAMPLE = """q2e build --board pico --out build/pico
q2e build --board pico --runtime circuitpython --out build/pico-cp --set rate_hz=50"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--board",
        default="pico",
        help=f"{', '.join(boards.names())}, or a board file's path (default: %(default)s)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="where to write (default: build/BOARD)"
    )
    parser.add_argument(
        "--runtime", choices=boards.RUNTIMES, help="default: micropython, if the board has it"
    )
    add_content_arguments(parser)
    parser.add_argument(
        "--release", metavar="X.Y", help="the board's MicroPython (default: 1.23 and later)"
    )
    parser.add_argument(
        "--arch",
        choices=("none", *ARCHITECTURES),
        metavar="ARCH",
        help="for native code (default: the board's): %(choices)s; none suits every board",
    )
    parser.add_argument(
        "--room", type=int, metavar="KIB", help="free space to fit into (default: the board's)"
    )


def run(args: argparse.Namespace) -> int:
    settings = parse_settings(args.set)
    try:
        board = boards.load(args.board, args.runtime)
    except boards.UnknownBoardError as error:
        runtime = args.runtime or boards.MICROPYTHON
        board = boards.unlisted(str(error), args.board, runtime, "", settings)
    if board.runtime == boards.CIRCUITPYTHON and (args.release or args.arch):
        raise UserError("--release and --arch are for MicroPython: CircuitPython gets source")
    target = Target(
        parse_release(args.release) if args.release else None,
        None if args.arch == "none" else args.arch or board.arch,
    )
    room_kib = args.room or board.room_kib or math.inf
    made = build(
        board,
        settings,
        target=target,
        source=args.source,
        extras=args.extras,
        fits=lambda candidate: candidate.stored_bytes() <= room_kib * 1024,
        app=args.app,
    )
    out = args.out or Path("build", Path(board.name).name)
    earlier_app = out.is_dir() and receipt.app_name(install.newest_receipt(install.Folder(out)))
    install.write_folder(made, out)
    size_kib = sum(map(len, made.files.values())) / 1024
    print(f"{board.title}, {boards.RUNTIMES[board.runtime]}, {made.form}")
    print(wiring.describe(board, made.settings))
    if args.app:
        print(f"{made.entry_point} runs {args.app.name}")
    elif earlier_app:
        print(f"{made.entry_point} no longer runs {earlier_app}: --app puts it back")
    print(f"{len(made.files)} files, {size_kib:.0f} KiB, in {out}")
    return 0
