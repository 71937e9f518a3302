"""What turns an emulated board into an attitude sensor: the built firmware, and a chip model."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from q2e_tools.deploy import boards
from q2e_tools.deploy.build import build
from q2e_tools.deploy.compiler import Target, parse_release
from q2e_tools.deploy.install import write_folder
from q2e_tools.emulator.board import Board
from q2e_tools.emulator.images import IMAGES
from q2e_tools.emulator.pico import Pico
from q2e_tools.emulator.pyboard import Pyboard
from q2e_tools.emulator.wires import UsbHost
from q2e_tools.errors import UserError
from q2e_tools.virtual import flight
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.mpu9250 import MPU9250Model

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

BOARDS = ("pico", "pyboard", "blackpill-f411")  # the last is a pyboard cut down to its size

SENSORS: dict[str, Callable[[], "Chip"]] = {
    "bno055": lambda: BNO055Model(flight.attitude),
    "bno08x": lambda: BNO08xModel(flight.attitude),
    "mpu9250": lambda: MPU9250Model(flight.attitude),
}


def write_firmware(
    runtime: str,
    folder: Path,
    settings: boards.Settings | None = None,
    autostart: bool = True,
    board: str = "pico",
) -> Path:
    """Fill `folder` as `q2e build` does for that board. Without `autostart` there is only /lib."""
    described = boards.load(board, runtime)
    release = IMAGES[image_key(board, runtime)].release
    room_bytes = 1024 * (described.room_kib or math.inf)
    made = build(
        described,
        settings,
        target=None if board == "pico" else Target(parse_release(release), described.arch),
        fits=lambda candidate: candidate.stored_bytes() <= room_bytes,
    )
    write_folder(made, folder)
    if not autostart:
        (folder / made.entry_point).unlink()
    return folder


def power_on(
    board: str, runtime: str, folder: Path | None, *chips: "Chip", usb_host: UsbHost = "reading"
) -> Board:
    """One of `BOARDS`, with the files of `folder`."""
    if image_key(board, runtime) != "pyboard":
        return Pico(runtime, folder, *chips, usb_host=usb_host)
    return Pyboard(folder, *chips, usb_host=usb_host, black_pill=board != "pyboard")


def image_key(board: str, runtime: str) -> str:
    if board not in BOARDS:
        raise UserError(f"no emulated board {board!r}: choose {', '.join(BOARDS)}")
    if board == "pico":
        return runtime
    if runtime != "micropython":
        raise UserError(f"the emulated {board} runs MicroPython only")
    return "pyboard"
