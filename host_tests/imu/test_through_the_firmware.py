"""What a user sees on the wire of a sensor's start, its faults and its calibration."""

from math import pi, sin

import numpy as np
import pytest

from q2e_imu.calibration.profile import pack
from q2e_tools.virtual.bno055 import LEARNED_PROFILE, BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.mpu9250 import IRON, TYPICAL, MPU9250Model, sweep
from q2e_tools.virtual.replay import ReplayedBNO055
from support.boards import Pose, ask, fields, listen, streaming
from support.rotations import quaternion_of

PLACEHOLDER, ON_ITS_SIDE = (16384, 7, -3, 12), (11585, 11585, 0, 0)


def level(_t_s):
    return 1, 0, 0, 0


def mpu_board(motion, **flaws):
    board = VirtualBoard(MPU9250Model(motion, **flaws), {"rate_hz": 10})
    listen(board, 0.5)
    return board


def outcome(board, command, most_s=1):
    """The line with which the calibration ends."""
    lines = ask(board, command)
    for _ in range(2 * most_s):
        for line in lines:
            if line.startswith(("calibration done", "calibration failed")):
                return line
        lines = listen(board, 0.5, "usb")[1]
    return None


def frame_after_saving_and_a_restart(board):
    assert "ok saved settings and calibration" in ask(board, "save")
    board.power_cycle()
    return listen(board, 2)[0][-1]


def test_a_bno055_that_starts_on_its_side_is_never_shown_level():
    chip = BNO055Model(Pose((0, 0, 90)))
    chip.placeholder, chip.placeholder_ms = PLACEHOLDER, 50
    board = VirtualBoard(chip)
    assert {frame.angles for frame in listen(board, 1)[0]} == {(0, 0, 90)}
    assert fields(board, "status")["placeholders"] == "5"


@pytest.mark.parametrize(
    ("first_rows", "rolls"),
    [([(0, 0, 0, 0)] * 3 + [PLACEHOLDER] * 5, {90}), ([PLACEHOLDER] * 5, {0, 90})],
    ids=["a start-up", "a log that begins level"],
)
def test_nor_is_it_in_the_replay_of_its_log(first_rows, rolls):
    board = VirtualBoard(ReplayedBNO055(iter(first_rows + [ON_ITS_SIDE] * 50)))
    assert {round(frame.angles[2]) for frame in listen(board, 1)[0]} == rolls


def test_a_bno055_keeps_its_north_when_the_system_level_falls():
    board = streaming(usb_format="nmea")
    board.chip.calibration_status = 0x3F
    assert listen(board, 0.3)[0][-1].flags == "U"
    assert b"$HCHDM,30.0,M" in board.usb.take()[-100:]


@pytest.mark.parametrize(
    ("status", "command", "line"),
    [
        (0xFF, "", "done: all three sensors are calibrated; save keeps it"),
        (
            0x3F,
            "",
            "done: all three sensors are calibrated; U stays until the chip is sure of north; "
            "save keeps it",
        ),
        (0xF3, "calibrate finish", "done: gyro, mag; not calibrated: accel; save keeps it"),
    ],
)
def test_a_bno055s_calibration_ends_names_what_is_missing_and_is_kept(status, command, line):
    board = streaming()
    board.chip.calibration_status = status
    board.run(0.1)
    if command:
        assert outcome(board, "calibrate") is None
    assert outcome(board, command or "calibrate") == "calibration " + line
    frame_after_saving_and_a_restart(board)
    assert board.chip.loaded_profile[6:18] == LEARNED_PROFILE[6:18]  # the compass and the gyro


def test_a_bno055_that_reached_nothing_fails_and_saves_no_calibration():
    board = streaming()
    board.chip.calibration_status = 0
    board.run(0.1)
    ask(board, "calibrate")
    assert outcome(board, "calibrate finish").startswith("calibration failed: not calibrated")
    assert ask(board, "save")[-1] == "ok saved settings"


def test_an_mpu_6050_with_a_large_bias_and_offset_ends_level_and_still():
    flaws = {"gyro_bias_dps": (1, -1, 9), "accel_offset_g": (0.15, 0, 0), "noise": 1}
    board = mpu_board(lambda t_s: sweep(min(t_s, 16)), who_am_i=0x68, **flaws)
    assert outcome(board, "calibrate", 16) == "calibration done: gyro, accelerometer; save keeps it"
    board.run(2)
    frame = frame_after_saving_and_a_restart(board)
    assert (frame.flags, frame.angles) == ("R", pytest.approx((0, 0, 0), abs=0.5))


@pytest.mark.parametrize(
    ("who_am_i", "missing", "flags"),
    [(0x68, "accelerometer", "R"), (0x71, "accelerometer, compass", "U")],
)
def test_finishing_after_the_rest_keeps_the_gyro_and_names_the_others(who_am_i, missing, flags):
    board = mpu_board(level, who_am_i=who_am_i, **TYPICAL)
    assert outcome(board, "calibrate", 3) is None
    line = f"calibration done: gyro; not calibrated: {missing}; save keeps it"
    assert outcome(board, "calibrate finish") == line
    assert frame_after_saving_and_a_restart(board).flags == flags


@pytest.mark.slow
def test_an_mpu_9250_at_the_limits_of_its_datasheet_ends_level_and_facing_the_right_way():
    flaws = {
        "gyro_bias_dps": (35, -35, 35),
        "accel_offset_g": (0.25, 0, 0),
        "hard_iron_ut": (300, -280, 250),
    }
    board = mpu_board(lambda t_s: sweep(min(t_s, 40)), **{**TYPICAL, **IRON, **flaws})
    line = outcome(board, "calibrate", 50)
    assert line.startswith("calibration done: gyro, accelerometer, compass; the field is 48 uT")
    board.run(41 - board.clock.now_us / 1e6)
    frame = frame_after_saving_and_a_restart(board)
    assert (frame.flags, frame.angles) == ("", pytest.approx((0, 0, 0), abs=1.5))


@pytest.mark.slow
def test_an_mpu_9250_that_is_never_swept_fails_and_names_the_way_out():
    line = outcome(mpu_board(level, **TYPICAL), "calibrate", 55)
    assert line.startswith("calibration failed: the sweep covered too little")
    assert line.endswith("calibrate finish")


def test_a_spin_beyond_the_gyros_range_reaches_a_slow_stream_and_the_status():
    def spin(t_s):  # peaks at 2600 °/s
        phase = 2 * pi * np.clip(t_s - 2, 0, 1)
        return quaternion_of("ZYX", (1300 * (phase - sin(phase)) / (2 * pi), 0, 0))

    board = mpu_board(spin, who_am_i=0x68)
    flagged_ms = [frame.ms for frame in listen(board, 2.7)[0] if "J" in frame.flags]
    assert 2300 < flagged_ms[0] < 2500
    assert fields(board, "status")["gyro_clips"] == "1"


@pytest.mark.parametrize(("who_am_i", "axis"), [(0x71, 2), (0x68, 0)], ids=["heading", "tilt"])
def test_frames_are_flagged_while_the_gyro_has_led_the_attitude_astray(who_am_i, axis):
    chip = MPU9250Model(level, who_am_i=who_am_i)
    true, false_turn = chip.signals.gyro, np.radians(60) * np.eye(3)[axis]
    chip.signals.gyro = lambda a, b: np.add(true(a, b), false_turn * (6 < a < 7)).tolist()
    board = VirtualBoard(chip, {"rate_hz": 10, "usb_format": "nmea"})
    board.run(0.2)
    board.firmware.link.sensor.load_profile(pack((0, 0, 0), None, ((0, 0, 0), (1, 1, 1, 0, 0, 0))))
    frames, _ = listen(board, 13)
    wrong = [frame for frame in frames if np.abs(frame.angles).max() > 15]
    assert len([frame for frame in wrong if "U" not in frame.flags]) < min(len(wrong), 50)  # 5 s
    assert board.usb.take().count(b"$IIXDR,A,,D,PTCH") == sum("U" in f.flags for f in frames) > 0
    assert "U" not in frames[-1].flags
    assert np.abs(frames[-1].angles[1:] if axis == 0 else frames[-1].angles).max() < 2


def test_an_unknown_chip_is_named_by_address_and_id():
    board = VirtualBoard(MPU9250Model(level, who_am_i=0x47))
    assert "0x68 has unknown id 0x47" in listen(board, 1.2)[1][-1]
