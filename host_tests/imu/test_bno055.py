"""The BNO055 driver on the chip model, with every BNO055 case that users have met."""

import adafruit_bno055
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import q2e_imu
from q2e_imu.adafruit import AdafruitBNO055, lockable
from q2e_imu.bno055 import BNO055
from q2e_imu.sensor import JUMPED, MISSING, RELATIVE_HEADING, UNCALIBRATED
from q2e_tools.virtual import bno055 as model
from q2e_tools.virtual.bus import BusioFace, VirtualBus
from q2e_tools.virtual.clock import VirtualClock
from support.bno055 import Bench, running
from support.boards import Pose
from support.mpu import tilt_error_deg
from support.rotations import quaternion_of

TILTED = Rotation.from_euler("ZYX", (130, -35, 50), degrees=True)
RATE = np.array([0.5, -1.0, 2.0])  # rad/s


@pytest.fixture
def adafruit_time(monkeypatch):
    """Lets Adafruit's sleeps pass a bench's time."""
    return lambda clock: monkeypatch.setattr(adafruit_bno055, "time", clock)


@pytest.mark.parametrize("address", [0x28, 0x29])
@pytest.mark.parametrize("face", [lambda bus: bus, BusioFace], ids=["machine", "busio"])
def test_is_detected_and_read_on_either_bus_at_either_address(address, face):
    bench = running(face=face, address=address)
    assert bench.poll()[0] == pytest.approx(bench.pose.q, abs=1e-4)
    found = q2e_imu.detect(face(bench.bus))
    assert (type(found), found.address) == (BNO055, address)


def test_detect_names_the_addresses_when_nothing_answers():
    with pytest.raises(OSError, match="0x28 or 0x29"):
        q2e_imu.detect(VirtualBus(VirtualClock()), timeout_ms=0)


def test_a_reading_is_one_burst_of_eight_bytes():
    bench, reads = running(), []
    bench.bus.tamper = lambda address, register, data: reads.append((register, len(data)))
    bench.sensor.read()
    assert reads == [(0x20, 8)]


def test_no_call_waits_for_a_chip_that_is_deaf_for_850_ms_and_nacks_its_reset():
    bench = running(boot_ms=850)
    bench.sensor = BNO055(bench.bus, ticks_ms=bench.clock.ticks_ms)  # finds it in use, so resets it
    for _ in range(120):
        began_us = bench.clock.now_us = bench.clock.now_us + 10_000
        reading = bench.sensor.quaternion
        assert bench.clock.now_us - began_us < 4000
    assert bench.chip.resets == 1
    assert reading == pytest.approx(bench.pose.q, abs=1e-4)


@pytest.mark.parametrize("placeholder", [(16384, 0, 0, 0), (16384, 7, -3, 12), (16380, 250, 0, 99)])
@pytest.mark.parametrize("angles_deg", [(60, 20, -30), (0, 0, 90), (0, 6, 0), (0, 0, 180)])
def test_zeros_and_the_identity_of_start_up_are_no_readings(placeholder, angles_deg):
    bench = Bench(source=Pose(angles_deg))
    bench.chip.warm_up_ms, bench.chip.placeholder_ms = 600, 100
    bench.chip.placeholder = placeholder
    readings = [q for q in bench.poll(2) if q]
    assert np.abs(np.array(readings) - bench.pose.q).max() < 1e-4
    assert bench.sensor.counts["zeros"] > 50
    assert bench.chip.resets == 0


def test_placeholders_that_follow_nearly_a_second_of_zeros_are_no_readings():
    bench = Bench()
    bench.chip.warm_up_ms, bench.chip.placeholder_ms = 980, 100
    assert np.abs(np.array([q for q in bench.poll(2.5) if q]) - bench.pose.q).max() < 1e-4


@pytest.mark.parametrize("angles_deg", [(0, 0, 0), (1, 2.5, -2.5)])
def test_a_true_identity_is_a_reading_at_once(angles_deg):
    usual_s = Bench().seconds_to_a_reading()
    assert Bench(source=Pose(angles_deg)).seconds_to_a_reading() == pytest.approx(
        usual_s, abs=0.005
    )


@pytest.mark.parametrize("byte", [1, 3, 5, 7])
@pytest.mark.parametrize("angles_deg", [(60, 20, -30), (1, 2, 1), (179, 1, 2), (175, 0, 0)])
def test_a_flipped_top_bit_is_dropped_and_counted(byte, angles_deg):
    bench = running(source=Pose(angles_deg))
    bench.corrupt_once(byte)
    dropped, following = bench.poll(0.02)
    assert dropped is None
    assert following == pytest.approx(bench.pose.q, abs=1e-4)
    assert bench.sensor.counts["corrupt"] == 1
    assert "jumps" not in bench.sensor.counts


def test_a_flip_that_keeps_the_norm_is_caught_straight_after_another_bad_sample():
    bench = running(source=Pose((4, 2, 1)))
    for byte in (3, 1):
        bench.corrupt_once(byte)
        assert bench.poll() == [None]


def test_resting_at_yaw_180_on_a_chip_that_keeps_w_positive_loses_nothing():
    def shivering(t_s):
        q = quaternion_of("ZYX", (180 + 0.05 * np.sin(1e3 * t_s), 0.02, 0))
        return [part * np.sign(q[0]) for part in q]

    assert all(running(source=shivering).poll(2))


@pytest.mark.parametrize(
    "samples",
    [
        [
            (430, 20, 30, 16378),
            (180, 20, 30, 16383),
            (180, -20, -30, -16383),
            (500, -20, -30, -16376),
        ],
        [(2090, 0, 0, 16250), (700, 0, 0, 16369), (700, 0, 0, -16369), (2090, 0, 0, -16250)],
        [(430, 16378, 9, 5), (180, 16383, 9, 5), (180, -16383, -9, -5), (500, -16376, -9, -5)],
    ],
    ids=["level spin", "fast spin", "roll"],
)
def test_a_turn_through_180_on_a_chip_that_keeps_w_positive_loses_nothing(samples):
    bench = Bench()
    bench.pose.q = [count / 16384 for count in samples[0]]
    bench.poll(1)
    for sample in samples:
        bench.pose.q = [count / 16384 for count in sample]
        bench.clock.sleep_us(10_000)
        assert bench.sensor.read() == sample
    assert "corrupt" not in bench.sensor.counts


def test_a_level_board_does_not_take_the_start_up_identity_for_its_heading():
    bench = running(source=Pose((60, 0.5, 0.5)))
    bench.chip.placeholder_ms = 50
    bench.bus.brown_out()
    assert np.abs(np.array([q for q in bench.poll(1.5) if q]) - bench.pose.q).max() < 1e-4


@pytest.mark.parametrize(("code", "kept"), [(3, True), (9, False)])
def test_only_an_error_of_configuration_is_blamed_on_the_profile(code, kept):
    bench = Bench()
    bench.sensor.load_profile(model.LEARNED_PROFILE)
    while not bench.chip.loaded_profile:
        bench.poll()
    bench.chip.fail(code)
    assert bench.seconds_to_a_reading() < 2
    assert bool(bench.chip.loaded_profile) == kept


@pytest.mark.parametrize("norm", [0.9984, 1.0016])
def test_the_norms_of_real_good_readings_pass(norm):
    bench = running()
    bench.pose.q = [part * norm for part in bench.pose.q]
    assert all(bench.poll(0.1))
    assert "jumps" not in bench.sensor.counts


@pytest.mark.parametrize(
    "pair",
    [
        ((213, 9108, -4076, 12993), (93, -9212, 3898, -12976)),
        ((16380, 200, -250, 90), (-16380, -200, 250, -90)),
    ],
)
def test_a_change_of_sign_is_neither_a_jump_nor_corrupt(pair):
    bench = Bench()
    bench.pose.q = [count / 16384 for count in pair[0]]
    bench.poll(1)
    bench.pose.q = [count / 16384 for count in pair[1]]
    assert bench.sensor.read() == pair[1]
    assert not bench.sensor.flags


@pytest.mark.parametrize("dropped", [2, 3])
def test_a_sign_that_flips_just_after_dropped_samples_is_dropped_too(dropped):
    bench = running()
    bench.pose.turn_to((-5.15, 0, 0))
    bench.poll(3)
    high_bytes = [3] * dropped + [1]  # of x, which spoils the norm; then of w, which keeps it

    def tamper(address, register, data):
        if register == 0x20 and high_bytes:
            data[high_bytes.pop(0)] ^= 0x80

    bench.bus.tamper = tamper
    assert [bench.sensor.read() for _ in range(dropped + 1)] == [None] * (dropped + 1)
    assert bench.poll()[0] == pytest.approx(bench.pose.q, abs=1e-4)


@pytest.mark.parametrize("step_deg", [20, 157])
def test_a_step_of_the_heading_is_followed_and_flagged_once(step_deg):
    bench = running()
    bench.pose.turn_to((60 - step_deg, 20, -30))
    for flags in (JUMPED, 0):
        assert bench.poll()[0] == pytest.approx(bench.pose.q, abs=1e-4)
        assert bench.sensor.flags == flags


def test_the_fastest_turn_that_the_gyro_can_follow_is_no_jump():
    def spinning_up(t_s):  # to 2000 °/s in a fifth of a second
        ramp_s = min(max(t_s - 1, 0), 0.2)
        return quaternion_of("ZYX", (5000 * ramp_s**2 + 2000 * max(t_s - 1.2, 0), 10, 0))

    bench = Bench(source=spinning_up)
    assert all(bench.poll(2)[100:])
    assert "jumps" not in bench.sensor.counts


@pytest.mark.parametrize(
    ("status", "levels", "flags"),
    [
        (0xFF, (3, 3, 3, 3), 0),
        (0x00, (0, 0, 0, 0), UNCALIBRATED | RELATIVE_HEADING),
        (0x3F, (0, 3, 3, 3), UNCALIBRATED | RELATIVE_HEADING),
        (0x79, (1, 3, 2, 1), UNCALIBRATED),
        (0xF3, (3, 3, 0, 3), 0),
    ],
)
def test_the_calibration_status_becomes_flags(status, levels, flags):
    bench = Bench()
    bench.chip.calibration_status = status
    bench.poll(1)
    assert (bench.sensor.calibration, bench.sensor.flags) == (levels, flags)


def test_north_stays_found_until_fusion_restarts():
    bench = running()
    starts = bench.sensor.starts
    bench.chip.calibration_status = 0x3F
    bench.poll(0.2)
    assert (bench.sensor.flags, bench.sensor.starts) == (UNCALIBRATED, starts)
    bench.bus.brown_out()
    bench.poll(1.5)
    assert bench.sensor.flags == UNCALIBRATED | RELATIVE_HEADING
    assert bench.sensor.starts > starts


def test_a_flipped_bit_of_the_status_does_not_find_north():
    bench = Bench()
    bench.chip.calibration_status = 0x3F
    bench.poll(1)
    bench.corrupt_once(0, model.CALIB_STAT)
    bench.poll(0.2)
    assert bench.bus.tamper is None
    assert bench.sensor.flags & RELATIVE_HEADING


def test_only_the_low_nibble_of_the_mode_counts():
    bench = running()
    bench.chip.reserved_mode_bits = 0x80  # so that it reads 0x8C
    assert all(bench.poll(1))
    assert bench.chip.resets == 0


FAULTS = {
    "brown-out": lambda bench: bench.bus.brown_out(),
    "unplug": lambda bench: (bench.bus.unplug(), bench.poll(3), bench.bus.plug()),
    "unseen reset": lambda bench: bench.chip.fall_to_config(),
    "lasting zeros": lambda bench: bench.chip.hang(),
    "error state": lambda bench: bench.chip.fail(3),
    "suspend": lambda bench: bench.chip.registers.__setitem__(model.PWR_MODE, 2),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("driver", [BNO055, AdafruitBNO055])
def test_the_whole_set_up_is_redone_within_two_seconds(fault, driver, adafruit_time):
    bench = Bench(driver, boot_ms=850)
    adafruit_time(bench.clock)
    bench.sensor.load_profile(model.LEARNED_PROFILE)
    bench.poll(2)
    assert bench.poll()[0]
    FAULTS[fault](bench)
    bench.chip.loaded_profile = None
    assert 0.02 < bench.seconds_to_a_reading() < 2
    assert bench.chip.loaded_profile == model.LEARNED_PROFILE
    assert bench.sensor.counts["set_ups"] == 1


def test_an_unplugged_sensor_gives_nothing_and_says_so():
    bench = running()
    bench.bus.unplug()
    assert not any(bench.poll(1))
    assert bench.sensor.state == MISSING


def test_a_run_of_nacks_does_not_cost_the_chip_its_calibration():
    bench = running()
    bench.bus.nacks_due = 10
    assert bench.seconds_to_a_reading() < 0.2
    assert bench.chip.resets == 0


def test_busio_is_not_waited_for_again_straight_after_a_time_out():
    bench = running(face=BusioFace)
    bench.bus.stuck, before = True, bench.bus.transfers
    assert not any(bench.poll(0.04))
    assert (bench.bus.transfers - before, bench.sensor.state) == (1, MISSING)
    bench.bus.stuck = False
    assert bench.seconds_to_a_reading() < 0.2


def test_another_programs_axis_map_is_undone():
    bench = Bench(boot_ms=0)
    bench.bus.writeto_mem(0x28, model.AXIS_MAP_CONFIG, b"\x21\x04")
    bench.seconds_to_a_reading()
    assert bench.chip.registers[0x41:0x43] == b"\x24\x00"


@pytest.mark.parametrize("face", [BusioFace, lockable], ids=["busio", "machine"])
def test_adafruits_unmodified_driver_reads_the_model(face, adafruit_time):
    bench = Bench()
    adafruit_time(bench.clock)
    bench.clock.sleep(1)
    driver = adafruit_bno055.BNO055_I2C(face(bench.bus))
    bench.clock.sleep(0.1)
    assert driver.quaternion == pytest.approx(bench.pose.q, abs=1e-4)
    assert driver.calibration_status == (3, 3, 3, 3)
    assert driver.acceleration == pytest.approx((-3.36, -4.61, 7.98), abs=0.011)
    assert (driver.radius_magnetometer, driver.offsets_gyroscope) == (668, (-1, 2, 0))
    driver.mode = adafruit_bno055.CONFIG_MODE
    assert driver.quaternion == (None,) * 4


def spinning(t_s):
    return (TILTED * Rotation.from_rotvec(RATE * t_s)).as_quat(scalar_first=True)


@pytest.mark.parametrize("driver", [BNO055, AdafruitBNO055])
def test_the_vectors_agree_with_the_attitude(driver, adafruit_time):
    bench = Bench(driver, source=spinning)
    adafruit_time(bench.clock)
    sensor = bench.sensor
    assert sensor.gyro is sensor.acceleration is sensor.magnetic is None
    bench.poll(2)
    bench.bus.frequency_hz = 4_000_000  # so that Adafruit's transfers fall within one sample
    bench.clock.sleep_us(10_000)
    to_world = Rotation.from_quat(sensor.quaternion, scalar_first=True)
    assert sensor.gyro == pytest.approx(RATE, abs=0.001)
    assert to_world.apply(sensor.acceleration) == pytest.approx((0, 0, 9.81), abs=0.02)
    assert to_world.apply(sensor.magnetic) == pytest.approx((0, 20, -44), abs=0.1)


def test_a_program_that_looks_only_at_the_gyro_gets_it():
    bench = Bench(source=spinning)
    for _ in range(100):
        bench.clock.sleep_us(10_000)
        rate = bench.sensor.gyro
    assert rate == pytest.approx(RATE, abs=0.001)
    bench.bus.unplug()
    assert bench.sensor.gyro is None


def test_the_vectors_come_in_the_quaternions_burst_and_only_while_wanted():
    bench, reads = running(), []
    sensor = bench.sensor
    assert sensor.motion() is None
    assert sensor.gyro == (0, 0, 0)
    bench.bus.tamper = lambda address, register, data: reads.append((register, len(data)))
    bench.clock.sleep_us(10_000)
    assert all((sensor.acceleration, sensor.quaternion, sensor.gyro, sensor.magnetic))
    sensor.configure(motion=False)
    sensor.read()
    assert [read for read in reads if read[1] > 2] == [(0x08, 32), (0x20, 8)]
    assert sensor.motion() is None


@pytest.mark.parametrize("word", range(9))
def test_a_flipped_top_bit_of_a_vector_is_read_again(word):
    bench = running()
    sensor = bench.sensor
    sensor.configure(motion=True)
    good = sensor.read(), sensor.motion(), sensor.field()
    bench.corrupt_once(2 * word + 1, model.ACC_DATA)
    assert (sensor.read(), sensor.motion(), sensor.field()) == good
    assert sensor.counts["corrupt"] == 1


def test_a_true_leap_of_the_rate_is_followed():
    bench = running(source=lambda t_s: quaternion_of("ZYX", (1500 * max(t_s - 1.5, 0), 10, 0)))
    bench.sensor.configure(motion=True)
    bench.poll(1)
    assert np.degrees(np.linalg.norm(bench.sensor.motion()[0])) == pytest.approx(1500, abs=1)
    assert "corrupt" not in bench.sensor.counts


@pytest.mark.parametrize("driver", [BNO055, AdafruitBNO055])
def test_without_the_compass_the_heading_is_relative_and_nothing_is_reset(driver, adafruit_time):
    bench = Bench(driver)
    adafruit_time(bench.clock)
    bench.poll(2)
    sensor, starts = bench.sensor, bench.sensor.starts
    sensor.configure(compass=False)
    bench.poll(0.5)
    assert (bench.chip.mode, sensor.flags, sensor.magnetic) == (model.IMU, RELATIVE_HEADING, None)
    assert tilt_error_deg(sensor.quaternion, bench.pose.q) < 0.02
    assert sensor.starts == starts + 1
    bench.bus.brown_out()
    bench.poll(2)
    assert bench.chip.mode == model.IMU
    resets = bench.chip.resets
    sensor.configure(compass=True)
    assert bench.poll(0.5)[-1] == pytest.approx(bench.pose.q, abs=1e-4)
    assert (sensor.flags, bench.chip.resets) == (0, resets)


def test_settings_that_have_not_changed_disturb_nothing():
    bench = running()
    transfers = bench.bus.transfers
    bench.sensor.configure(rate_hz=50, tilt_s=20)
    assert bench.bus.transfers == transfers
    assert all(bench.poll(0.2))
