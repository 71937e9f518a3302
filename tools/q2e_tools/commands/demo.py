"""Run the real firmware on a virtual board, and watch it fly through the vertical.

On a terminal it shows q2e's angles beside those of the usual formula, until Ctrl-C. Piped, it
prints the lines of the wire. With --app it runs your own program, and shows what that prints and
does to its pins; piped, those go to standard error.
"""

import argparse
import sys
from contextlib import suppress

from rich.console import Console
from rich.live import Live

from q2e_tools.live.demo_screen import DemoScreen
from q2e_tools.virtual import options
from q2e_tools.virtual.program.log import Log
from q2e_tools.virtual.scene import Scene

EXAMPLE = """q2e demo
q2e demo --app examples/camera_servo.py
q2e demo --replay log.csv --fast > frames.txt"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_arguments(parser)
    parser.add_argument("--fast", action="store_true", help="run in simulated time, flat out")


def run(args: argparse.Namespace) -> int:
    with (
        suppress(KeyboardInterrupt),  # the usual way to end it
        options.chosen_scene(args) as scene,
    ):
        if sys.stdout.isatty():
            _show(scene, args)
        else:
            _print(scene, args.fast)
    return 0


def _show(scene: Scene, args: argparse.Namespace) -> None:
    subject = f"a virtual {args.sensor} on {args.replay or 'a scripted flight'}"
    title = f"q2e demo: {args.app.name if args.app else subject} (Ctrl-C ends it)"
    screen = DemoScreen(title, scene, is_flight=not args.replay)
    console = Console(file=sys.stdout)  # which a program takes over
    live = Live(screen, console=console, refresh_per_second=20, redirect_stdout=False)

    def look() -> None:
        screen.feed(scene.board.usb.take())
        live.start()  # only now, so that a program that fails at once leaves just its error

    def show(line: str) -> None:
        screen.show(line)
        live.start()

    try:
        scene.play(look, show, args.fast)
    finally:
        live.stop()


def _print(scene: Scene, fast: bool) -> None:
    wire, log = sys.stdout.buffer, Log(scene.pins, scene.board.clock)

    def look() -> None:
        wire.write(scene.board.usb.take())
        if not fast:
            wire.flush()
        log.watch_pins()

    scene.play(look, log.show, fast)
