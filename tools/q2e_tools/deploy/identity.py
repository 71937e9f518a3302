"""Finds the board, stops it, and asks it what it is."""

import re
from dataclasses import dataclass

from q2e_tools.deploy import boards, drives
from q2e_tools.deploy.boards import CIRCUITPYTHON, MICROPYTHON, RUNTIMES, Board, Settings
from q2e_tools.deploy.compiler import Target, parse_release, target_for
from q2e_tools.deploy.link import INSTALL_INTERPRETER, Link
from q2e_tools.deploy.report import say
from q2e_tools.errors import UserError
from q2e_tools.live.ports import find_port, usb_ports

_OLDEST_CIRCUITPYTHON = 9
_STM32_WATCHDOG_MS = 30_000  # near its limit


@dataclass(frozen=True)
class Identity:
    """What an interpreter says of itself."""

    runtime: str
    version: str
    machine: str  # such as "Raspberry Pi Pico with RP2040"
    board_id: str  # empty before MicroPython 1.25
    platform: str = ""
    mpy: int = 0
    uid: str = ""

    def __str__(self) -> str:
        return f"{self.machine or self.platform}, {RUNTIMES[self.runtime]} {self.version}"

    def board(self, chosen: str | None, given: Settings) -> Board:
        """The board that the user has `chosen`, or else the one that this is."""
        name = self.board_id or self.machine or self.platform
        why = f"q2e has no board file for {name} under {RUNTIMES[self.runtime]}"
        try:
            if chosen:
                return self._checked(boards.load(chosen, self.runtime))
        except boards.UnknownBoardError as error:
            name, why = str(chosen), str(error)
        else:
            if known := boards.recognise(self.runtime, name):
                return known
        return boards.unlisted(why, name, self.runtime, self._chip(), given)

    def target(self) -> Target | None:
        """What to compile for; None if the board needs source. Refuses too old an interpreter."""
        if self.runtime == MICROPYTHON:
            return target_for(parse_release(self.version), self.mpy)
        if int(self.version.split(".")[0]) < _OLDEST_CIRCUITPYTHON:
            raise UserError(f"q2e needs CircuitPython 9 or later, not {self.version}: update it")
        return None

    def _chip(self) -> str:
        if self.platform == "pyboard":
            return "stm32"
        name = self.machine.rpartition(" with ")[2].lower().replace("esp32-", "esp32")
        match = re.match(r"rp2\d+|esp32\w*|stm32", name)
        return match[0] if match else ""

    def _checked(self, board: Board) -> Board:
        if self._chip() not in ("", board.chip):
            raise UserError(f"this is {self.machine}, not {board.title}: leave out --board")
        return board


def find_console(given: str | None) -> str:
    """`given`, or the one board on USB; a board without an interpreter shows no port."""
    if given or usb_ports():
        return find_port(given)
    if root := drives.boot_loader_drive():
        raise UserError(f"the board is in its boot loader ({root}): {INSTALL_INTERPRETER}")
    raise UserError(
        "no board found on USB: use a cable that carries data, or give --port; "
        f"on a new board, {INSTALL_INTERPRETER}"
    )


def stop(link: Link, to_write: bool = False) -> tuple[Identity, dict[str, str] | None]:
    """Take the board's prompt. Also returns the settings that q2e was running with, if it was."""
    say("Stopping", f"the board on {link.port}")
    running = link.ask("get")
    link.interrupt()
    runtime, platform = link.value(
        "(__import__('sys').implementation.name, getattr(__import__('sys'), 'platform', ''))"
    )
    if runtime not in RUNTIMES:
        raise UserError(f"{link.port} runs {runtime}: {INSTALL_INTERPRETER}")
    if runtime == CIRCUITPYTHON:
        link.run("w = __import__('microcontroller').watchdog\nif w and w.mode: w.mode = None")
    else:
        if to_write and platform == "pyboard":
            # Any program may have left one running, and a reset during an erase loses every file.
            link.pacify_watchdog(_STM32_WATCHDOG_MS)
        elif running and running.get("watchdog_ms", "off") != "off":
            link.pacify_watchdog()
        say("Clearing", "its memory with a soft reset")
        link.clear()
    link.load("identify.py")
    return Identity(**link.value("identify()")), running
