"""Offer the virtual board as a serial port, for the other commands and for your own programs.

It prints the port's name first: a pty, or a loopback socket:// URL where there are none.
With --app, what the program prints and does to its pins is shown on standard error.
"""

import argparse
import sys
from contextlib import closing, suppress

from q2e_tools.virtual import options
from q2e_tools.virtual.program.log import Log
from q2e_tools.virtual.serve import Cable, open_port

EXAMPLE = "q2e sim\nq2e sim --sensor mpu9250 --set seq=ZXZ\nq2e sim --app my_program.py"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_arguments(parser)
    parser.add_argument("--socket", action="store_true", help="a socket even where there are ptys")


def run(args: argparse.Namespace) -> int:
    with (
        options.chosen_scene(args) as scene,
        closing(open_port(args.socket)) as port,
        suppress(KeyboardInterrupt),  # the usual way to end it
    ):
        print(port.name, flush=True)
        if sys.stderr.isatty():
            print(f"Try: q2e monitor --port {port.name}   (Ctrl-C ends this)", file=sys.stderr)
        cable, log = Cable(scene.board, port), Log(scene.pins, scene.board.clock)

        def look() -> None:
            cable.carry()
            log.watch_pins()

        def show(line: str) -> None:
            log.show(line)
            scene.board.usb.write(f"{line}\r\n".encode())  # a board prints on its console

        scene.play(look, show, fast=False)
    return 0
