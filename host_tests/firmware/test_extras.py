"""The quaternion, the rates and the acceleration on the wire, with SciPy as the judge."""

import json

import numpy as np
import pynmea2
import pytest
from pymavlink.dialects.v20 import common as mavlink
from scipy.spatial.transform import Rotation

from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from support.boards import ask, fields, listen, streaming
from support.mpu import SKEW_AXIS, turning
from support.rotations import rotation

RATE_DPS = 40
MOTION = turning(RATE_DPS, after_s=0)
MOUNT, SENSOR_FROM_BODY = "+y+z+x", Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
FLU_FROM_FRD = Rotation.from_euler("x", 180, degrees=True)
NED_FROM_ENU = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def truth(ms, frame):
    """The body's attitude, its rates in °/s and the acceleration of standing on the ground."""
    right = SENSOR_FROM_BODY * FLU_FROM_FRD if frame == "ned" else SENSOR_FROM_BODY
    enu = rotation(MOTION(ms / 1000)) * right
    rates = right.inv().apply(RATE_DPS * np.array(SKEW_AXIS))
    return NED_FROM_ENU * enu if frame == "ned" else enu, rates, enu.inv().apply((0, 0, 9.81))


def sent(format_name, extras="all", frame="enu"):
    board = streaming(
        MOTION, format=format_name, extras=extras, frame=frame, mount=MOUNT, baud=460800
    )
    board.run(0.01)
    return board.usb.take()


def read_q2e(lines):
    angles, quaternion, motion = (pynmea2.parse(line, check=True) for line in lines)
    assert [s.manufacturer for s in (angles, quaternion, motion)] == ["Q2E", "Q2Q", "Q2M"]
    assert angles.data[1] == quaternion.data[1] == motion.data[1]
    return quaternion.data[2:] + motion.data[2:]


def read_json(lines):
    frame = json.loads(*lines)
    return frame["q"] + frame["gyro"] + frame["accel"]


def read_teleplot(lines):
    numbers = {name: number for name, _, number in (line[1:].split(":") for line in lines)}
    return [numbers[name] for name in ("qw", "qx", "qy", "qz", "gx", "gy", "gz", "ax", "ay", "az")]


READERS = {
    "q2e": read_q2e,
    "csv": lambda lines: lines[0].split(",")[3:],
    "json": read_json,
    "teleplot": read_teleplot,
}


def assert_true(numbers, frame):
    attitude, rates_dps, acceleration = truth(1010, frame)
    numbers = [float(number) for number in numbers]
    assert np.linalg.norm(numbers[:4]) == pytest.approx(1, abs=1e-3)
    # The chip's sample is up to 10 ms old.
    assert np.degrees((rotation(numbers[:4]) * attitude.inv()).magnitude()) < 0.5
    assert numbers[4:7] == pytest.approx(rates_dps, abs=0.1)
    assert numbers[7:] == pytest.approx(acceleration, abs=0.1)


@pytest.mark.parametrize("frame", ["enu", "ned"])
@pytest.mark.parametrize("name", READERS)
def test_the_extras_are_the_bodys_under_a_turned_mount(name, frame):
    assert_true(READERS[name](sent(name, frame=frame).decode().split()), frame)


def test_mavlink_has_them_in_its_own_messages_and_units():
    by_kind = {m.get_type(): m for m in mavlink.MAVLink(None).parse_buffer(sent("mavlink"))}
    q, imu = by_kind["ATTITUDE_QUATERNION"], by_kind["SCALED_IMU"]
    acceleration = 9.80665e-3 * np.array([imu.xacc, imu.yacc, imu.zacc])
    for rates in (
        (q.rollspeed, q.pitchspeed, q.yawspeed),
        [getattr(by_kind["ATTITUDE"], f"{name}speed") for name in ("roll", "pitch", "yaw")],
        np.array([imu.xgyro, imu.ygyro, imu.zgyro]) / 1000,
    ):
        assert_true([q.q1, q.q2, q.q3, q.q4, *np.degrees(rates), *acceleration], "ned")


def test_nmea_has_the_rate_of_turn_about_the_vertical():
    turn = pynmea2.parse(sent("nmea").decode().split()[2], check=True)
    attitude, rates_dps, _ = truth(1010, "ned")
    assert (turn.sentence_type, turn.status) == ("ROT", "A")
    assert float(turn.rate_of_turn) == pytest.approx(60 * attitude.apply(rates_dps)[2], abs=10)


@pytest.mark.parametrize(
    ("extras", "after"), [("quaternion", ["$PQ2Q"]), ("motion", ["$PQ2M"]), ("none", [])]
)
def test_each_choice_adds_its_sentence_to_the_same_pq2e(extras, after):
    first, *others = sent("q2e", extras).decode().split()
    assert first == sent("q2e", "all").decode().split()[0]
    assert [line[:5] for line in others] == after


def test_the_quaternion_is_never_held():
    near_the_pole = Rotation.from_euler("ZYX", (10, 89, 70), degrees=True)
    poses = [(1, 0, 0, 0)]
    board = streaming(lambda t_s: poses[-1], extras="quaternion")
    poses.append(near_the_pole.as_quat(scalar_first=True))
    board.run(0.2)
    angles, quaternion = (
        line.split("*")[0].split(",") for line in board.usb.take().decode().split()[-2:]
    )
    assert "L" in angles[-1]
    assert float(angles[6]) == pytest.approx(0, abs=0.1)
    error = rotation([float(part) for part in quaternion[2:]]) * near_the_pole.inv()
    assert np.degrees(error.magnitude()) < 0.02


def test_the_rate_check_counts_the_extra_bytes_and_says_what_to_change():
    board = streaming()
    (refusal,) = ask(board, "set extras all")
    assert "167 bytes need 167000 baud" in refusal
    assert refusal.endswith("lower rate_hz or raise baud first, or ask for fewer extras")
    assert ask(board, "set rate_hz 68")[-1].startswith("ok")
    assert ask(board, "set extras all") == ["ok extras=all"]
    board.run(3)
    assert fields(board, "status")["uart_dropped"] == "0"


def test_a_bno055_reads_its_vectors_only_while_they_are_wanted():
    lengths = []
    board = VirtualBoard(BNO055Model(MOTION))
    board.bus.tamper = lambda address, register, data: lengths.append(len(data))
    board.run(2)
    assert max(lengths[-100:]) == 8
    ask(board, "set extras motion")
    assert max(lengths[-20:]) > 8
    ask(board, "set extras none")
    assert max(lengths[-20:]) == 8


def test_usb_can_have_a_format_of_its_own():
    board = streaming(format="mavlink", usb_format="q2e", seq="ZXZ")
    frames, _ = listen(board, 1, "usb")
    assert (len(frames), frames[0].seq) == (100, "ZXZ")
    kinds = [m.get_type() for m in mavlink.MAVLink(None).parse_buffer(board.uart.take())]
    assert kinds.count("ATTITUDE") == 100
    assert ask(board, "set usb_format same") == ["ok usb_format=same"]
    board.usb.take()
    board.run(0.01)
    assert board.usb.take().startswith(b"\xfd")
