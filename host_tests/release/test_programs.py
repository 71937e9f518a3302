"""The release's main.py, its examples and the programs in its docs, with today's code."""

import importlib.util
import re
import shutil
import struct
from pathlib import Path

import pytest

import q2e
from q2e_tools.deploy import boards
from q2e_tools.paths import LIB_DIR
from q2e_tools.virtual.bno055 import BNO055Model
from release.observe import FIXTURES, POSE_DEG, at_rest
from support import stand_in
from support.rotations import quaternion_of, scipy_deg

FIXED_POINT = """
from array import array
import q2e_fixed
tracker = q2e_fixed.Tracker(seq="ZYX", band_deg=5.0, hold="inner")
angles = array("h", [0, 0, 0])
tracker.reset()
if tracker.update(bytearray(%r), angles) and not tracker.locked:
    print("%%.2f %%.2f %%.2f" %% tuple(angle / 100 for angle in angles))
"""


def program(name):
    return (FIXTURES / "programs" / f"{name}.txt").read_text(encoding="utf-8")


def last_angles(console):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", console.splitlines()[-1])]


def run_with_library(source, folder, **scene):
    shutil.copytree(LIB_DIR, folder / "lib")
    (folder / "main.py").write_text(source, encoding="utf-8")
    return stand_in.run(boards.load("pico"), folder, 3, **scene).console


@stand_in.needs_micropython
@pytest.mark.parametrize(
    ("runtime", "entry_point"), [("micropython", "main.py"), ("circuitpython", "code.py")]
)
def test_main_py_streams_with_the_released_config(
    q2e_command, released_pico, tmp_path, runtime, entry_point
):
    folder = tmp_path / "board"
    q2e_command("build", "--board", "pico", "--runtime", runtime, "--source", "--out", folder)
    (folder / entry_point).write_text(program("main.py"), encoding="utf-8")
    shutil.copy(released_pico / "lib" / "q2e_config.py", folder / "lib")
    console = stand_in.run(boards.load("pico", runtime), folder, 3).console
    sent = re.findall(r"\$PQ2E,\d+,\d+,XYZ,(\S+),\w*\*\w\w\r\n", console)
    assert len(sent) > 100, console
    expected = scipy_deg(quaternion_of("ZYX", stand_in.ANGLES_DEG), "XYZ")
    assert last_angles(sent[-1]) == pytest.approx(expected, abs=0.02)


@stand_in.needs_micropython
@pytest.mark.parametrize("name", ["plain_loop.py", "asyncio_task.py"])
def test_an_example_with_the_library(name, tmp_path):
    # The desktop's task queue knows nothing of a board's wrapping ticks.
    console = run_with_library(program(name), tmp_path, first_wrap_s=60)
    assert last_angles(console) == pytest.approx(stand_in.ANGLES_DEG, abs=0.1), console


@stand_in.needs_micropython
def test_the_example_with_adafruits_driver(tmp_path):
    shutil.copy(LIB_DIR / "q2e.py", tmp_path)
    shutil.copy(importlib.util.find_spec("adafruit_bno055").origin, tmp_path)
    for package in ("adafruit_bus_device", "adafruit_register"):
        folder = Path(importlib.util.find_spec(package).submodule_search_locations[0])
        shutil.copytree(folder, tmp_path / package)
    (tmp_path / "code.py").write_text(program("adafruit_driver.py"), encoding="utf-8")
    console = stand_in.run(boards.load("pico", "circuitpython"), tmp_path, 4).console
    assert last_angles(console) == pytest.approx(stand_in.ANGLES_DEG, abs=0.02), console


@stand_in.needs_micropython
def test_the_fixed_point_tracker(tmp_path):
    raw = struct.pack("<4h", *(round(16384 * part) for part in quaternion_of("ZYX", POSE_DEG)))
    console = run_with_library(FIXED_POINT % raw, tmp_path)
    assert last_angles(console) == pytest.approx(POSE_DEG, abs=0.02), console


def test_the_readmes_program():
    tracker = q2e.Tracker("ZYX", degrees=True)
    assert tracker.update((0.8013, -0.3046, 0.0178, 0.5145)) == pytest.approx(POSE_DEG, abs=0.01)
    assert tracker.update((11586, 0, 11586, 0)) == pytest.approx((-30, 90, -30), abs=0.01)
    assert tracker.locked


def test_the_filters_attributes():
    from q2e_imu.fusion import Fusion

    fusion = Fusion(100, tilt_s=3, heading_s=10, gyro_range_dps=2000, gyro_bias=(0.01, 0, 0))
    for _ in range(300):
        q = fusion.update((0.01, 0, 0), (0, 0, 9.81), (0, 20, -40))
    assert scipy_deg(q) == pytest.approx((0, 0, 0), abs=0.1)
    assert fusion.gyro_bias == pytest.approx((0.01, 0, 0), abs=1e-4)
    assert fusion.at_rest
    assert fusion.has_north


def test_the_mpu_models_options():
    from q2e_tools.virtual.mpu9250 import IRON, TYPICAL, MPU9250Model, sweep

    assert MPU9250Model(sweep, **TYPICAL, **IRON).address == 0x68
    assert MPU9250Model(sweep, who_am_i=0x70, accel_offset_g=(0, 0, 0.06)).address == 0x68


@pytest.mark.pico
def test_the_hard_interrupt_example(q2e_command, tmp_path):
    from q2e_tools.emulator import Pico

    camera = (
        "import machine\n"
        "flash = lambda timer: machine.Pin(15, machine.Pin.OUT, value=0).on()\n"
        "camera = machine.Timer(period=100, callback=flash)\n"
    )
    q2e_command("build", "--board", "pico", "--with", "fixed", "--out", tmp_path)
    (tmp_path / "main.py").write_text(camera + program("hard_interrupt.py"), encoding="utf-8")
    with Pico("micropython", tmp_path, BNO055Model(at_rest())) as pico:
        pico.run(2)
        printed = pico.usb.take().decode().rpartition("\r\n")[0]
    assert last_angles(printed) == pytest.approx(POSE_DEG, abs=0.02), printed


@pytest.mark.pico
def test_the_emulators_program(tmp_path):
    from q2e_tools.emulator import Pico, execute
    from q2e_tools.emulator.product import SENSORS, write_firmware

    folder = write_firmware("micropython", tmp_path)
    with Pico("micropython", folder, SENSORS["bno055"]()) as pico:
        pico.run(1.5)
        assert len(pico.uart.times_s) > 100
        assert "$PQ2E" in str(pico.uart.take_lines()[-2:])
        assert 0 < pico.asleep_s < pico.now_s
        assert (pico.usb.host, pico.bus.stuck_clocks) == ("reading", 0)
        assert pico.bus.transfers
        pico.bus.unplug()
        pico.bus.plug()
        pico.bus.brown_out()
        assert int(execute(pico, "import gc; print(gc.mem_free())")) > 0
        pico.power_cycle()
        pico.run(0.01)
        assert "power" in str(pico.resets[-1])
