"""Emulated boards that run the stock interpreters against the chip models."""

from q2e_tools.emulator.board import Board
from q2e_tools.emulator.images import RUNTIMES
from q2e_tools.emulator.pico import Pico
from q2e_tools.emulator.port import usb_port
from q2e_tools.emulator.pyboard import Pyboard
from q2e_tools.emulator.repl import ScriptError, execute, run_script

__all__ = [
    "RUNTIMES",
    "Board",
    "Pico",
    "Pyboard",
    "ScriptError",
    "execute",
    "run_script",
    "usb_port",
]
