"""The driver against the chip model: attitude, other parts, and every fault of the wires."""

import gc
import itertools
import random
import tracemalloc
from math import sin

import numpy as np
import pytest

import q2e_imu
from q2e_imu.calibration.profile import pack
from q2e_imu.mpu9250 import MPU9250
from q2e_imu.sensor import JUMPED, MISSING, RELATIVE_HEADING, RUNNING, UNCALIBRATED
from q2e_tools.virtual import recordings as raw
from q2e_tools.virtual.bus import BusioFace
from q2e_tools.virtual.mpu9250 import TYPICAL
from support.mpu import SKEW_AXIS, TILTED, Rig, error_deg, resting, tilt_error_deg, turning
from support.rotations import quaternion_of, rotation

FIFO_COUNT, FIFO_R_W, COMPASS_DATA = (0x68, 0x72), (0x68, 0x74), (0x0C, 0x02)
PRESENT_SAMPLE, COMPASS_GAINS = (0x68, 0x3B), (0x0C, 0x10)


def running(motion=None, **options):
    """Half a second into a turn, after a rest."""
    rig = Rig(motion or turning(), **{**TYPICAL, **options})
    rig.run(3.5)
    return rig


def flip_top_bits(rig, flips):
    """`flips` has, for each source, the byte to flip in each of its next reads, or None."""
    due = {source: iter(places) for source, places in flips.items()}

    def tamper(address, register, data):
        byte = next(due.get((address, register), iter(())), None)
        if byte is not None:
            data[byte] ^= 0x80

    rig.bus.tamper = tamper


def flip_once(rig, source, byte, bit):
    def tamper(address, register, data):
        if (address, register) == source:
            data[byte] ^= 1 << bit
            rig.bus.tamper = None

    rig.bus.tamper = tamper


@pytest.mark.parametrize("address", [0x68, 0x69])
def test_detect_finds_it_at_either_address(address):
    rig = Rig(address=address)
    rig.clock.sleep_us(100_000)
    sensor = q2e_imu.detect(rig.bus)
    assert (type(sensor), sensor.address, sensor.name) == (MPU9250, address, "MPU-9250")


@pytest.mark.parametrize("flaws", [{}, TYPICAL], ids=["flawless", "typical"])
@pytest.mark.parametrize("rate_hz", [50, 100, 200])
def test_a_tilted_rest_and_a_skew_turn_are_reported_within_2_5_degrees(rate_hz, flaws):
    rig = Rig(turning(), **flaws)
    rig.run(2, rate_hz)
    frames = rig.run(10, rate_hz)
    assert len(frames) == 10 * rate_hz
    assert rig.worst_deg(frames) < 2.5
    assert (rig.sensor.counts, rig.chip.samples_lost) == ({}, 0)
    assert {flags for _, _, flags in frames} == {UNCALIBRATED}


def test_the_first_reading_is_already_right():
    rig = Rig()
    first_s, attitude, flags = rig.run(1)[0]
    assert first_s < 0.5
    assert error_deg(attitude, TILTED) < 0.5
    assert flags == UNCALIBRATED


@pytest.mark.parametrize("period_ms", [1, 10, 100, 1000])
def test_the_quaternion_property_is_enough_at_any_pace(period_ms):
    rig = Rig(turning(20, after_s=0))
    sensor = MPU9250(BusioFace(rig.bus), ticks_ms=rig.clock.ticks_ms)
    assert sensor.quaternion is None
    for _ in range(max(15, 2000 // period_ms)):
        rig.clock.sleep_us(1000 * period_ms)
        now_s, q = rig.now_s, sensor.quaternion
    assert error_deg(q, rig.motion(now_s)) < 2
    assert np.linalg.norm(q) == pytest.approx(1)


@pytest.mark.parametrize("clock_error", [-0.02, 0.02])
def test_the_time_step_follows_the_chips_clock(clock_error):
    motion = turning(180, after_s=6, axis=(0, 0, 1), start=(1, 0, 0, 0))
    rig = Rig(motion, who_am_i=0x70, clock_error=clock_error)
    rig.run(6)
    assert rig.worst_deg(rig.run(10)) < 2  # the nominal step would be 36 degrees off


def test_the_ranges_suit_a_fast_turn():
    rig = Rig(turning(1900, axis=(0, 0, 1), start=(1, 0, 0, 0)), who_am_i=0x70)
    rig.run(3.1)
    yaws = np.unwrap([2 * np.arctan2(q[3], q[0]) for _, q, _ in rig.run(1.01)])
    assert np.degrees(yaws[100] - yaws[0]) == pytest.approx(1900, rel=0.003)


@pytest.mark.parametrize(
    ("who_am_i", "name"),
    [
        (0x70, "MPU-6500"),
        (0x68, "MPU-6050"),
        (0x75, "MPU (id 0x75)"),
        (0x78, "MPU-6880"),
        (0x71, "MPU-9250"),
        (0x98, "ICM-20689"),
        (0x12, "ICM-20602"),
        (0xAF, "ICM-20608"),
        (0xAE, "ICM-20608"),
        (0xA6, "ICM-20609"),
        (0x11, "ICM-20600"),
    ],
)
def test_a_part_without_a_compass_streams_six_axes_and_says_so_once(who_am_i, name):
    rig = running(who_am_i=who_am_i, compass=False)
    assert rig.sensor.notices == [f"{name} has no compass: 6 axes, so the heading is relative"]
    rig.sensor.notices.clear()
    rig.bus.brown_out()
    rig.run(1)
    frames = rig.run(3)
    assert len(frames) == 300
    assert rig.worst_deg(frames, tilt_error_deg) < 1.5
    assert {flags for _, _, flags in frames} == {RELATIVE_HEADING}
    assert rig.sensor.notices == []


def test_the_vectors_agree_with_the_attitude_and_lack_what_is_calibrated():
    offset = {"accel_offset_g": (0.1, 0, -0.05), "hard_iron_ut": (30, 0, -10)}
    rig = Rig(turning(after_s=0.5), gyro_bias_dps=(2, -3, 1), **offset)
    sensor = rig.sensor
    assert sensor.gyro is sensor.acceleration is sensor.magnetic is None
    sensor.load_profile(
        pack(np.radians((2, -3, 1)), (205, 0, -102), ((30, 0, -10), (1, 1, 1, 0, 0, 0)))
    )
    rig.run(1)
    to_world = rotation(sensor.quaternion)
    assert np.degrees(sensor.gyro) == pytest.approx(90 * np.array(SKEW_AXIS), abs=0.2)
    assert to_world.apply(sensor.acceleration) == pytest.approx((0, 0, 9.81), abs=0.2)
    assert to_world.apply(sensor.magnetic) == pytest.approx((0, 20, -44), abs=7)  # up to 90 ms old
    rig.bus.unplug()
    rig.clock.sleep(0.01)
    assert sensor.gyro is sensor.acceleration is sensor.magnetic is None


def test_the_rates_of_the_frames_add_up_to_the_turn_also_in_vibration():
    rig = Rig(
        lambda t_s: quaternion_of(
            "ZYX", (40 * t_s + 0.05 * sin(2 * np.pi * 99.9 * max(t_s - 0.4, 0)), 0, 0)
        )
    )
    rig.run(0.5)
    total = 0
    for _ in range(100):
        rig.run(0.01)
        total += np.degrees(rig.sensor.motion()[0][2] + rig.sensor._fusion.gyro_bias[2]) / 100
    assert total == pytest.approx(40, abs=0.5)


def test_the_compass_can_be_switched_off_and_on():
    rig = running()
    rig.sensor.configure(compass=False)
    rig.chip.signals.hard_iron_ut = (3, 0, 0)
    read = []
    rig.bus.tamper = lambda address, _register, _data: read.append(address)
    frames = rig.run(1)
    assert {flags for _, _, flags in frames} == {RELATIVE_HEADING}
    assert rig.worst_deg(frames) < 2
    assert rig.sensor.magnetic is None
    assert set(read) == {0x68}
    rig.sensor.configure(compass=True)
    assert rig.run(0.5)[-1][2] == UNCALIBRATED


def test_settings_that_have_not_changed_disturb_nothing():
    plain, configured = running(), running()
    configured.sensor.configure(rate_hz=50, motion=True)
    assert plain.run(0.5) == configured.run(0.5)


@pytest.mark.parametrize(("tilt_s", "least_deg", "most_deg"), [(3, 10, 20), (20, 0, 4)])
def test_a_longer_tilt_s_rides_out_a_cars_acceleration(tilt_s, least_deg, most_deg):
    rig = Rig(lambda _t_s: (1, 0, 0, 0), who_am_i=0x70)
    rig.chip.signals.accel = lambda t_s: (2.5 * (25 < t_s < 31), 0, 9.81)
    rig.sensor.configure(tilt_s=tilt_s)
    assert least_deg <= rig.worst_deg(rig.run(36, rate_hz=50), tilt_error_deg) < most_deg


def test_a_spin_beyond_the_gyros_range_is_flagged_and_counted():
    def spin(t_s):  # peaks at 2600 °/s
        phase = 2 * np.pi * min(max(t_s - 3, 0), 1)
        return quaternion_of("ZYX", (1300 * (phase - sin(phase)) / (2 * np.pi), 0, 0))

    rig = Rig(spin, who_am_i=0x70)
    rig.run(3)
    starts = rig.sensor.starts
    assert any(flags & JUMPED for _, _, flags in rig.run(1.5))
    assert (rig.sensor.counts["gyro_clips"], rig.sensor.starts) == (1, starts + 1)


def test_a_relative_heading_starts_anew_after_a_loss_but_not_after_a_short_gap():
    rig = running(who_am_i=0x70)
    starts = rig.sensor.starts
    rig.clock.sleep(0.25)
    rig.run(0.2)
    assert rig.sensor.starts == starts
    rig.bus.unplug()
    rig.run(1)
    rig.bus.plug()
    rig.run(1)
    assert rig.sensor.starts == starts + 1


def test_an_mpu_9255_has_its_compass_used():
    rig = running(who_am_i=0x73)
    assert rig.worst_deg(rig.run(1)) < 2
    assert rig.sensor.name == "MPU-9255"


def test_the_compass_is_aligned_and_adjusted():
    rig = Rig()
    rig.run(1)
    rig.chip.signals.mag = lambda _t_s: (10, 20, 30)
    rig.clock.sleep_us(20_000)
    assert rig.sensor._compass.read() == pytest.approx((10, 20, 30), abs=0.1)


def test_an_overflowing_compass_is_not_believed():
    rig = running()
    rig.chip.signals.hard_iron_ut = (2000, 2000, 2000)
    assert rig.worst_deg(rig.run(2)) < 2
    assert rig.sensor.counts["compass_overflows"] > 20


def test_a_compass_that_shows_mostly_iron_gives_no_north():
    rig = running(hard_iron_ut=(200, -150, 100))
    assert {flags for _, _, flags in rig.run(1)} == {UNCALIBRATED | RELATIVE_HEADING}


def test_a_compass_that_resets_alone_is_started_again_without_a_gap():
    rig = running()
    rig.chip.compass.power_cycle(rig.clock.now_us)
    assert len(rig.run(1.5)) == 150
    assert rig.chip.compass.registers[0x0A] == 0x16


def test_a_compass_that_answers_late_is_taken_up_and_the_step_flagged():
    rig = Rig()
    compass, rig.chip.compass = rig.chip.compass, None
    assert rig.run(1)[-1][2] & RELATIVE_HEADING
    rig.chip.compass = compass
    frames = rig.run(1)
    assert sum(bool(flags & JUMPED) for _, _, flags in frames) == 1
    assert frames[-1][2] == UNCALIBRATED
    assert rig.worst_deg(frames[-1:]) < 1


def test_a_pause_of_160_ms_loses_nothing():
    rig = running()
    rig.clock.sleep_us(160_000)
    assert rig.worst_deg(rig.run(1)) < 2
    assert (rig.sensor.counts, rig.chip.samples_lost) == ({}, 0)


@pytest.mark.parametrize("who_am_i", [0x71, 0x68, 0x12, 0x98])
@pytest.mark.parametrize("pause_ms", [286, 3000])
def test_an_overflow_is_counted_and_the_stream_carries_on(pause_ms, who_am_i):
    rig = running(who_am_i=who_am_i)
    rig.clock.sleep_us(1000 * pause_ms)
    frames = rig.run(2)
    error = error_deg if who_am_i == 0x71 else tilt_error_deg
    assert len(frames) >= 200
    assert rig.worst_deg(frames, error) < 4
    assert rig.worst_deg(frames[100:], error) < 2.5
    assert rig.sensor.counts["fifo_overflows"] == 1


def test_a_turn_that_an_overflow_hid_is_found_from_gravity_and_the_field():
    turn = turning(200)
    rig = Rig(lambda t_s: turn(min(t_s, 3.2)), **TYPICAL)
    rig.run(2.98)
    rig.clock.sleep_us(286_000)
    rig.run(1)
    assert rig.worst_deg(rig.run(1)) < 2.5


@pytest.mark.parametrize("taken", [1, 6, 13])
def test_a_transfer_cut_short_does_not_misalign_the_samples(taken):
    rig = running()
    rig.bus.readfrom_mem_into(0x68, 0x74, bytearray(taken))
    assert rig.worst_deg(rig.run(1)) < 2
    assert rig.sensor.counts == {"fifo_slips": 1}


def test_misaligned_samples_with_a_good_count_are_caught_by_their_temperature():
    rig = running()
    rig.clock.sleep_us(20_000)
    rig.chip.select(0x68, rig.clock.now_us)
    rig.chip.fifo = rig.chip.fifo[4:] + rig.chip.fifo[:4]
    assert rig.worst_deg(rig.run(1)) < 2
    assert rig.sensor.counts["fifo_slips"] == 1


@pytest.mark.parametrize(("source", "size"), [(FIFO_COUNT, 2), (FIFO_R_W, 14), (COMPASS_DATA, 8)])
def test_no_flipped_bit_moves_the_attitude_or_costs_a_frame(source, size):
    rig = running(turning(20))
    for byte in range(size):
        for bit in range(8):
            flip_once(rig, source, byte, bit)
            frames = rig.run(0.2)
            assert len(frames) == 20
            assert rig.worst_deg(frames) < 1.3, (byte, bit)
    assert "set_ups" not in rig.sensor.counts
    assert source == FIFO_COUNT or rig.sensor.counts["corrupt"] > 2 * size


@pytest.mark.parametrize("word", [0, 1, 2, 4, 5, 6])
@pytest.mark.parametrize("samples", [(0, 1), (1, 2)], ids=["in one read", "across two"])
def test_a_top_bit_flipped_in_two_samples_running_is_mended(word, samples):
    rig = running(turning(20))
    numbers = itertools.count()

    def tamper(address, register, data):
        for at in range(0, len(data), 14) if (address, register) == FIFO_R_W else ():
            if next(numbers) in samples:
                data[at + 2 * word] ^= 0x80

    rig.bus.tamper = tamper
    frames = rig.run(1)
    assert len(frames) == 100
    assert rig.worst_deg(frames) < 1.3
    assert rig.sensor.counts == {"corrupt": 2}


@pytest.mark.parametrize("byte", [0, 2, 4, 6, 8, 10, 12])
@pytest.mark.parametrize("clean_reads", [0, 1])
def test_a_top_bit_flipped_in_two_reads_after_a_gap_is_not_believed(byte, clean_reads):
    rig = running(turning(20))
    flip_top_bits(rig, {FIFO_COUNT: [1, 1], PRESENT_SAMPLE: [None] * clean_reads + [byte, byte]})
    frames = rig.run(1)
    assert len(frames) >= 98
    assert rig.worst_deg(frames) < 2
    assert rig.sensor.counts == {"fifo_slips": 1}


def test_a_fast_spin_that_began_in_a_gap_costs_one_frame():
    rig = running(turning(1500, after_s=3.6))
    rig.clock.sleep_us(300_000)
    assert len(rig.run(0.1)) == 9
    assert np.linalg.norm(rig.sensor.motion()[0]) == pytest.approx(np.radians(1500), rel=0.05)


@pytest.mark.parametrize("byte", [0, 1, 2])
def test_a_top_bit_flipped_in_two_reads_of_the_compass_gains_is_not_believed(byte):
    rig = Rig()
    flip_top_bits(rig, {COMPASS_GAINS: [byte, byte]})
    assert rig.worst_deg(rig.run(1)[-10:]) < 1


def test_a_knock_from_rest_to_the_end_of_the_range_is_not_taken_for_a_top_bit():
    rig = running(resting, who_am_i=0x70)
    before = rig.run(0.01)[0][1]
    calm, began_s = rig.chip.signals.gyro, rig.clock.now_us / 1e6 + 0.02
    rig.chip.signals.gyro = lambda a, b: np.add(calm(a, b), (50 * (0 < a - began_s < 0.02), 0, 0))
    assert error_deg(rig.run(0.06)[-1][1], before) == pytest.approx(2000 * 0.02, abs=3)
    assert rig.sensor.counts == {"gyro_clips": 1, "jumps": 1}


@pytest.mark.parametrize("frequency_hz", [37, 61, 90])
def test_a_real_vibration_is_not_mistaken_for_flipped_bits(frequency_hz):
    rig = running(resting, who_am_i=0x70)
    before = rig.run(0.01)[0][1]
    calm = rig.chip.signals.gyro
    rig.chip.signals.gyro = lambda a, b: np.add(calm(a, b), 2 * sin(2 * np.pi * frequency_hz * a))
    assert error_deg(rig.run(3)[-1][1], before) < 3
    assert rig.sensor.counts.get("corrupt", 0) <= 3


@pytest.mark.parametrize("byte", [0x00, 0xFF])
def test_wires_stuck_at_one_level_give_no_attitude(byte):
    rig = running()
    rig.bus.tamper = lambda _address, _register, data: data.__setitem__(
        slice(None), [byte] * len(data)
    )
    assert rig.run(1) == []
    rig.bus.tamper = None
    rig.run(1)
    assert rig.worst_deg(rig.run(1)) < 2.5


def test_unplugged_it_gives_nothing_and_plugged_in_it_is_right_again():
    rig = running()
    rig.bus.unplug()
    assert rig.run(2) == []
    assert rig.sensor.state == MISSING
    rig.bus.plug()
    frames = rig.run(2)
    assert len(frames) > 150
    assert frames[0][2] & JUMPED
    assert rig.worst_deg(frames) < 5
    assert rig.worst_deg(frames[50:]) < 2.5


@pytest.mark.parametrize(
    "fault",
    [
        lambda rig: rig.bus.brown_out(),
        lambda rig: rig.bus.writeto_mem(0x68, 0x6B, b"\x40"),
    ],
    ids=["brown-out", "sleep"],
)
def test_a_chip_that_stops_gives_no_stale_attitude_and_is_set_up_again(fault):
    rig = running()
    fault(rig)
    assert len(rig.run(0.15)) <= 1
    assert rig.worst_deg(rig.run(1)[20:]) < 2.5
    assert rig.sensor.counts["set_ups"] == 1


def test_a_changed_range_is_noticed():
    rig = running()
    rig.bus.writeto_mem(0x68, 0x1B, b"\x10")
    rig.run(2.5)
    assert rig.chip.registers[0x1B] == 0x18
    assert rig.worst_deg(rig.run(1)) < 2.5


@pytest.mark.parametrize("kind", ["nacks_due", "timeouts_due"])
def test_a_few_bus_errors_lose_no_sample(kind):
    rig = running()
    setattr(rig.bus, kind, 2)
    assert rig.worst_deg(rig.run(1)) < 2
    assert rig.sensor.counts == {"bus_errors": 2}


def test_a_failure_at_any_transfer_of_the_set_up_is_survived():
    for transfer in range(1, 70):
        rig = Rig()
        select = rig.chip.select
        rig.chip.select = lambda *args: rig.bus.transfers != transfer and select(*args)  # noqa: B023
        frames = rig.run(1.2)
        assert rig.worst_deg(frames[-10:]) < 1, transfer
        assert rig.sensor.notices == []


def test_no_call_waits():
    rig = Rig(turning(), **TYPICAL)
    for tick in range(600):
        if tick == 300:
            rig.bus.brown_out()
        for call in (rig.sensor.read, rig.sensor.service):
            before_us = rig.clock.now_us
            call()
            assert rig.clock.now_us - before_us < 1500  # all of it is time on the wire
        rig.clock.sleep_us(10_000 - rig.clock.now_us % 10_000)


@pytest.mark.parametrize("faults", [25, pytest.param(400, marks=pytest.mark.slow)])
def test_a_soak_of_mixed_faults(faults):
    rig, dice = running(turning(40)), random.Random(4)

    def noise(_address, _register, data):
        if dice.random() < 0.05:
            data[dice.randrange(len(data))] ^= 1 << dice.randrange(8)

    def suffer():
        rig.bus.tamper = noise
        for _ in range(dice.randrange(1, 4)):
            dice.choice(
                [
                    rig.bus.unplug,
                    rig.bus.brown_out,
                    lambda: rig.clock.sleep_us(dice.randrange(400_000)),
                    lambda: setattr(rig.bus, "nacks_due", dice.randrange(9)),
                    lambda: setattr(rig.bus, "timeouts_due", dice.randrange(5)),
                ]
            )()
            rig.run(dice.random() / 2)
        rig.bus.tamper = None
        if not rig.bus.plugged:
            rig.bus.plug()
        rig.run(2)
        frames = rig.run(0.3)
        assert (len(frames), rig.sensor.state) == (30, RUNNING)
        assert rig.worst_deg(frames) < 2.5

    for _ in range(faults - 3):
        suffer()
    tracemalloc.start()
    for _ in range(3):
        suffer()
    gc.collect()  # or CPython's lists of free objects count as held
    held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/q2e_imu/*")])
    tracemalloc.stop()
    assert sum(trace.size for trace in held.traces) < 12_000


@pytest.mark.slow
def test_a_real_trial_through_the_chip_and_the_driver(recordings):
    path = next(recordings.glob("fusion/broad_02*"))
    rows = np.genfromtxt(path, delimiter=",", skip_header=1)
    rig = Rig(raw.load(path), clock_error=0.015)
    times, attitudes, _ = map(np.array, zip(*rig.run(rows[-1, 0] - 1), strict=True))
    reference = rows[np.searchsorted(rows[:, 0], times)]
    scored = reference[:, 14] == 1
    assert np.sqrt(np.mean(error_deg(attitudes[scored], reference[scored, 10:14]) ** 2)) < 2
    assert rig.sensor.counts.keys() <= {"corrupt"}
