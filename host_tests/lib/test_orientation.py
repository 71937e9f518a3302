"""Mounting, tare and north-east-down for a program that uses the library alone."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_orientation import Orientation, mount_quaternion, tare_quaternion
from support.rotations import rotation

SENSOR = Rotation.from_euler("ZYX", (60, 20, -30), degrees=True)
READING = tuple(SENSOR.as_quat(scalar_first=True))
Y_FORWARD = Rotation.from_matrix([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
UPSIDE_DOWN = Rotation.from_euler("x", 180, degrees=True)
NED_FROM_ENU = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def test_mount_declination_and_frame_turn_the_attitude_and_the_vectors():
    orientation = Orientation("+y-x+z", declination_deg=7, frame="ned")
    true_north = Rotation.from_euler("z", -7, degrees=True)
    expected = NED_FROM_ENU * true_north * SENSOR * Y_FORWARD * UPSIDE_DOWN
    assert rotation(orientation.attitude(READING)).approx_equal(expected)
    assert orientation.vector((1, 2, 3)) == pytest.approx((2, 1, -3))


def test_raw_counts_keep_their_norm():
    counts = [16384 * part for part in READING]
    assert np.linalg.norm(Orientation("0,-10,0").attitude(counts)) == pytest.approx(16384)


def test_a_tare_zeroes_the_heading_or_everything():
    _, pitch, roll = (SENSOR * Y_FORWARD).as_euler("ZYX")
    for full, expected in ((False, (0, pitch, roll)), (True, (0, 0, 0))):
        tared = Orientation("+y-x+z", tare_quaternion(READING, "+y-x+z", full))
        assert rotation(tared.attitude(READING)).as_euler("ZYX") == pytest.approx(
            expected, abs=1e-9
        )


@pytest.mark.parametrize(
    ("mount", "says"),
    [
        ("+x+x+z", "once each"),
        ("xyz", "once each"),
        ("x+y+z+", "once each"),
        ("+x+y+z+x", "once each"),
        ("+y+x+z", "left-handed"),
        ("0,0,400", "over 360"),
    ],
)
def test_a_bad_mount_is_explained(mount, says):
    with pytest.raises(ValueError, match=says):
        mount_quaternion(mount)


def test_an_unknown_frame_is_refused():
    with pytest.raises(ValueError, match="'enu' or 'ned'"):
        Orientation(frame="NWU")
