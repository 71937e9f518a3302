"""Guided calibration through the driver, and the bytes that store it."""

import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_imu import mpu_profile
from q2e_imu.calibration import iron
from q2e_imu.sensor import RELATIVE_HEADING, UNCALIBRATED
from q2e_tools.virtual import recordings as raw
from q2e_tools.virtual.mpu9250 import IRON, TYPICAL, sweep
from support.mpu import Rig, error_deg, resting, tilt_error_deg, turning
from support.narrow_floats import float30, load

FLAWS = {**TYPICAL, **IRON, "accel_offset_g": (0.03, -0.05, 0.06)}

# Written out from the layout, since boards in the field hold bytes like these.
STORED = bytes.fromhex("0103 88fa9600a2fe 3d009aff7b00 dc00be0060ff 411ec4210f2006ffa6009ffe")
STORED += struct.pack("<H", sum(place * byte for place, byte in enumerate(STORED, 1)) % 65536)


@pytest.fixture(scope="module")
def calibrated():
    rig = Rig(sweep, **FLAWS)
    rig.outcome = rig.calibrate()
    return rig


def fitted(points, make_do=False, module=iron):
    cloud = module.Sweep()
    for n, point in enumerate(points.tolist(), 1):
        cloud.add(point)
        if n % 100 == 0 or n == len(points):
            cloud.iron = None
            list(cloud.fit(make_do))
    return cloud


def sphere(count=1500):
    """Readings of a 48 µT field from all directions."""
    noise = np.random.default_rng(3).normal(0, 0.5, (count, 3))
    return Rotation.random(count, rng=3).apply([48, 0, 0]) + noise


def test_a_sweep_finds_the_bias_the_offset_and_the_iron(calibrated):
    outcome, parts, summary = calibrated.outcome
    assert (outcome, dict(parts)) == ("done", {"gyro": 100, "accel": 100, "mag": 100})
    assert "accelerometer" in summary
    bias, offset, (hard, (xx, yy, zz, xy, xz, yz)) = mpu_profile.unpack(calibrated.sensor.profile)
    np.testing.assert_allclose(np.degrees(bias), TYPICAL["gyro_bias_dps"], atol=0.15)
    np.testing.assert_allclose(np.array(offset) / 2048, FLAWS["accel_offset_g"], atol=0.005)
    np.testing.assert_allclose(hard, IRON["hard_iron_ut"], atol=0.4)
    undone = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) @ IRON["soft_iron"]
    np.testing.assert_allclose(undone, np.eye(3), atol=0.012)


def test_the_profile_makes_another_start_right_and_outlives_a_brown_out(calibrated):
    rig = Rig(turning(), **FLAWS)
    rig.run(2)
    frames = rig.run(3)
    assert rig.worst_deg(frames) > 10
    assert all(flags & UNCALIBRATED for _, _, flags in frames)
    rig.sensor.load_profile(calibrated.sensor.profile)
    for _ in range(2):
        rig.run(2)
        frames = rig.run(3)
        assert rig.worst_deg(frames) < 2.5
        assert {flags for _, _, flags in frames} == {0}
        assert rig.sensor.calibration == (3, 3, 3, 3)
        rig.bus.brown_out()


def test_the_stream_goes_on_and_progress_is_reported_from_any_moment():
    rig = Rig(sweep, **FLAWS)
    rig.run(20, rate_hz=50)
    rig.sensor.start_calibration()
    percents = []
    while (progress := rig.sensor.calibration_progress())[0] == "running":
        percents.append(dict(progress[1])["mag"])
        assert len(rig.run(1, rate_hz=50)) == 50
    assert progress[0] == "done"
    assert percents[0] == 0
    assert len(set(percents)) > 5


@pytest.mark.parametrize(
    ("motion", "reason"),
    [
        (resting, "covered too little"),
        (turning(axis=(0, 0, 1), start=(1, 0, 0, 0), after_s=4), "covered too little"),
        (turning(after_s=0), "never lay still"),
    ],
    ids=["no sweep", "flat on the table", "no rest"],
)
def test_a_poor_attempt_is_refused_with_the_reason_and_the_old_profile_stays(motion, reason):
    rig = Rig(motion, **IRON)
    rig.sensor.load_profile(STORED)
    rig.chip.signals.gyro_bias_dps = TYPICAL["gyro_bias_dps"]
    outcome, _, text = rig.calibrate()
    assert outcome == "failed"
    assert reason in text
    assert rig.sensor.profile == STORED


def test_stopping_keeps_what_there_was():
    rig = Rig(sweep, **FLAWS)
    rig.sensor.start_calibration()
    rig.run(5)
    rig.sensor.stop_calibration()
    assert rig.sensor.calibration_progress()[::2] == ("failed", "it was stopped")
    assert rig.sensor.profile is None


def test_a_part_without_a_compass_needs_only_a_rest_and_says_what_is_left_out():
    rig = Rig(who_am_i=0x70, **TYPICAL)
    assert rig.run(0.6)[-1][2] == UNCALIBRATED | RELATIVE_HEADING
    parts = (("gyro", 100), ("accel", 16))
    assert rig.calibrate(most_s=5) == ("running", parts, "pause on each of the six sides")
    assert rig.run(0.1)[-1][2] == RELATIVE_HEADING
    rig.run(20)
    assert rig.sensor.calibration_progress() == (
        "done",
        parts,
        "gyro; not calibrated: accelerometer",
    )
    assert rig.run(0.1)[-1][2] == RELATIVE_HEADING


def lying_level(rig):
    """The frames of a board that has been put down."""
    rig.motion = rig.chip.signals.motion = lambda _t_s: (1, 0, 0, 0)
    rig.clock.sleep(1)  # so that the driver does not take the step for a turn
    rig.run(1)
    return rig.run(1)


@pytest.mark.parametrize(
    ("who_am_i", "offset_g"),
    [(0x71, (0.25, 0, 0)), (0x68, (0.15, 0, 0)), (0x70, (0.5, -0.5, 0.5)), (0x68, (0, 0, -0.45))],
)
def test_six_sides_level_a_part_with_a_large_offset(who_am_i, offset_g):
    rig = Rig(sweep, who_am_i=who_am_i, accel_offset_g=offset_g, **TYPICAL)
    outcome, parts, _ = rig.calibrate()
    assert (outcome, dict(parts)["accel"]) == ("done", 100)
    assert rig.worst_deg(lying_level(rig), tilt_error_deg) < 0.5
    assert rig.sensor.acceleration == pytest.approx((0, 0, 9.81), abs=0.3)
    assert not rig.sensor.flags & UNCALIBRATED
    Rig().sensor.load_profile(rig.sensor.profile)


@pytest.mark.parametrize(
    ("offset_g", "scale", "reason"),
    [(0.9, 1, "an offset of 0.90 g is too large"), (0, 1.15, "gravity reads 15% wrong")],
)
def test_a_refused_accelerometer_is_named_and_flagged_also_after_a_restart(offset_g, scale, reason):
    rig = Rig(sweep, who_am_i=0x70, accel_offset_g=(offset_g, 0, 0))
    true = rig.chip.signals.accel
    rig.chip.signals.accel = lambda t_s: [scale * value for value in true(t_s)]
    rig.sensor.start_calibration()
    rig.run(17)
    assert rig.sensor.calibration_progress()[2].startswith(reason)
    rig.sensor.finish_calibration()
    assert "the accelerometer is refused: " + reason in rig.sensor.calibration_progress()[2]
    assert rig.run(0.2)[-1][2] & UNCALIBRATED
    restarted = Rig(who_am_i=0x70)
    restarted.sensor.load_profile(rig.sensor.profile)
    assert restarted.run(1)[-1][2] & UNCALIBRATED


def test_a_trembling_hand_can_hold_the_sides():
    rig = Rig(sweep, who_am_i=0x68, accel_offset_g=(0.15, 0, 0), noise=1)
    true = rig.chip.signals.gyro
    tremor = lambda t_s: 0.2 * (t_s > 4) * np.sin(50 * t_s + np.arange(3) * 2)  # noqa: E731
    rig.chip.signals.gyro = lambda a, b: np.add(true(a, b), tremor(a))  # 14 °/s, at 8 Hz
    assert rig.calibrate(most_s=17)[::2] == ("done", "gyro, accelerometer")


@pytest.mark.slow
def test_sides_that_are_asked_for_again_get_as_much_time_as_the_first():
    # The second round takes 30 s, and the first has one side on which the board was pushed.
    rig = Rig(lambda t_s: sweep(min(t_s if t_s < 16 else 4 + 0.35 * (t_s - 16), 16)), who_am_i=0x70)
    true = rig.chip.signals.accel
    rig.chip.signals.accel = lambda t_s: np.multiply(true(t_s), 1.3 if 5 < t_s < 6 else 1)
    rig.calibrate(most_s=16)
    assert "wrong on one side" in rig.sensor.calibration_progress()[2]
    rig.run(32, rate_hz=25)
    assert rig.sensor.calibration_progress()[::2] == ("done", "gyro, accelerometer")


@pytest.mark.parametrize("bias_dps", [(1, -1, 9), (20, -20, 20), (35, -35, 35)])
def test_any_bias_of_the_datasheet_is_found_when_the_user_vouches_for_rest(bias_dps):
    rig = Rig(lambda t_s: sweep(min(t_s, 16)), who_am_i=0x68, gyro_bias_dps=bias_dps, noise=1)
    outcome, parts, _ = rig.calibrate(most_s=18)
    assert (outcome, parts) == ("done", (("gyro", 100), ("accel", 100)))
    np.testing.assert_allclose(
        np.degrees(mpu_profile.unpack(rig.sensor.profile)[0]), bias_dps, atol=0.15
    )
    frames = rig.run(5)
    assert error_deg(frames[-1][1], frames[100][1]) < 0.7


def test_finishing_keeps_what_is_complete_and_the_rest_as_it_was():
    rig = Rig(**{**TYPICAL, "gyro_bias_dps": (1, 2, -1)}, **IRON)
    rig.sensor.load_profile(STORED)
    rig.calibrate(most_s=5)
    rig.sensor.finish_calibration()
    text = "gyro; not calibrated: accelerometer, compass"
    assert rig.sensor.calibration_progress()[::2] == ("done", text)
    bias, *others = mpu_profile.unpack(rig.sensor.profile)
    np.testing.assert_allclose(np.degrees(bias), (1, 2, -1), atol=0.1)
    assert tuple(others) == mpu_profile.unpack(STORED)[1:]


def test_finishing_with_nothing_complete_fails():
    rig = Rig(turning(after_s=0))
    rig.calibrate(most_s=2)
    rig.sensor.finish_calibration()
    assert rig.sensor.calibration_progress()[0] == "failed"
    assert rig.sensor.profile is None


def test_it_gives_up_on_a_sensor_that_is_gone():
    rig = Rig()
    rig.calibrate(most_s=4)
    rig.bus.unplug()
    rig.run(50, rate_hz=20)
    outcome, _, text = rig.sensor.calibration_progress()
    assert (outcome, text) == ("failed", "the sensor stopped answering: check its wires")


def test_saving_takes_the_present_bias_once_there_is_one():
    rig = Rig(**TYPICAL)
    with pytest.raises(ValueError, match="not lain still"):
        list(rig.sensor.fetch_profile())
    rig.run(3)
    list(rig.sensor.fetch_profile())
    bias, offset, compass = mpu_profile.unpack(rig.sensor.profile)
    np.testing.assert_allclose(np.degrees(bias), TYPICAL["gyro_bias_dps"], atol=0.05)
    assert offset is compass is None
    rig.sensor.load_profile(rig.sensor.profile)
    assert rig.run(0.2)[-1][2] == UNCALIBRATED


@pytest.mark.parametrize("module", [iron, load(iron, float30)], ids=["exact", "30-bit floats"])
def test_the_largest_offset_of_the_datasheet_and_outliers_do_not_upset_the_fit(module):
    points = sphere() * [1.15, 0.9, 1.0] + [300, -280, 250]
    points[::40] += np.random.default_rng(4).choice([-38.4, 0, 38.4, 600], (38, 3))
    points[700:760] += [25, 10, -30]  # a magnet goes by
    np.testing.assert_allclose(fitted(points, module=module).iron[0], [300, -280, 250], atol=0.5)


@pytest.mark.parametrize(
    "keep",
    [
        lambda p: p[:, 2] > 0,
        lambda p: p.sum(axis=1) > 0,
        lambda p: abs(p[:, 2]) < 8,
        lambda p: (abs(p[:, 2]) < 2) | (abs(p[:, 0]) < 2),
    ],
    ids=["hemisphere", "skew hemisphere", "belt", "two circles"],
)
def test_points_that_do_not_pin_an_ellipsoid_down_are_never_enough(keep):
    points = sphere(4000)
    assert fitted(points[keep(points)], make_do=True).iron is None


def test_three_circles_will_do_when_no_more_is_coming():
    points = sphere(6000)
    points = points[(abs(points) < 2).any(axis=1)] + 20
    np.testing.assert_allclose(fitted(points, make_do=True).iron[0], 20, atol=0.5)


@pytest.mark.parametrize(
    ("scale", "problem"),
    [(np.random.default_rng(5).uniform(0.75, 1.25, (1500, 1)), "varies"), (3, "not the Earth's")],
)
def test_a_field_that_is_not_the_earths_is_refused(scale, problem):
    cloud = fitted(sphere() * scale)
    assert cloud.iron is None
    assert problem in cloud.problem


def test_the_real_sweep_with_its_bad_samples_calibrates_to_within_3_counts(recordings):
    rig = Rig(raw.load(recordings / "mpu" / "mpu9250_sweep_counts.csv.gz"))
    assert rig.calibrate(most_s=160)[0] == "done"
    x, y, z = np.array(mpu_profile.unpack(rig.sensor.profile)[2][0]) / 0.15
    assert np.linalg.norm(np.subtract((y, x, -z), (105.7, 125.9, -104.7))) < 3


def test_a_real_sweep_of_a_few_circles_is_enough(recordings):
    signals = raw.load(recordings / "mpu" / "mpu9150_micropython_fusion.txt")
    points = np.array([signals.mag(t_s) for t_s in np.arange(0, 28, 0.02)])
    np.testing.assert_allclose(fitted(points, make_do=True).iron[0], (5.3, -10, -12.6), atol=2)


def test_the_stored_layout_stays_as_it_is():
    bias, offset, (hard, soft) = parts = mpu_profile.unpack(STORED)
    assert np.degrees(bias) == pytest.approx([-2.8, 0.3, -0.7])
    assert (offset, hard) == ((61, -102, 123), pytest.approx([22, 19, -16]))
    assert soft == pytest.approx([0.9454, 1.0552, 1.0018, -0.0305, 0.0203, -0.0431], abs=1e-4)
    assert mpu_profile.pack(*parts) == STORED


def test_unfit_profiles_are_refused_with_the_reason():
    sensor = Rig().sensor
    newer = b"\x02" + STORED[1:-2]
    unfit = [
        (b"", "34 bytes"),
        (bytes(22), "34 bytes"),
        (bytes(34), "layout"),
        (newer + struct.pack("<H", (int.from_bytes(STORED[-2:], "little") + 1) % 65536), "layout"),
        (mpu_profile.pack((0, 0, 0), (0, 0, 1600), None), "accelerometer"),
        (mpu_profile.pack((0, 0, 0), None, ((0, 0, 0), (1, 1, -1, 0, 0, 0))), "soft-iron"),
    ]
    for bit in range(8 * len(STORED)):
        unfit.append(((int.from_bytes(STORED, "big") ^ 1 << bit).to_bytes(34, "big"), "checksum"))
    for profile, reason in unfit:
        with pytest.raises(ValueError, match=reason):
            sensor.load_profile(profile)
    assert (sensor.profile, sensor.calibration) == (None, (0, 0, 0, 0))
