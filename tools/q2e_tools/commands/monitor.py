"""Show a board's angles, true rate, losses and messages, and send it what you type.

Tab completes commands, keys and values. Piped, it prints the board's messages and one line of
figures a second.
"""

import argparse
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress

from rich.console import Console, RenderableType
from rich.live import Live
from rich.text import Text

from q2e_tools.errors import UserError
from q2e_tools.live.connection import Connection, connect
from q2e_tools.live.diagnosis import is_prose
from q2e_tools.live.keyboard import has_keyboard, read_lines
from q2e_tools.live.ports import add_port_arguments, find_port
from q2e_tools.live.prompt import run_prompt
from q2e_tools.live.readout import Readout
from q2e_tools.live.replies import Refused
from q2e_tools.live.stopping import add_seconds_argument, stop_request
from q2e_tools.live.wire import Event, Foreign, Message

EXAMPLE = """q2e monitor
q2e monitor --port COM3 --send "set seq XYZ" --send save --seconds 0"""

_REDRAW_EVERY_S = 0.06
_LINE_EVERY_S = 1.0
_UNPRINTED_LINES = 10_000  # while the output is blocked


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser)
    parser.add_argument(
        "--send",
        action="append",
        default=[],
        metavar="COMMAND",
        help="send this first, and stop if the board refuses it; may be repeated",
    )
    add_seconds_argument(parser)


def run(args: argparse.Namespace) -> int:
    port = find_port(args.port)
    screen = _Screen(Readout(f"q2e monitor: {port}", message_lines=0))
    readout = screen.readout
    try:
        with stop_request() as stop, connect(port, args.baud, listener=screen.take) as imu:
            readout.receiver = imu.receiver
            for command in filter(str.strip, args.send):
                if stop.is_set():
                    raise KeyboardInterrupt
                screen.add_reply(*imu.command(command.replace("\t", " ")).lines)
            if args.seconds:
                _watch(imu, screen, args.seconds, stop)
    finally:
        screen.print_lines()
    if args.seconds:
        screen.print_figures()
        if not readout.receiver.frames and readout.alert:
            raise UserError(f"no frames: {readout.alert}")
    return 0


class _Screen:
    """Any thread may add lines. The main one prints them, so that none cuts into a redraw."""

    def __init__(self, readout: Readout) -> None:
        self.readout = readout
        self.console = Console(highlight=False)
        self._lines: deque[Text] = deque(maxlen=_UNPRINTED_LINES)

    def take(self, event: Event) -> None:
        self.readout.note(event)
        if isinstance(event, Message):
            self.add_reply(event.text)
        elif isinstance(event, Foreign) and is_prose(event.data):
            self.add(event.text, "dim")

    def add(self, line: str, style: str) -> None:
        self._lines.append(Text(line, style))

    def add_reply(self, *lines: str) -> None:
        for line in lines:
            self.add(f"# {line}", "red" if line.startswith("error") else "")

    def new_lines(self) -> list[RenderableType]:
        return [self._lines.popleft() for _ in range(len(self._lines))]

    def print_lines(self) -> None:
        for line in self.new_lines():
            self.console.print(line, soft_wrap=True)

    def print_figures(self) -> None:
        if self.console.is_interactive:
            self.console.print(self.readout)
        else:
            print(self.readout.one_line(), flush=True)


def _watch(imu: Connection, screen: _Screen, seconds: float, stop: threading.Event) -> None:
    until_s = time.monotonic() + seconds
    sender = ThreadPoolExecutor(1)  # the read-out goes on while a reply is awaited
    frame_is_known = False

    def send(line: str) -> None:
        if line.strip():
            with suppress(RuntimeError):  # the monitor is ending
                sender.submit(carry_out, " ".join(line.split()))

    def carry_out(command: str) -> None:
        nonlocal frame_is_known
        screen.add(f"> {command}", "bold")
        try:
            screen.add_reply(*imu.command(command).lines)
            frame_is_known = False
        except Refused as refusal:
            screen.add_reply(f"error: {refusal.reason}")
        except UserError as error:
            screen.add(str(error), "red")

    def learn_frame() -> None:
        with suppress(UserError):
            screen.readout.frame = imu.get("frame")

    def is_over() -> bool:
        nonlocal frame_is_known
        screen.readout.alert = imu.problem
        if screen.console.is_interactive and imu.receiver.frames and not frame_is_known:
            frame_is_known = True
            sender.submit(learn_frame)
        return stop.is_set() or time.monotonic() >= until_s

    try:
        if screen.console.is_interactive and has_keyboard():
            run_prompt(screen.console, screen.readout, send, screen.new_lines, is_over)
        else:
            read_lines(send)
            _show_without_prompt(screen, is_over)
    finally:
        sender.shutdown(wait=False, cancel_futures=True)


def _show_without_prompt(screen: _Screen, is_over: Callable[[], bool]) -> None:
    on_terminal = screen.console.is_interactive
    live = Live(screen.readout, console=screen.console, auto_refresh=False, transient=True)
    line_at_s = time.monotonic() + _LINE_EVERY_S
    with live if on_terminal else nullcontext():
        while not is_over():
            screen.print_lines()
            if on_terminal:
                live.refresh()
            elif time.monotonic() >= line_at_s:
                line_at_s = time.monotonic() + _LINE_EVERY_S
                screen.print_figures()
            time.sleep(_REDRAW_EVERY_S)
