"""Runs a script on an emulated board through the raw REPL, which both runtimes have."""

from pathlib import Path
from typing import TYPE_CHECKING

from q2e_tools.emulator.board import Board
from q2e_tools.emulator.product import power_on

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

_INTERRUPT = b"\x03"
_ENTER_RAW_REPL = b"\x01"
_END = b"\x04"
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_BOOT_S = 5.0
_KNOCK_S = 0.05


class ScriptError(Exception):
    """The script raised. The message is what it printed, then its traceback."""


def run_script(
    runtime: str,
    source: str,
    folder: Path | None = None,
    *chips: "Chip",
    timeout_s: float = 60,
    board: str = "pico",
) -> str:
    """Boot a board with the files of `folder`, run `source` on it and return what it printed."""
    with power_on(board, runtime, folder, *chips) as running:
        return execute(running, source, timeout_s)


def execute(pico: Board, source: str, timeout_s: float = 60) -> str:
    """Interrupt whatever runs, run `source` and return what it printed. Globals are kept.

    `pico` may be any emulated board.
    """
    start(pico, source)
    pico.run_until(lambda: pico.usb.from_board.count(_END) >= 2, timeout_s)
    output, traceback, _ = pico.usb.take().replace(b"\r\n", b"\n").split(_END, 2)
    if traceback:
        raise ScriptError((output + traceback).decode(errors="replace"))
    return output.decode(errors="replace")


def start(pico: Board, source: str) -> None:
    """Like `execute`, but return as soon as the script has begun."""
    usb = pico.usb
    usb.host = "reading"
    pico.run_until(lambda: usb.is_open, _BOOT_S)
    usb.take()

    def knock() -> bool:
        usb.send(_INTERRUPT)
        pico.run(_KNOCK_S)
        usb.send(b"\r" + _ENTER_RAW_REPL)
        pico.run(_KNOCK_S)
        return _RAW_PROMPT in usb.from_board

    pico.run_until(knock, _KNOCK_S * 2 + _BOOT_S)
    usb.take()
    usb.send(source.encode() + b"\n" + _END)
    pico.run_until(lambda: b"OK" in usb.from_board, _BOOT_S)
    del usb.from_board[: usb.from_board.index(b"OK") + 2]
