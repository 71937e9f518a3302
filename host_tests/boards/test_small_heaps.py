"""Every command, in any order and again and again, on the boards with the least memory."""

import random

import pytest

from q2e_tools.emulator import execute
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.mpu9250 import IRON, SWEEP_PERIOD_S, TYPICAL, MPU9250Model, sweep
from support.emulated import BLACK_PILL, PYBOARD, ask, on, status
from support.pico_stream import START_S

pytestmark = [pytest.mark.boards, pytest.mark.timeout(2400)]

# A timer looks in from outside, in mid-command too.
WEIGHING = """
import gc, machine
least_free = gc.mem_free()
def weigh(_):
    global least_free
    gc.collect()
    least_free = min(least_free, gc.mem_free())
timer = machine.Timer(period=97, callback=weigh)
"""

FORMATS = ("q2e", "csv", "json", "teleplot", "adafruit", "nmea", "mavlink")
HARMLESS = ("help", "help mount", "?", "status", "get", "get seq", "tare", "tare full", "tare off")
SETTINGS = (
    *(f"format {name}" for name in FORMATS),
    *(f"usb_format {name}" for name in ("json", "mavlink", "same")),
    *(f"extras {name}" for name in ("all", "motion", "none")),
    *("seq zxz", "seq XYZ", "band_deg 2", "hold outer", "continuous on", "frame ned"),
    *("mount +y-x+z", "declination_deg 4", "compass off", "tilt_s 9", "heading_s 20"),
    *("rate_hz 20", "baud 921600", "i2c_hz 200000", "watchdog_ms 8000"),
)
COMMANDS = (
    *HARMLESS,
    *(f"set {setting}" for setting in SETTINGS),
    *("calibrate", "calibrate stop", "pause", "resume", "save"),
)
MISTAKES = ("statsu", "set rate 50", "set seq ZZZ", "set mount +x+y-z", "set uart 9")
ROOMY_WIRE = {"rate_hz": 50, "baud": 460800}  # so that no format is refused for its size


def is_reading(board):
    first, second = (status(board, board.usb)["frames"] for _ in range(2))
    return first != second


def use_up(rig):
    board = rig.board
    rig.next_frame(START_S)
    ask(board, board.usb, "calibrate")

    def calibrated():
        board.run(0.5)
        said = board.usb.take()
        assert b"calibration failed" not in said, said
        return b"# calibration done" in said

    board.run_until(calibrated, 2 * SWEEP_PERIOD_S)
    assert ask(board, board.usb, "save")[-1] == "ok saved settings and calibration"

    shuffler = random.Random(10)
    for port in (board.usb, board.uart, board.usb):
        for command in shuffler.sample(COMMANDS + MISTAKES, len(COMMANDS + MISTAKES)):
            if command.startswith(("tare", "calibrate")):  # a setting may have restarted the sensor
                board.run_until(lambda: is_reading(board), 5)
            reply = ask(board, port, command)
            assert reply[-1].startswith("error" if command in MISTAKES else "ok"), (command, reply)
            assert "Error" not in " ".join(reply), (command, reply)
            board.run(0.3 * ("baud" in command))
        for command in ("resume", "calibrate stop", "defaults"):
            assert ask(board, port, command)[-1].startswith("ok")
        board.run(0.3)  # the UART is opened anew after the reply

    board.run(3.5)  # `defaults` restarts the sensor, and a rate is that of the last whole second
    report = status(board, board.usb)
    assert (report["exceptions"], board.resets) == ("0", [])
    assert float(report["true_rate_hz"]) == pytest.approx(50, abs=1)
    least_free = int(execute(board, "print(least_free)"))
    print(f"at least {least_free} bytes were free")
    assert least_free >= 8 * 1024


@pytest.fixture(autouse=True)
def weighing(tmp_path):
    (tmp_path / "boot.py").write_text(WEIGHING)


@on(PYBOARD, BLACK_PILL)
def test_with_a_bno055_8_kib_stay_free(switch_on):
    use_up(switch_on(BNO055Model(sweep, calibrates_in_s=3), settings=ROOMY_WIRE))


@on(PYBOARD)
def test_with_an_mpu_8_kib_stay_free(switch_on):
    use_up(switch_on(MPU9250Model(sweep, **TYPICAL, **IRON), settings=ROOMY_WIRE))
