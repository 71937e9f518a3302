"""The board files: which buses and pins q2e uses on each board, under each runtime."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from q2e_firmware.settings import parse, show
from q2e_tools.errors import UserError
from q2e_tools.paths import BOARDS_DIR
from q2e_tools.spelling import nearest

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MICROPYTHON = "micropython"
CIRCUITPYTHON = "circuitpython"
RUNTIMES = {MICROPYTHON: "MicroPython", CIRCUITPYTHON: "CircuitPython"}

Settings = dict[str, Any]


@dataclass(frozen=True)
class Board:
    """One board under one runtime."""

    name: str
    runtime: str
    title: str
    chip: str
    settings: Settings
    ids: list[str] = field(default_factory=list)  # what the interpreter calls the board
    arch: str | None = None  # for mpy-cross
    room_kib: int | None = None  # free on a new file system, where that is tight
    console_uart: int | None = None  # the UART that carries the REPL
    i2c_pins: dict[str, list[str]] = field(default_factory=dict)  # bus number: SDA, SCL
    uart_pins: dict[str, list[str]] = field(default_factory=dict)  # bus number: TX, RX

    @property
    def has_fixed_pins(self) -> bool:
        """MicroPython's stm32 port takes a bus number and refuses pins."""
        return self.chip == "stm32" and self.runtime == MICROPYTHON


class UnknownBoardError(UserError):
    """No board file has this name."""


def load(name: str, runtime: str | None = None) -> Board:
    """The board of this name, or in this .toml file; by default under the first runtime it has."""
    if name.endswith(".toml"):
        path = Path(name)
    elif name in names():
        path = BOARDS_DIR / f"{name}.toml"
    else:
        meant = nearest(name, names())
        guess = f" (did you mean {meant}?)" if meant else ""
        raise UnknownBoardError(f"no board is called {name!r}{guess}")
    boards = _read(path)
    for board in boards:
        if runtime in (None, board.runtime):
            return board
    raise UnknownBoardError(f"{name} has a board file for {RUNTIMES[boards[0].runtime]} only")


def names() -> list[str]:
    return sorted(path.stem for path in BOARDS_DIR.glob("*.toml"))


def every() -> list[Board]:
    """Each board under each of its runtimes."""
    return [board for name in names() for board in _read(BOARDS_DIR / f"{name}.toml")]


def recognise(runtime: str, board_id: str) -> Board | None:
    """The board that its interpreter calls this, whichever variant of the interpreter it runs."""
    plain_id = board_id.split(" with ")[0].split(" (")[0].split("-")[0]
    for board in every():
        if board.runtime == runtime and (board_id in board.ids or plain_id in board.ids):
            return board
    return None


def unlisted(why: str, name: str, runtime: str, chip: str, given: Settings) -> Board:
    """A board without a file, if the user has `given` the settings that a file would hold."""
    board = Board(name, runtime, name, chip, {"uart": "off"})
    if board.has_fixed_pins:
        needed, optional = {"i2c": "N"}, "--set uart=N"
    elif runtime == MICROPYTHON:
        needed = {"i2c": "N", "sda": "PIN", "scl": "PIN"}
        optional = "--set uart=N --set tx=PIN --set rx=PIN"
    else:
        needed, optional = {"sda": "PIN", "scl": "PIN"}, "--set tx=PIN --set rx=PIN"
    if needed.keys() <= given.keys():
        return board
    options = " ".join(f"--set {key}={value}" for key, value in needed.items())
    listed = ", ".join(other.name for other in every() if other.runtime == runtime)
    raise UserError(
        f"{why}. Give its wiring with {options} (and for a UART {optional}), "
        f"or choose a --board from: {listed}"
    )


def _read(path: Path) -> list[Board]:
    try:
        file = tomllib.loads(path.read_text(encoding="utf-8"))
        title, chip = file.pop("title"), file.pop("chip")
        if not file or not file.keys() <= RUNTIMES.keys():
            raise ValueError("it needs a [micropython] or [circuitpython] table, and no other")
        for table in file.values():
            if not isinstance(table, dict) or not isinstance(table["settings"], dict):
                raise ValueError("each runtime needs a table of settings")
            table["settings"] = {key: parse(key, show(v)) for key, v in table["settings"].items()}
        return [Board(path.stem, runtime, title, chip, **table) for runtime, table in file.items()]
    except KeyError as error:
        raise UserError(f"{path} is not a board file: it has no {error}") from None
    except (TypeError, ValueError) as error:
        problem = str(error).removeprefix("Board.__init__() ")
        raise UserError(f"{path} is not a board file: {problem}") from None
