"""The MPU-9250 driver and its filter on the stock interpreters, as `q2e build` ships them."""

import math

import numpy as np
import pytest

from q2e_tools.bench.fusion import time_update
from q2e_tools.emulator import run_script
from q2e_tools.emulator.product import write_firmware
from q2e_tools.virtual.mpu9250 import IRON, TYPICAL, MPU9250Model, sweep
from support.mpu import turning
from support.pico_stream import assert_unbroken, rig_for
from support.rotations import rebuild_error_deg

pytestmark = pytest.mark.pico

START_S = 15


def flying_chip():
    """It turns from the start, so it has no bias: that would take longer to learn than a test."""
    motion = turning(60, after_s=0)
    return motion, MPU9250Model(motion, **{**TYPICAL, "gyro_bias_dps": (0, 0, 0)})


def worst_deg(motion, frames):
    return max(rebuild_error_deg(motion(f.start_s), f.seq, f.angles) for f in frames)


def test_a_9_axis_update_averages_under_1500_us():
    mean_us, _, _ = time_update("micropython")
    assert mean_us <= 1500


@pytest.mark.parametrize(
    ("runtime", "rate_hz"),
    [("micropython", 100), ("micropython", 200), ("circuitpython", 100)],
)
def test_the_firmware_holds_its_rate_and_loses_no_sample(tmp_path, runtime, rate_hz):
    motion, chip = flying_chip()
    settings = {"rate_hz": rate_hz, "baud": 460800} if rate_hz > 100 else None
    with rig_for(runtime, tmp_path, chip, settings=settings) as rig:
        rig.next_frame(START_S)
        rig.run(0.5)
        frames = rig.run(1.5)
    assert len(frames) == pytest.approx(1.5 * rate_hz, abs=2)
    assert set(np.diff([frame.count for frame in frames])) == {1}
    assert chip.samples_lost == 0
    assert worst_deg(motion, frames) < (3.5 if runtime == "micropython" else 5)  # it runs later
    assert {frame.flags.replace("L", "") for frame in frames} == {"U"}
    if (runtime, rate_hz) == ("micropython", 100):
        assert_unbroken(frames)
        # With this much code on the heap, a collection takes longer than a period.
        assert np.diff([frame.start_s for frame in frames]).max() < 0.017


def test_circuitpython_has_the_heap_to_calibrate_and_save(tmp_path):
    began_s = [math.inf]
    chip = MPU9250Model(lambda t_s: sweep(max(t_s - began_s[0], 0)), **TYPICAL, **IRON)
    with rig_for("circuitpython", tmp_path, chip) as rig:
        rig.next_frame(START_S)
        for command in ("set usb_format mavlink", "set usb_format json", "help", "calibrate"):
            assert rig.ask(command)[-1].startswith("ok")
        began_s[0] = rig.board.now_s  # the sweep begins with a rest
        rig.run(8)
        assert rig.ask("calibrate finish")[-1].startswith("ok")
        assert rig.ask("save")[-1] == "ok saved settings and calibration"
        assert rig.status()["exceptions"] == "0"


def test_it_streams_again_after_a_brown_out(tmp_path):
    motion, chip = flying_chip()
    with rig_for("micropython", tmp_path, chip) as rig:
        rig.next_frame(START_S)
        rig.board.bus.brown_out()
        rig.run(0.05)
        rig.next_frame(2)
        assert worst_deg(motion, rig.run(1)[-20:]) < 3.5


def test_the_iron_fit_works_in_the_boards_floats(runtime, tmp_path):
    script = """
from math import cos, sin, sqrt
from q2e_imu.calibration.iron import Sweep
from q2e_imu.calibration.profile import pack, unpack
sweep = Sweep()
for n in range(300):
    z = (n * 0.381966 % 1) * 2 - 1
    level = sqrt(1 - z * z)
    sweep.add((280 + 52 * level * cos(n), -250 + 44 * level * sin(n), 100 + 48 * z))
    if n in (5, 12, 22, 299):
        for _ in sweep.fit():
            pass
hard, soft = unpack(pack((0, 0, 0), None, sweep.iron))[2]
print(*(hard + soft))
"""
    printed = run_script(runtime, script, write_firmware(runtime, tmp_path, autostart=False))
    hard, soft = np.split(np.array(printed.split(), dtype=float), [3])
    np.testing.assert_allclose(hard, (280, -250, 100), atol=0.2)
    np.testing.assert_allclose(soft[:3] * (52, 44, 48) / 48, 1, atol=0.015)
    np.testing.assert_allclose(soft[3:], 0, atol=0.005)
