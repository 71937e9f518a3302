"""The programs of docs/other-sensors.md, with Adafruit's drivers, on the stock interpreters."""

import re
import shutil
from pathlib import Path

import adafruit_lis3mdl
import numpy as np
import pytest

from q2e_tools.emulator.product import power_on, write_firmware
from q2e_tools.virtual.inertial import Moving
from support import other_chips
from support.mpu import error_deg, turning
from support.pico_stream import Rig
from support.rotations import rebuild_error_deg

pytestmark = pytest.mark.pico

MOTION = turning(30, after_s=0)


def pico_with(program, runtime, folder):
    write_firmware(runtime, folder)
    site, lib = Path(adafruit_lis3mdl.__file__).parent, folder / "lib"
    shutil.copy(adafruit_lis3mdl.__file__, lib)
    for name in ("adafruit_bus_device", "adafruit_lsm6ds", "adafruit_register"):
        shutil.copytree(site / name, lib / name, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / ("main.py" if runtime == "micropython" else "code.py")).write_text(program)
    chips = other_chips.LSM6DSOX(Moving(MOTION)), other_chips.LIS3MDL(Moving(MOTION))
    return power_on("pico", runtime, folder, *chips)


def test_the_firmware_streams_it_under_micropython(tmp_path):
    with pico_with(other_chips.programs_of_the_manual()[0], "micropython", tmp_path) as pico:
        rig = Rig(pico)
        rig.next_frame(10)
        rig.run(0.3)
        frames = rig.run(1)
    assert len(frames) == pytest.approx(100, abs=3)
    assert set(np.diff([frame.count for frame in frames])) == {1}
    assert max(rebuild_error_deg(MOTION(f.start_s), f.seq, f.angles) for f in frames) < 2
    assert rig.messages[1:] == ["LSM6DSOX"]


def test_the_adapter_runs_alone_under_circuitpython(tmp_path):
    whole, loop = other_chips.programs_of_the_manual()
    set_up = re.sub(r"(?m)^(from (machine|q2e_firmware|q2e_imu.lockable)|i2c =|run\().*", "", whole)
    bus = "import board, busio\ni2c = busio.I2C(board.GP5, board.GP4, frequency=400_000)\n"
    with pico_with(bus + set_up + loop + "    print('q', *q)", "circuitpython", tmp_path) as pico:
        pico.run_until(lambda: pico.usb.from_board.count(b"\nq ") > 100, 15)
        q = [float(part) for part in pico.usb.take().split(b"\r\n")[-2].split()[1:]]
        assert error_deg(q, MOTION(pico.now_s)) < 2
