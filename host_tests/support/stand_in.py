"""Boards made of desktop MicroPython and the strict ports in strict_ports/."""

import contextlib
import json
import math
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pynmea2
import pytest

from q2e_tools.deploy import boards, install, wiring
from q2e_tools.deploy.build import build
from q2e_tools.deploy.compiler import Target
from q2e_tools.paths import LIB_DIR
from support.strict_ports import upstream

ANGLES_DEG = (40.0, -25.0, 110.0)
DESKTOP = Target((1, 29), "x64" if platform.machine() == "x86_64" else None)
UID = "DE6031042B5A112C"
MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent)

needs_micropython = pytest.mark.skipif(not MICROPYTHON, reason="no desktop MicroPython here")

_PORTS_DIR = Path(__file__).with_name("strict_ports")


def definition(board):
    is_micropython = board.runtime == boards.MICROPYTHON
    return (upstream.MICROPYTHON if is_micropython else upstream.CIRCUITPYTHON)[board.name]


def chip_pins(board):
    """Where a user who follows the board file puts each wire, as the chip's own pins."""
    known = definition(board)["pins"]
    return {
        role: known[pin] if pin in known else known[int(pin.removeprefix("GP"))]
        for role, pin in wiring.pins(board, board.settings).items()
    }


def run(board, folder, seconds, **scene):
    """Power the board for so many simulated seconds; returns its output and the world's report."""
    with _start(board, folder, subprocess.PIPE, seconds=seconds, **scene) as process:
        try:
            console, report = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 0, console + report
    result = SimpleNamespace(console=console.decode(errors="replace"), **json.loads(report))
    result.sent = {name: bytes.fromhex(digits) for name, digits in result.sent.items()}
    result.sent["console"] = console
    return result


def uart_text(board, result):
    return result.sent.get(str(chip_pins(board)["tx"]), b"").decode()


def frames(text):
    lines = (line for line in text.split("\r\n")[:-1] if line.startswith("$"))
    return [pynmea2.parse(line, check=True).data for line in lines]


def assert_steady_stream(text):
    last_second = frames(text)[-101:]
    counts, times_ms = ([int(frame[n]) for frame in last_second] for n in (1, 2))
    assert counts == list(range(counts[0], counts[0] + 101))
    assert times_ms[-1] - times_ms[0] == pytest.approx(1000, abs=12)
    assert list(map(float, last_second[-1][4:7])) == pytest.approx(ANGLES_DEG, abs=0.02)


@contextlib.contextmanager
def plugged_in(board, folder, **scene):
    """Yields the name of a new pseudo-terminal that is the board's console."""
    import tty

    board_end, host_end = os.openpty()
    tty.setraw(host_end)
    with _start(board, folder, board_end, real_ms_per_sleep=1, **scene) as process:
        try:
            yield os.ttyname(host_end)
        finally:
            process.kill()
            os.close(board_end)
            os.close(host_end)


def preinstall(board, folder, settings=None):
    """Put on a stand-in's folder what `q2e flash` would, without the wait."""
    room_bytes = definition(board).get("clusters", math.inf) * 512
    made = build(board, settings, target=DESKTOP, fits=lambda b: b.stored_bytes() <= room_bytes)
    install.write_folder(made, folder)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def make_drive(folder, board, uid=UID, version="9.2.4"):
    """Give a folder the boot_out.txt that makes it this board's CIRCUITPY drive."""
    facts = definition(board)
    folder.mkdir(exist_ok=True)
    (folder / "boot_out.txt").write_bytes(
        f"Adafruit CircuitPython {version} on 2025-01-29; {facts['machine']}\r\n"
        f"Board ID:{facts['id']}\r\nUID:{uid}\r\n".encode()
    )
    return folder


def _start(board, folder, console, **changes):
    pins = chip_pins(board)
    scene = {
        "board": board.name,
        "runtime": board.runtime,
        "version": [1, 29, 0] if board.runtime == boards.MICROPYTHON else [9, 2, 4],
        "mpy": 0,  # desktop MicroPython's own
        "folder": str(folder),
        "angles_deg": ANGLES_DEG,
        "address": 0x28,
        "sensor_pins": [pins["sda"], pins["scl"]],
        "other_chips": [],  # [address, id]
        "loose": [],
        "grounded": [],
        "stretch": None,  # [µs, before every Nth read]
        "typed": "",  # waiting at power-on
        "events": [],  # [seconds, what, arguments]: World's `_on_` methods
        "usb_cdc": ["console"],
        "remounted": False,  # CIRCUITPY is the program's to write
        "nvm": "",  # in hex
        "power_fails_in_erase": False,  # of nvm
        "erase_s": 0,  # for each file that the program writes
        "first_wrap_s": 2.5,
        "seconds": 0,
        "real_ms_per_sleep": 0,
        **changes,
    }
    search_path = os.pathsep.join([str(LIB_DIR), str(LIB_DIR.parent / "tools")])
    return subprocess.Popen(
        [MICROPYTHON, str(_PORTS_DIR / "interpreter.py")],
        stdin=console,
        stdout=console,
        stderr=subprocess.PIPE,
        env={**os.environ, "MICROPYPATH": search_path, "SCENE": json.dumps(scene)},
    )
