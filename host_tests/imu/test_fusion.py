"""The filter on made-up motions, whose sensor readings SciPy works out."""

from math import inf, nan

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_imu.fusion import Fusion
from q2e_imu.sensor import ASTRAY, UNCALIBRATED
from support.mpu import SKEW_AXIS, TILTED, Rig, error_deg, narrow_fusion, tilt_error_deg
from support.narrow_floats import float30, float32
from support.rotations import rotation
from support.scenes import FIELD, G, Scene, spin, still, waving


def test_the_first_sample_gives_the_attitude_whichever_way_up():
    square = Rotation.create_group("O")
    for true in Rotation.concatenate([square, Rotation.random(200, rng=1)]):
        accel, mag = true.inv().apply([[0, 0, G], FIELD]).round(9).tolist()
        q = Fusion(100).update((0, 0, 0), accel, mag)
        assert error_deg(q, true.as_quat(scalar_first=True)) < 0.01


def test_a_level_board_with_x_to_the_east_is_the_identity():
    assert Fusion(100).update([0, 0, 0], [0, 0, G], [0, 20, -44]) == pytest.approx(
        (1, 0, 0, 0), abs=1e-6
    )


@pytest.mark.parametrize("rate_hz", [10, 25, 100, 1000])
def test_it_follows_a_motion_at_any_rate(rate_hz):
    assert Scene(waving(), 15, rate_hz).run().worst(3) < 1.5


@pytest.mark.parametrize("field", [(0, 20, 44), (0, 35, 0), (0, 6, -58)])
def test_it_finds_north_anywhere_on_earth(field):
    scene = Scene(waving(), 10, noise=0.3)
    scene.mag += scene.to_body(field - FIELD)
    assert scene.run().worst(3) < 1.5


def test_without_a_field_the_tilt_is_right_and_the_heading_relative():
    scene = Scene(waving(), 15)
    scene.mag = None
    assert scene.run().worst(1, error=tilt_error_deg) < 0.3
    assert not scene.fusion.has_north


def test_a_magnetometer_may_be_slower_than_the_gyro():
    scene = Scene(waving(), 15)
    fusion = Fusion(100)
    for n, (gyro, accel, mag) in enumerate(zip(scene.gyro, scene.accel, scene.mag, strict=True)):
        q = fusion.update(gyro, accel, None if n % 13 else mag)
    assert error_deg(q, scene.true[-1]) < 1.5
    assert fusion.has_north


def test_no_field_however_wild_changes_the_tilt():
    clean, wild = Scene(waving(), 15), Scene(waving(), 15)
    wild.mag += np.random.default_rng(2).normal(0, 40, (15, 3)).repeat(100, axis=0)
    assert tilt_error_deg(clean.run().q, wild.run().q).max() < 1e-6


@pytest.mark.parametrize("has_field", [True, False])
@pytest.mark.parametrize("bias_dps", [(0.3, -0.2, 0.6), (5, -5, 5), (-4, 2, -5)])
def test_the_bias_is_found_at_rest(bias_dps, has_field):
    scene = Scene(still(), 6)
    scene.gyro += np.radians(bias_dps)
    scene.mag = scene.mag if has_field else None
    assert scene.run().worst(2.5, error=error_deg if has_field else tilt_error_deg) < 1.2
    assert scene.fusion.at_rest
    np.testing.assert_allclose(np.degrees(scene.fusion.gyro_bias), bias_dps, atol=0.03)


def test_the_bias_is_found_without_any_rest():
    scene = Scene(waving(after_s=-1), 60)
    scene.gyro += np.radians([2, -3, 1.5])
    assert scene.run().worst(40) < 1.5
    np.testing.assert_allclose(np.degrees(scene.fusion.gyro_bias), [2, -3, 1.5], atol=0.15)


def test_a_bias_that_was_given_wrongly_is_put_right():
    scene = Scene(still(), 8).run(lambda hz: Fusion(hz, gyro_bias=np.radians([4, 4, -6])))
    assert scene.worst(5) < 1
    np.testing.assert_allclose(np.degrees(scene.fusion.gyro_bias), 0, atol=0.05)


@pytest.mark.parametrize("has_field", [True, False])
@pytest.mark.parametrize("rate_dps", [1, 5, 90])
def test_a_turntable_is_not_taken_for_bias(rate_dps, has_field):
    scene = Scene(spin(rate_dps, (0, 0, 1)), 30)
    scene.mag = scene.mag if has_field else None
    scene.run()
    turned = rotation(scene.q[-1]) * rotation(scene.q[299]).inv()
    assert error_deg((turned * rotation(TILTED)).as_quat(scalar_first=True), scene.true[-1]) < 1.5
    assert not scene.fusion.at_rest


@pytest.mark.parametrize("rate_dps", [1, 5, 20, 90])
def test_the_field_shows_a_turntable_that_ran_from_the_start(rate_dps):
    scene = Scene(spin(rate_dps, (0, 0, 1), after_s=-1), 30).run()
    assert scene.worst(20) < 1.5
    assert not scene.fusion.at_rest


def gentle_turn(t):
    """After 10 s of rest it gains 0.1 °/s each second, up to 2 °/s: 160° in 100 s."""
    degrees = 0.05 * (t - 10).clip(0, 20) ** 2 + 2 * (t - 30).clip(0)
    return Rotation.from_rotvec(np.outer(degrees, (0, 0, 1)), degrees=True)


@pytest.mark.parametrize("has_field", [True, False])
def test_a_turn_that_begins_gently_is_not_learnt_as_bias(has_field):
    scene = Scene(gentle_turn, 100, noise=0)
    scene.mag = scene.mag if has_field else None
    scene.run()
    assert rotation(scene.q[-1]).as_euler("ZYX", degrees=True)[0] == pytest.approx(160, abs=2)
    assert not scene.fusion.at_rest
    assert not scene.in_doubt.any()


def test_without_a_compass_a_bias_that_drifted_too_fast_is_learnt_in_the_end():
    scene = Scene(still((1, 0, 0, 0)), 400, rate_hz=12.5)
    scene.gyro[:, 2] += np.radians(0.05 * (scene.t - 10).clip(0, 30))
    scene.mag = None
    assert np.degrees(scene.run().fusion.gyro_bias[2]) == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("unit", [1, 1000, 16384], ids=["g", "mg", "counts"])
def test_an_acceleration_in_another_unit_is_refused(unit):
    with pytest.raises(ValueError, match=r"m/s\^2"):
        Fusion(100).update((0, 0, 0), (0, 0.5 * unit, 0.866 * unit))


@pytest.mark.parametrize(("tilt_s", "most_deg"), [(3, 16), (20, 3.5)])
def test_a_long_tilt_s_rides_out_a_car_pulling_away(tilt_s, most_deg):
    scene = Scene(still((1, 0, 0, 0)), 30, rate_hz=25)
    scene.accel[scene.during(5, 11), 0] += 2.5
    scene.run(lambda hz: Fusion(hz, tilt_s=tilt_s))
    assert scene.worst(3, error=tilt_error_deg) < most_deg
    assert scene.in_doubt[scene.during(8, 11)].all()
    assert not scene.in_doubt[-1]


def test_a_new_tilt_s_takes_effect_without_a_step():
    scene, fusion = Scene(still((1, 0, 0, 0)), 12, rate_hz=25), Fusion(25)
    scene.accel[scene.during(6), 0] += 2.5
    for n, readings in enumerate(zip(scene.gyro, scene.accel, strict=True)):
        if n == 125:
            fusion.tune(tilt_s=20)
        q = fusion.update(*readings)
    assert tilt_error_deg(q, scene.true[-1]) < 2
    assert fusion.jumps == 0


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 1)], ids=["gravity", "field"])
def test_a_turn_that_never_was_is_doubted_and_undone(axis):
    scene = Scene(still(), 25, rate_hz=50)
    scene.gyro += scene.to_body(np.outer(scene.during(5, 5.5), axis) * np.radians(120))
    scene.run()
    assert not scene.in_doubt[scene.during(0, 5)].any()
    assert scene.longest_silent_error_s() < 2.5
    assert scene.worst(18) < 2
    assert not scene.in_doubt[-1]


def test_the_doubt_reaches_a_sensors_flags():
    rig = Rig(who_am_i=0x70)
    assert not rig.run(3, rate_hz=25)[-1][2] & (ASTRAY | UNCALIBRATED)
    true = rig.chip.signals.gyro
    rig.chip.signals.gyro = lambda t_s, step_s: np.add(
        true(t_s, step_s), (2 * (3.5 < t_s < 4), 0, 0)
    )
    frames = rig.run(8, rate_hz=25)
    wrong = [flags for t_s, q, flags in frames if t_s > 5 and tilt_error_deg(q, TILTED) > 15]
    assert wrong
    assert all(flags & ASTRAY and flags & UNCALIBRATED for flags in wrong)
    assert rig.worst_deg(frames[-1:], tilt_error_deg) < 1
    assert not frames[-1][2] & (ASTRAY | UNCALIBRATED)


def test_a_magnet_on_the_board_from_the_start_is_averaged_and_doubted():
    scene = Scene(waving(after_s=-1), 30, rate_hz=50)
    scene.mag[scene.during(0, 15)] += (25, -15, 20)
    scene.run()
    assert scene.in_doubt[scene.during(4, 15)].all()
    assert scene.worst(6, 13) < 20
    assert scene.worst(25) < 2
    assert not scene.in_doubt[-1]


def test_shaking_does_not_tilt_it():
    scene = Scene(still(), 20)
    push = np.outer(20 * np.cos(4 * np.pi * (scene.t - 4)) * scene.during(4), [0.6, 0.8, 0.2])
    scene.accel += scene.to_body(push)
    assert scene.run().worst(1, error=tilt_error_deg) < 0.7


@pytest.mark.parametrize("motion", [still(), waving()], ids=["at rest", "in motion"])
@pytest.mark.parametrize("magnet_ut", [(30, 0, 0), (15, 10, 20), (-200, 100, 50)])
def test_a_passing_magnet_does_not_turn_it(motion, magnet_ut):
    scene = Scene(motion, 25)
    scene.gyro += np.radians([0.5, -1, 0.8])
    scene.mag += scene.to_body(np.outer(scene.during(6, 18), magnet_ut))
    assert scene.run().worst(3) < 1.5


def test_a_long_disturbance_makes_the_heading_relative():
    scene = Scene(still(), 45, rate_hz=25)
    scene.mag[scene.during(10)] += 30
    assert scene.run().worst(3) < 1.5
    assert not scene.fusion.has_north


def test_a_start_beside_a_magnet_is_put_right_once_the_board_moves():
    scene = Scene(waving(), 25)
    scene.mag += scene.to_body(np.outer(scene.during(0, 3), (30, -10, 20)))
    assert scene.run().worst(18) < 2


@pytest.mark.parametrize("value", [0, nan, inf, -inf, 1e30, 1e200])
@pytest.mark.parametrize("sensor", ["gyro", "accel", "mag"])
@pytest.mark.parametrize("from_s", [0, 4])
def test_senseless_readings_do_not_poison_it(sensor, value, from_s):
    scene = Scene(waving(after_s=6), 9, rate_hz=50)
    getattr(scene, sensor)[scene.during(from_s, from_s + 1)] = value
    assert scene.run().worst(from_s + 3) < 1.5


def test_one_lost_gyro_sample_is_coasted_over():
    scene = Scene(spin(300, SKEW_AXIS), 6)
    scene.gyro[450, 1] = nan
    assert scene.run().worst(3) < 1


def test_a_tumbling_free_fall_is_followed_and_leaves_no_trace():
    scene = Scene(spin(200, SKEW_AXIS), 15)
    scene.accel[scene.during(4, 10)] = 0
    assert scene.run().worst(3) < 1


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 1), SKEW_AXIS])
def test_it_recovers_from_a_saturated_gyro(axis):
    scene = Scene(lambda t: spin(3500, axis, start=(1, 0, 0, 0))(t.clip(max=3.3)), 8)
    scene.gyro = scene.gyro.clip(-np.radians(2000), np.radians(2000))
    assert scene.run().worst(5.5) < 2
    np.testing.assert_allclose(np.degrees(scene.fusion.gyro_bias), 0, atol=0.1)


def test_a_clipped_spin_without_a_compass_is_counted_and_doubted():
    scene = Scene(lambda t: spin(2600, (0, 0, 1), start=(1, 0, 0, 0))(t.clip(max=3.3)), 5)
    scene.gyro, scene.mag = scene.gyro.clip(max=np.radians(2000)), None
    scene.run()
    assert scene.fusion.clips == 1
    assert scene.in_doubt[scene.during(3.15, 3.3)].all()
    assert not scene.in_doubt[-1]


def test_it_recovers_from_being_turned_over_unseen():
    scene = Scene(lambda t: spin(1800, (1, 0, 0), after_s=4)(t.clip(max=4.1)), 16)
    scene.gyro[scene.during(4, 4.2)] = 0
    assert scene.run().worst(12) < 2


@pytest.mark.parametrize("narrow", [float32, float30])
@pytest.mark.parametrize("seconds", [8, pytest.param(240, marks=pytest.mark.slow)])
def test_short_floats_give_the_same_attitude(narrow, seconds):
    scene = Scene(lambda t: waving()(t.clip(max=seconds / 2)), seconds, rate_hz=200)
    scene.gyro += np.radians([2, -3, 1.5])
    exact = scene.run().q
    assert 0 < error_deg(scene.run(narrow_fusion(narrow)).q, exact).max() < 0.1


@pytest.mark.parametrize("setting", ["rate_hz", "tilt_s", "heading_s", "gyro_range_dps"])
@pytest.mark.parametrize("value", [0, -1, nan, inf])
def test_a_bad_setting_is_named(setting, value):
    with pytest.raises(ValueError, match=setting):
        Fusion(**{"rate_hz": 100, setting: value})


@pytest.mark.parametrize("bias", [(nan, 0, 0), (3, -4, 2)])
def test_a_bias_that_cannot_be_in_radians_is_refused(bias):
    with pytest.raises(ValueError, match="rad/s"):
        Fusion(100, gyro_bias=bias)


def test_bad_arguments_change_nothing():
    fusion = Fusion(100)
    q = fusion.update((0, 0, 0), (0, G, 0))
    with pytest.raises(ValueError):
        fusion.update((9, 9, 9), (0, G, 0), (1, 2))
    assert fusion.update((0, 0, 0), (0, G, 0)) == pytest.approx(q)


def test_a_push_at_start_up_does_not_make_the_true_field_look_disturbed():
    scene = Scene(still((1, 0, 0, 0)), 6)
    scene.accel[scene.during(0, 0.3)] += (0, -5, 0)
    assert scene.run().worst(4) < 5


@pytest.mark.parametrize("padding", [0, nan, 4900])
@pytest.mark.parametrize("phase", [0, 1])
def test_padding_between_the_readings_of_a_slower_compass_is_ignored(padding, phase):
    scene = Scene(still(), 3)
    scene.mag[phase::2] = padding
    assert scene.run().worst(2) < 2
