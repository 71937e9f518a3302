"""Mounting, tare, north-east-down and declination, as they show on the wire."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.boards import POSE_DEG, Pose, angles_now, ask, streaming
from support.rotations import apart_deg

SENSOR = Rotation.from_euler("ZYX", POSE_DEG, degrees=True)
PLACEMENTS = {
    "".join("+-"[sign < 0] + "xyz"[axis] for axis, sign in zip(axes, signs, strict=True)): (
        np.eye(3)[:, axes] * signs
    )
    for axes in permutations(range(3))
    for signs in product((1, -1), repeat=3)
}


def shows(board, angles_deg):
    return apart_deg(angles_now(board), angles_deg).max() < 0.025


def test_each_of_the_24_placements_and_none_of_their_mirror_images():
    board, accepted = streaming(), 0
    for name, body_axes in PLACEMENTS.items():
        (reply,) = ask(board, f"set mount {name}", seconds=0.03)
        if np.linalg.det(body_axes) < 0:
            assert reply.startswith("error")
        else:
            accepted += 1
            assert shows(board, (SENSOR * Rotation.from_matrix(body_axes)).as_euler("ZYX", True))
    assert accepted == 24


def test_a_mount_by_angles_is_the_sensors_attitude_on_a_level_body():
    assert shows(streaming(mount="60,20,-30"), (0, 0, 0))
    assert shows(streaming(mount="0,0,-10"), (60, 20, -20))


def test_north_east_down_gives_aviation_angles():
    assert shows(streaming(frame="ned"), (30, -20, -30))
    assert shows(streaming(Pose((90, 0, 0)), frame="ned"), (0, 0, 0))  # x at north, z up


def test_an_easterly_declination_adds_to_the_heading():
    assert shows(streaming(frame="ned", declination_deg=4.5), (34.5, -20, -30))
    assert shows(streaming(declination_deg=4.5), (55.5, 20, -30))


@pytest.mark.parametrize(("frame", "sign"), [("enu", 1), ("ned", -1)])
def test_tare_zeroes_the_heading_and_tare_off_undoes_it(frame, sign):
    pose = Pose()
    board = streaming(pose, frame=frame, declination_deg=7.0)
    before = angles_now(board)
    assert ask(board, "tare") == ["ok tare heading"]
    assert shows(board, (0, sign * 20, -30))
    pose.turn_to((70, 20, -30))
    assert shows(board, (sign * 10, sign * 20, -30))
    pose.turn_to(POSE_DEG)
    ask(board, "tare off")
    assert angles_now(board) == before


def test_tare_full_reports_the_turn_since_in_the_bodys_own_axes():
    pose = Pose()
    board = streaming(pose, mount="+y-x+z")
    ask(board, "tare full")
    assert shows(board, (0, 0, 0))
    about_sensor_y = Rotation.from_rotvec((0, 25, 0), degrees=True)  # the body's forward axis
    pose.q = (SENSOR * about_sensor_y).as_quat(scalar_first=True).tolist()
    assert shows(board, (0, 0, 25))
    ask(board, "set frame ned")
    assert shows(board, (0, 0, 25))


def test_tare_at_the_pole_takes_the_heading_and_not_the_noise():
    pose = Pose((60, -70, 0))
    board = streaming(pose)
    pose.turn_to((130, -89.95, -70))  # the same heading, as noise shows it at the vertical
    ask(board, "tare")
    assert shows(board, (0, -89.98, 0))
    pose.turn_to((60, 0, 0))
    assert shows(board, (0, 0, 0))


def test_another_setting_does_not_disturb_the_held_angle():
    pose = Pose((40, 70, 25))
    board = streaming(pose)
    pose.turn_to((80, 89.9, -50))
    ask(board, "set rate_hz 50")
    assert angles_now(board)[2] == pytest.approx(25, abs=0.02)


def test_unused_they_cost_nothing():
    board = streaming()
    ask(board, "tare")
    ask(board, "tare off")
    assert [route[0] for route in board.firmware.stream.routes] == [None]
