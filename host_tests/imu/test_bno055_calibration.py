"""A BNO055's calibration: guiding it, ending it, and keeping what it reached."""

import struct

import pytest

from q2e_tools.virtual import bno055 as model
from support.bno055 import Bench, running

RADIUS_ZERO = bytes.fromhex("07 00 F3 FF F2 FF 00 00 00 00 00 00 03 00 02 00 00 00 E8 03 00 00")
OLDER = struct.pack("<11h", 1, 2, 3, 4, 5, 6, 7, 8, 9, 990, 700)


def fetch(bench):
    for _ in bench.sensor.fetch_profile():
        bench.poll()


def test_the_profile_is_fetched_and_the_stream_goes_on():
    bench = running()
    fetch(bench)
    assert bench.sensor.profile == struct.pack(
        "<11h", -12, 31, 8, 140, -96, 212, -1, 2, 0, 1000, 668
    )
    assert bench.seconds_to_a_reading() < 0.1


def test_a_profile_with_no_magnetometer_radius_is_neither_fetched_nor_loaded():
    bench = running()
    bench.chip.learned_profile = RADIUS_ZERO
    for attempt in (lambda: fetch(bench), lambda: bench.sensor.load_profile(RADIUS_ZERO)):
        with pytest.raises(ValueError, match="radius is 0"):
            attempt()
    assert bench.sensor.profile is bench.chip.loaded_profile is None
    assert bench.seconds_to_a_reading() < 0.1


def test_an_unfinished_calibration_is_not_fetched():
    with pytest.raises(ValueError, match="not fully calibrated"):
        fetch(running(calibrates_in_s=60))


def test_progress_advises_until_the_chip_is_calibrated():
    bench, advice = running(calibrates_in_s=4), []
    while (progress := bench.sensor.calibration_progress())[0] == "running":
        advice.append(progress[2])
        bench.poll()
    assert progress[:2] == ("done", (("gyro", 100), ("accel", 100), ("mag", 100)))
    assert len(set(advice)) == 3


def calibrating(status, profile=None):
    bench = Bench()
    bench.chip.calibration_status = status
    if profile:
        bench.sensor.load_profile(profile)
    bench.poll(1)
    bench.sensor.start_calibration()
    bench.poll(0.2)
    return bench


def words(bench):
    return struct.unpack("<11h", bench.sensor.profile)


def test_it_is_done_although_the_system_level_is_0():
    bench = calibrating(0x3F)
    assert bench.sensor.calibration_progress()[0] == "done"
    fetch(bench)
    assert bench.sensor.profile == model.LEARNED_PROFILE


def test_a_vehicle_that_cannot_be_turned_over_finishes_and_keeps_the_rest():
    bench = calibrating(0xF3, OLDER)
    assert bench.sensor.calibration_progress()[0] == "running"
    bench.sensor.finish_calibration()
    text = "gyro, mag; not calibrated: accel"
    assert bench.sensor.calibration_progress()[::2] == ("done", text)
    fetch(bench)
    assert words(bench) == (1, 2, 3, 140, -96, 212, -1, 2, 0, 990, 668)
    assert bench.sensor.notices == ["BNO055: accel is not calibrated, and is kept as it was"]


def test_saving_needs_no_accelerometer():
    bench = running()
    bench.chip.calibration_status = 0xF3
    bench.poll(0.1)
    fetch(bench)
    assert words(bench) == (0, 0, 0, 140, -96, 212, -1, 2, 0, 1000, 668)


def test_a_profile_with_only_the_gyro_is_one_that_the_chip_takes():
    bench = calibrating(0x30)
    with pytest.raises(ValueError, match="not fully calibrated"):
        fetch(bench)
    bench.sensor.finish_calibration()
    fetch(bench)
    bench.bus.brown_out()
    assert bench.seconds_to_a_reading() < 1
    assert struct.unpack("<11h", bench.chip.loaded_profile)[:9] == (0,) * 6 + (-1, 2, 0)
    assert not bench.chip.registers[model.SYS_ERR]


def test_finishing_with_nothing_reached_fails_and_says_what_to_do():
    bench = calibrating(0x15)
    bench.sensor.finish_calibration()
    outcome, _, text = bench.sensor.calibration_progress()
    assert outcome == "failed"
    assert text == "not calibrated: gyro, accel, mag; put the board down and leave it still"


@pytest.mark.parametrize(("status", "outcome"), [(0xF3, "done"), (0x3C, "failed")])
def test_it_ends_alone_after_90_seconds_without_progress(status, outcome):
    bench = calibrating(status)
    for seconds, expected in ((88, "running"), (3, outcome)):
        bench.clock.sleep(seconds)
        bench.poll(0.2)
        assert bench.sensor.calibration_progress()[0] == expected


def test_it_ends_also_when_the_sensor_is_gone():
    bench = calibrating(0x10)
    bench.bus.unplug()
    bench.clock.sleep(91)
    assert bench.sensor.calibration_progress()[0] == "failed"


def test_without_the_compass_it_is_not_asked_for():
    bench = running()
    bench.sensor.configure(compass=False)
    bench.poll(0.3)
    assert bench.sensor.calibration_progress()[:2] == ("done", (("gyro", 100), ("accel", 100)))


def test_a_profile_with_a_flipped_bit_is_not_kept():
    bench = running()
    bench.corrupt_once(7, model.PROFILE)
    with pytest.raises(ValueError, match="could not be read"):
        fetch(bench)
    assert bench.sensor.profile is None


@pytest.mark.parametrize("settle_ms", [45, 65])
def test_the_profile_reaches_a_chip_that_answers_before_it_listens(settle_ms):
    bench = Bench()
    bench.chip.settle_ms = settle_ms
    bench.sensor.load_profile(OLDER)
    assert bench.seconds_to_a_reading() < 1
    assert (bench.chip.loaded_profile, bench.sensor.notices) == (OLDER, [])


def test_a_profile_that_never_reads_back_is_reported_and_the_stream_starts():
    bench = Bench()
    bench.sensor.load_profile(OLDER)
    bench.bus.tamper = lambda address, register, data: register == model.PROFILE and data.reverse()
    assert bench.seconds_to_a_reading() < 1.1
    assert bench.sensor.notices == ["BNO055 did not take the saved calibration"]
