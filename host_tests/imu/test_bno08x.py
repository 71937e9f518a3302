"""The BNO08x driver on the chip model: with both idle behaviours, and with and without INT."""

import random
from math import atan2, cos, pi, sin

import numpy as np
import pytest

import q2e_imu
from q2e_imu.bno08x import BNO08x
from q2e_imu.sensor import JUMPED, MISSING, RELATIVE_HEADING, UNCALIBRATED
from q2e_tools.virtual import bno08x as model
from q2e_tools.virtual.bus import BusioFace
from q2e_tools.virtual.inertial import EARTH_FIELD_UT
from support.bno08x import WIRINGS, Rig, running, unit
from support.boards import Pose
from support.rotations import rotation

each_wiring = pytest.mark.parametrize("wiring", WIRINGS.values(), ids=WIRINGS)
each_chip = pytest.mark.parametrize("holds_clock", [False, True], ids=["bno086", "bno085"])


def spin(t_s):
    """One radian a second about z, so that a reading tells its own age."""
    return cos(t_s / 2), 0, 0, sin(t_s / 2)


def age_ms(rig, reading):
    sampled_s = 2 * atan2(reading[3], reading[0])
    return ((rig.clock.now_us / 1e6 - sampled_s + pi) % (2 * pi) - pi) * 1000


def make_idle(rig):
    """As another program leaves the chip: its boot packets read, and no report on."""
    for _ in range(3):
        rig.bus.readfrom_into(rig.chip.address, bytearray(300))


@pytest.mark.parametrize("address", [0x4A, 0x4B])
@pytest.mark.parametrize("face", [lambda bus: bus, BusioFace], ids=["machine", "busio"])
def test_is_detected_fresh_or_streaming_without_a_write(address, face):
    for rig in (Rig(address=address, holds_clock=True), running(address=address, face=face)):
        rig.clock.sleep(0.02)
        rig.chip.write = None
        for _ in range(2):
            found = q2e_imu.detect(face(rig.bus), timeout_ms=0)
            assert (type(found), found.address) == (BNO08x, address)
        assert q2e_imu.stranger(face(rig.bus), address) is None


def test_is_detected_when_a_restart_of_the_host_left_it_one_long_packet():
    rig = running(merges=True)
    rig.clock.sleep(3)
    assert q2e_imu.probe(rig.bus) == 0x4A


@each_wiring
def test_a_chip_that_is_slow_to_give_its_first_sample_still_starts_and_recovers(wiring):
    assert Rig(**wiring, warm_up_ms=800).seconds_to_a_reading() < 5
    rig = Rig(**wiring, warm_up_ms=400)
    assert rig.seconds_to_a_reading() < 2
    rig.bus.brown_out()
    rig.poll(0.04)
    assert rig.seconds_to_a_reading() < 1


@each_chip
def test_an_idle_chip_that_is_named_is_started_with_no_held_read(holds_clock):
    rig = Rig(holds_clock=holds_clock)
    make_idle(rig)
    began_us = rig.clock.now_us
    assert q2e_imu.probe(rig.bus, (0x4B, 0x4A), named=True) == 0x4A
    assert rig.clock.now_us - began_us < 100
    assert rig.seconds_to_a_reading() < 0.7
    assert "bus_errors" not in rig.sensor.counts


def test_an_idle_bno085_does_not_multiply_the_time_that_detect_takes(monkeypatch):
    rig = Rig(holds_clock=True, resets_when_cut_short=False)
    make_idle(rig)
    rig.bus.timeout_us = 1_000_000  # CircuitPython's
    monkeypatch.setattr(q2e_imu, "ticks_ms", rig.clock.ticks_ms)
    with pytest.raises(OSError, match="0x4a times out: if it is an idle BNO08x, cycle its power"):
        q2e_imu.detect(BusioFace(rig.bus))
    assert rig.clock.now_us < 4.2e6


@each_wiring
@pytest.mark.parametrize("initialised_first", [False, True])
def test_streams_the_attitude_within_the_13_ms_that_an_esp32_waits(wiring, initialised_first):
    rig = Rig(**wiring, initialised_first=initialised_first)
    rig.bus.timeout_us = 13_100
    assert rig.seconds_to_a_reading() < 0.7
    for reading in rig.poll(0.5):
        assert unit(reading) == pytest.approx(rig.pose.q, abs=1e-4)
    assert rig.sensor.quaternion == pytest.approx(rig.pose.q, abs=1e-4)
    assert (rig.sensor.flags, rig.sensor.calibration) == (0, (3, 3, 3, 3))
    assert (rig.sensor.counts, rig.sensor.notices) == ({}, [])


def test_the_request_for_rotations_is_the_packet_of_the_datasheet():
    rig, written = Rig(), []
    write = rig.chip.write
    rig.chip.write = lambda data: (written.append(data[:3] + data[4:]), write(data))
    rig.seconds_to_a_reading()
    assert written[0] == bytes.fromhex("05 00 01 01")
    assert bytes.fromhex("15 00 02 FD 05 00 00 00 10 27" + "00" * 10) in written


@each_wiring
@pytest.mark.parametrize(
    ("options", "faults"),
    [
        ({"rate_hz": 50}, {"clock_speed": 1.02}),
        ({"rate_hz": 100}, {"clock_speed": 0.98}),
        ({"rate_hz": 100}, {"granted_share": 1 / 2.1}),
        ({"rate_hz": 200, "motion": True}, {"clock_speed": 1.02}),
        ({"rate_hz": 200, "motion": True}, {"granted_share": 1 / 0.9, "merges": True}),
    ],
)
def test_readings_stay_fresh_and_no_call_outlasts_a_sample(wiring, options, faults):
    rig = running(spin, options, **wiring, **faults)
    ages_ms, read = [], rig.sensor.read
    rig.sensor.read = lambda: ages_ms.append(age_ms(rig, read()))
    rig.poll(1.5)
    assert len(ages_ms) == 1.5 * options["rate_hz"]
    assert max(ages_ms) < 3.5 + 1000 / max(options["rate_hz"], 100)  # 2 ms are the chip's latency
    assert max(rig.read_us + rig.service_us) < 10_000
    assert rig.sensor.counts == {}


def test_with_int_no_read_is_ever_held():
    rig = running(holds_clock=True, int_pin=True, clock_speed=0.98)
    hold_clock, holds_us = rig.chip.hold_clock, []
    rig.chip.hold_clock = lambda limit_us: holds_us.append(hold_clock(limit_us)) or holds_us[-1]
    assert all(rig.poll(1))
    assert set(holds_us) == {0}


@each_chip
def test_a_chip_far_faster_than_it_says_is_caught_up_with(holds_clock):
    rig = running(spin, holds_clock=holds_clock, clock_speed=1.1)
    assert max(age_ms(rig, rig.poll()[0]) for _ in range(150)) < 45


@each_wiring
@pytest.mark.parametrize("merges", [False, True])
def test_a_program_that_sleeps_a_second_gets_the_present_attitude(wiring, merges):
    rig = Rig(spin, **wiring, merges=merges)
    readings = []
    for _ in range(7):
        rig.clock.sleep(1)
        reading = rig.sensor.quaternion
        readings.append(reading and age_ms(rig, reading) < 50)
    assert readings[-3:] == [True] * 3
    assert False not in readings


def test_a_bus_too_slow_for_the_rate_halves_it_and_says_so():
    rig = running(options={"rate_hz": 200})
    rig.bus.frequency_hz = 100_000
    rig.sensor.configure(rate_hz=200, motion=True)
    rig.poll(4)
    assert rig.chip.intervals_us[model.ROTATION] == 10_000
    assert rig.sensor.notices == ["BNO08x sends faster than it can be read: halving its rate"]
    assert all(rig.poll(0.5))


def test_one_long_stall_of_the_host_costs_neither_rate_nor_heading():
    rig = running(options={"rate_hz": 200}, queue_depth=1000)
    rig.clock.sleep(4)
    assert rig.seconds_to_a_reading() < 1
    assert (rig.chip.intervals_us[model.ROTATION], rig.sensor.counts) == (5000, {})


@each_wiring
def test_rates_acceleration_and_field_are_in_the_sensors_axes_and_si_units(wiring):
    rate, start = np.array([0.5, -1.0, 0.25]), rotation(Pose().q)

    def turning(t_s):
        return start * start.from_rotvec(rate * t_s)

    rig = running(lambda t_s: turning(t_s).as_quat(scalar_first=True).tolist(), **wiring)
    assert rig.sensor.motion() is None
    rig.sensor.configure(motion=True)
    rig.poll(0.05)
    gyro, acceleration = rig.sensor.motion()
    to_sensor = turning(rig.clock.now_us / 1e6 - 0.015).inv()
    assert gyro == pytest.approx(rate, abs=0.002)
    assert acceleration == pytest.approx(to_sensor.apply([0, 0, 9.807]), abs=0.15)
    assert rig.sensor.magnetic is None  # the first look turns the report up
    rig.poll(0.1)
    to_sensor = turning(rig.clock.now_us / 1e6 - 0.015).inv()
    assert rig.sensor.magnetic == pytest.approx(to_sensor.apply(EARTH_FIELD_UT), abs=1)
    assert rig.sensor.gyro == pytest.approx(rate, abs=0.002)


@each_wiring
def test_without_the_compass_it_reads_the_game_rotation_and_says_relative(wiring):
    rig = running(**wiring)
    starts = rig.sensor.starts
    rig.sensor.configure(compass=False)
    assert rig.seconds_to_a_reading() < 0.3
    assert model.ROTATION not in rig.chip.intervals_us
    assert unit(rig.poll()[0]) == pytest.approx(rig.pose.q, abs=1e-4)
    assert (rig.sensor.flags, rig.sensor.starts) == (RELATIVE_HEADING, starts + 1)


def test_unchanged_options_write_nothing():
    rig = running(options={"motion": True})
    rig.chip.write = None
    rig.sensor.configure(motion=True, tilt_s=20)
    assert all(rig.poll(0.1))


@pytest.mark.parametrize(
    ("accuracy", "flags"), [(0, UNCALIBRATED | RELATIVE_HEADING), (1, UNCALIBRATED), (2, 0)]
)
def test_flags_follow_the_rotations_accuracy_and_not_the_gyros(accuracy, flags):
    rig = running(accuracy={model.ROTATION: accuracy, model.GYROSCOPE: 0})
    assert rig.sensor.flags == flags


def test_a_jump_of_the_estimate_is_flagged_once_and_a_fast_turn_is_not():
    rig = running()
    rig.pose.turn_to((100, 20, -30))
    rig.poll(0.1)
    assert [flags for flags in rig.flags if flags] == [JUMPED]
    rig = running(lambda t_s: spin(8 * t_s**2))  # 2000 °/s after 2.2 s
    assert all(rig.poll(1.2))
    assert not any(rig.flags)


def test_a_change_from_q_to_minus_q_leaves_no_gap():
    rig = running()
    rig.pose.q = [-part for part in rig.pose.q]
    assert all(rig.poll(0.05))
    assert unit(rig.poll()[0]) == pytest.approx(rig.pose.q, abs=1e-4)


@each_chip
@pytest.mark.parametrize("angles_deg", [(60, 20, -30), (2, 1, 0)])
def test_no_misread_top_bit_gives_a_wrong_attitude_or_a_lasting_gap(holds_clock, angles_deg):
    rig = running(Pose(angles_deg), holds_clock=holds_clock)
    for length, byte in [(4, n) for n in range(4)] + [(23, n) for n in range(23)]:

        def flip(address, register, data, length=length, byte=byte):
            if len(data) == length:
                data[byte] ^= 0x80
                rig.bus.tamper = None

        rig.bus.tamper = flip
        readings = rig.poll(0.05)
        assert rig.bus.tamper is None
        assert readings[-1]
        for reading in filter(None, readings):
            assert (rotation(reading).inv() * rotation(rig.pose.q)).magnitude() < np.radians(1)


def unplug(rig):
    rig.bus.unplug()
    rig.poll(0.03)
    assert not any(rig.poll(0.6))
    assert rig.sensor.state == MISSING
    rig.bus.plug()


def stick(rig):
    rig.bus.stuck = True
    assert not any(rig.poll(1)[3:])
    rig.bus.stuck = False


def miss_the_boot_packets(rig):
    rig.chip.reset()
    rig.clock.sleep(0.1)
    make_idle(rig)


FAULTS = {
    "unplugged": unplug,
    "stuck bus": stick,
    "brown-out": lambda rig: rig.bus.brown_out(),
    "reset between two reads": lambda rig: (rig.chip.reset(), rig.clock.sleep(0.1)),
    "reset unseen": miss_the_boot_packets,
    "hung": lambda rig: rig.chip.hang(),
    "no acknowledge": lambda rig: setattr(rig.bus, "nacks_due", 5),
}


@each_wiring
@pytest.mark.parametrize("fault", FAULTS)
def test_readings_are_back_within_two_seconds_of_a_fault(wiring, fault):
    rig = running(options={"motion": True}, **wiring, resets_when_cut_short=False)
    FAULTS[fault](rig)
    rig.pose.turn_to((10, 0, 0))
    rig.poll(0.04)
    assert rig.seconds_to_a_reading() < 1.9
    assert all(rig.poll(0.3))
    assert rig.sensor.quaternion == pytest.approx(rig.pose.q, abs=1e-4)
    assert rig.sensor.motion()
    assert rig.sensor.counts


@each_wiring
@pytest.mark.parametrize("fault", ["stuck bus", "no acknowledge"])
def test_trouble_on_the_bus_does_not_cost_the_chip_its_heading(wiring, fault):
    rig = running(**wiring)
    before = rig.chip.resets, rig.sensor.starts
    FAULTS[fault](rig)
    rig.poll(1)
    assert (rig.chip.resets, rig.sensor.starts) == before


def test_a_reset_of_the_chip_is_counted_and_its_new_estimate_is_a_jump():
    rig = running()
    starts = rig.sensor.starts
    rig.chip.reset()
    rig.pose.turn_to((0, 20, -30))
    rig.poll(1)
    assert (rig.sensor.counts["resets"], rig.sensor.counts["jumps"]) == (1, 1)
    assert rig.sensor.starts == starts + 1


def test_a_chip_that_never_reports_is_reset_ever_more_rarely_to_spare_its_flash():
    rig = Rig(warm_up_ms=10**9)
    rig.period_us = 50_000
    assert not any(rig.poll(120))
    assert 4 < rig.chip.resets < 10


def test_an_error_list_is_told_once_and_costs_no_reading():
    rig = running()
    rig.chip.transport.report_error(14)
    assert all(rig.poll(0.1))
    assert rig.sensor.notices == ["BNO08x reports error 14"]


@each_chip
def test_an_int_pin_that_is_not_connected_is_named_and_done_without(holds_clock):
    rig = Rig(holds_clock=holds_clock)
    rig.sensor.data_ready = lambda: False
    assert rig.seconds_to_a_reading() < 1
    assert "check int_pin" in rig.sensor.notices[0]


def test_an_int_pin_that_is_always_low_still_gives_every_reading():
    rig = running(holds_clock=True)
    rig.sensor.data_ready = lambda: True
    assert all(rig.poll(0.3))
    assert max(rig.read_us + rig.service_us) < 12_000


@each_wiring
def test_a_guided_calibration_ends_and_is_saved_in_the_chip(wiring):
    rig = running(**wiring, calibrates_in_s=4)
    with pytest.raises(ValueError, match="not fully calibrated"):
        rig.finish(rig.sensor.fetch_profile())
    rig.sensor.start_calibration()
    rig.poll(0.05)
    assert rig.chip.self_calibrating[:3] == b"\1\1\1"
    assert rig.chip.intervals_us[model.MAGNETOMETER] == 20_000
    advice = []
    while (progress := rig.sensor.calibration_progress())[0] == "running":
        advice.append(progress[2])
        assert all(rig.poll(0.1))
    assert "six sides" in advice[0]
    assert "half a turn" in advice[-1]
    assert progress[:2] == ("done", [("accel", 100), ("mag", 100)])
    rig.finish(rig.sensor.fetch_profile())
    assert (rig.chip.saves, rig.sensor.profile) == (1, None)
    assert rig.chip.self_calibrating[:3] == b"\1\0\1"


def finished_early(accuracy):
    rig = running(accuracy=accuracy)
    rig.sensor.start_calibration()
    rig.poll(0.05)
    assert rig.sensor.calibration_progress()[0] == "running"
    rig.sensor.finish_calibration()
    rig.poll(0.05)
    assert rig.chip.self_calibrating[:3] == b"\1\0\1"
    return rig


def test_a_vehicle_that_cannot_be_turned_over_finishes_and_saves_the_rest():
    rig = finished_early({model.ACCELEROMETER: 1})
    parts, words = [("accel", 50), ("mag", 100)], "calibrated: mag; not calibrated: accel"
    assert rig.sensor.calibration_progress() == ("done", parts, words)
    rig.finish(rig.sensor.fetch_profile())
    assert rig.chip.saves == 1
    rig.sensor.start_calibration()
    assert rig.sensor.calibration_progress()[0] == "running"


def test_finishing_with_nothing_reached_fails_and_saves_nothing():
    rig = finished_early({model.ACCELEROMETER: 1, model.MAGNETOMETER: 0})
    outcome, _, advice = rig.sensor.calibration_progress()
    assert (outcome, "six sides" in advice) == ("failed", True)
    with pytest.raises(ValueError, match="not fully calibrated"):
        rig.finish(rig.sensor.fetch_profile())


def test_a_finished_calibration_is_not_saved_once_the_chip_has_lost_it():
    rig = finished_early({model.ACCELEROMETER: 1})
    rig.bus.brown_out()
    rig.poll(1)
    with pytest.raises(ValueError, match="not fully calibrated"):
        rig.finish(rig.sensor.fetch_profile())


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda rig: setattr(rig.chip, "save_status", 4), "could not save it .status 4"),
        (lambda rig: rig.chip.hang(), "stopped answering"),
        (lambda rig: rig.bus.unplug(), "stopped answering"),
    ],
)
def test_a_save_that_fails_says_so_even_after_one_that_worked(fault, words):
    rig = running()
    rig.finish(rig.sensor.fetch_profile())
    fault(rig)
    with pytest.raises(ValueError, match=words):
        rig.finish(rig.sensor.fetch_profile())


@pytest.mark.parametrize("seed", range(3))
def test_a_bus_full_of_noise_raises_nothing_and_is_recovered_from(seed):
    rig, dice = running(options={"motion": True}), random.Random(seed)

    def scramble(address, register, data):
        for _ in range(dice.choice((0, 1, 1, len(data)))):
            data[dice.randrange(len(data))] = dice.choice((0, 1, 0xFF, dice.randrange(256)))

    rig.bus.tamper = scramble
    rig.poll(3)
    rig.bus.tamper = None
    rig.poll(2)
    assert all(rig.poll(0.5))
    assert rig.sensor.quaternion == pytest.approx(rig.pose.q, abs=1e-4)
