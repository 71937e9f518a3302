"""The running firmware on each emulated board: its pace, its top rate, and what it leaves over."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from statistics import linear_regression
from typing import TYPE_CHECKING

from q2e_tools.bench.interpreters import BOARD_CODE
from q2e_tools.bench.tables import print_table
from q2e_tools.deploy.boards import Settings
from q2e_tools.emulator import execute
from q2e_tools.emulator.board import Board
from q2e_tools.emulator.product import SENSORS, power_on, write_firmware
from q2e_tools.emulator.repl import start
from q2e_tools.virtual import flight
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.mpu9250 import TYPICAL, MPU9250Model

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

TITLES = {
    "micropython": "MicroPython, emulated Pico",
    "circuitpython": "CircuitPython, emulated Pico",
    "pyboard": "MicroPython, emulated pyboard",
}
START_S = 15

_JITTER_S = 10
_COMMANDS = (
    *("status", "get", "help", "help mount", "tare", "tare off", "set seq ZXZ", "set seq ZYX"),
    *("set mount +y-x+z", "set frame ned", "set rate_hz 100", "set rate 50", "defaults"),
)
_RATES_HZ = (100, 125, 150, 200, 250, 300, 400, 500)
_PACE = ("frames/s", "shortest ms", "longest ms", "asleep")
_WEIGH = """
import gc, q2e_firmware
def weigh(frame):
    global sizes
    if frame.count > 50:
        gc.collect()
        sizes = gc.mem_alloc(), gc.mem_free()
        raise KeyboardInterrupt
try:
    q2e_firmware.run(weigh)
except KeyboardInterrupt:
    print("", *sizes)
"""


def jitter(on: str) -> None:
    """Start of one frame to the next on the UART over 10 s, with default settings."""
    rows = []
    for sensor, chip in _chips().items():
        with emulated(on, chip, _only(sensor, on)) as board:
            first_s = _first_frame_s(board)
            board.run(0.5)
            rows.append((sensor, f"{first_s:.1f}", *_pace(board, _JITTER_S)))
            rows.append((f"{sensor}, with commands", "", *_pace(board, _JITTER_S, _COMMANDS)))
    if on != "pyboard":
        with emulated(on, _chips()["bno055"], autostart=False) as board:
            start_plain_loop(board, 100_000)
            rows.append(("The plain loop", "", *_pace(board, _JITTER_S)))
    print_table(TITLES[on], ("", "first frame s", *_PACE), rows)


def rates(on: str) -> None:
    """The highest `rate_hz` of a series at which 99 % of the frames get out, at 921600 baud."""
    rows = []
    for sensor, chip in _chips().items():
        with emulated(on, chip, {"baud": 921_600, **_only(sensor, on)}) as board:
            _first_frame_s(board)
            row: tuple[str, ...] = (sensor, "none", "", "", "", "")
            for rate_hz in _RATES_HZ:
                board.usb.send(b"set rate_hz %d\n" % rate_hz)
                board.run(0.6)
                pace = _pace(board, 1.5)
                if float(pace[0]) < 0.99 * rate_hz or getattr(chip, "samples_lost", False):
                    break
                row = (sensor, str(rate_hz), *pace)
        rows.append(row)
    print_table(TITLES[on], ("", "`rate_hz`", *_PACE), rows)


def heap(on: str) -> None:
    """The heap after a collection, while the firmware streams and calls a user's function."""
    rows = []
    for sensor, chip in _chips().items():
        with emulated(on, chip, _only(sensor, on), autostart=False) as board:
            sizes = execute(board, _WEIGH, START_S).split()[-2:]
        rows.append((sensor, *(f"{int(size) / 1024:.0f}" for size in sizes)))
    print_table(TITLES[on], ("", "KiB in use", "KiB free"), rows)


@contextmanager
def emulated(
    on: str, chip: "Chip", settings: Settings | None = None, autostart: bool = True
) -> Iterator[Board]:
    """One of `TITLES`, with q2e. Without `autostart` it has the benchmarks' modules too."""
    name, runtime = ("pyboard", "micropython") if on == "pyboard" else ("pico", on)
    with tempfile.TemporaryDirectory() as folder:
        write_firmware(runtime, Path(folder), settings, autostart, name)
        if not autostart and name == "pico":
            shutil.copytree(BOARD_CODE, folder, dirs_exist_ok=True)
        with power_on(name, runtime, Path(folder), chip) as board:
            yield board


def start_plain_loop(board: Board, i2c_hz: int, frame: str = "frame") -> None:
    start(board, f"import plain_loop as loop; loop.start({i2c_hz}); loop.run(loop.{frame})")
    board.run_until(lambda: board.uart.from_board, START_S)


def _chips() -> "dict[str, Chip]":
    return {
        "bno055": BNO055Model(flight.noisy_attitude),
        "bno08x": SENSORS["bno08x"](),
        "mpu9250": MPU9250Model(flight.attitude, **TYPICAL),
    }


def _only(sensor: str, on: str) -> Settings:
    return {"sensor": sensor} if on == "pyboard" else {}


def _first_frame_s(board: Board) -> float:
    board.run_until(lambda: b"$PQ2E" in board.uart.from_board, START_S)
    return board.now_s


def _pace(board: Board, seconds: float, commands: Sequence[str] = ("",)) -> tuple[str, ...]:
    """The figures of `_PACE`, while these commands arrive on USB."""
    board.uart.take_lines()
    asleep_s = board.asleep_s
    for command in commands:
        board.usb.take()
        board.usb.send(f"{command}\n".encode() if command else b"")
        board.run(seconds / len(commands))
    starts_s = [line.start_s for line in board.uart.take_lines() if not line.text.startswith("#")]
    periods_ms = [1000 * (later - earlier) for earlier, later in pairwise(starts_s)]
    return (
        f"{1 / linear_regression(range(len(starts_s)), starts_s).slope:.1f}",
        f"{min(periods_ms):.2f}",
        f"{max(periods_ms):.2f}",
        f"{100 * (board.asleep_s - asleep_s) / seconds:.0f} %",
    )
