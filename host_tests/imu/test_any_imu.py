"""The adapter for any IMU, through Adafruit's unmodified drivers and on plain objects."""

import random
import sys
from functools import partial
from math import nan, pi, sin
from types import SimpleNamespace

import adafruit_icm20x
import adafruit_lis3mdl
import adafruit_lsm6ds
import numpy as np
import pytest
from adafruit_bus_device.i2c_device import I2CDevice
from adafruit_lsm6ds.lsm6dsox import LSM6DSOX

from q2e_imu.any_imu import AnyIMU
from q2e_imu.lockable import lockable
from q2e_imu.sensor import JUMPED, MISSING, RELATIVE_HEADING, UNCALIBRATED
from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.bus import BusioFace, VirtualBus
from q2e_tools.virtual.clock import VirtualClock
from q2e_tools.virtual.inertial import Moving, sweep
from q2e_tools.virtual.mpu9250 import IRON
from support import other_chips
from support.boards import ask, is_unbroken, listen
from support.mpu import SKEW_AXIS, TILTED, Rig, error_deg, resting, tilt_error_deg, turning
from support.rotations import quaternion_of, rebuild_error_deg, rotation

FLAWS = {"noise": 1, "gyro_bias_dps": (0.8, -0.5, 0.3)}


def lsm6dsox_alone(bus, signals, ticks_ms):
    bus.chips[:] = [other_chips.LSM6DSOX(signals)]
    return AnyIMU(LSM6DSOX(BusioFace(bus)), ticks_ms=ticks_ms)


def lsm6dsox_and_lis3mdl(bus, signals, ticks_ms):
    turned = other_chips.LIS3MDL(signals, placed=lambda x, y, z: (y, -x, z))
    bus.chips[:] = other_chips.LSM6DSOX(signals), turned
    i2c = BusioFace(bus)
    return AnyIMU(lambda: LSM6DSOX(i2c), lambda: adafruit_lis3mdl.LIS3MDL(i2c), "-y+x+z", ticks_ms)


def icm20948(bus, signals, ticks_ms):
    bus.chips[:] = [other_chips.ICM20948(signals)]
    return AnyIMU(lambda: adafruit_icm20x.ICM20948(BusioFace(bus)), ticks_ms=ticks_ms)


class Plain:
    """Exact readings with no chip behind them."""

    def __init__(self, bus, signals):
        self._clock, self._signals = bus.clock, signals

    @property
    def gyro(self):
        now_s = self._clock.now_us / 1e6
        return self._signals.gyro(now_s - 0.001, now_s)

    @property
    def acceleration(self):
        return self._signals.accel(self._clock.now_us / 1e6)


NINE_AXES = [lsm6dsox_and_lis3mdl, icm20948]


@pytest.fixture
def pass_sleeps(monkeypatch):
    def pass_on(clock):
        for module in (adafruit_lsm6ds, adafruit_lis3mdl, adafruit_icm20x):
            monkeypatch.setattr(module, "sleep", clock.sleep)

    return pass_on


@pytest.fixture
def rig_with(pass_sleeps):
    def make(wire, motion, **flaws):
        rig = Rig(motion)
        pass_sleeps(rig.clock)
        rig.signals = Moving(motion, **flaws)
        rig.sensor = wire(rig.bus, rig.signals, rig.clock.ticks_ms)
        return rig

    return make


def around(imu, compass=None):
    rig = Rig()
    rig.sensor = AnyIMU(imu, compass, ticks_ms=rig.clock.ticks_ms)
    return rig


def level(**readings):
    return SimpleNamespace(**{"gyro": (0, 0, 0), "acceleration": (0, 0, 9.81), **readings})


@pytest.mark.parametrize("wire", NINE_AXES)
def test_adafruits_drivers_give_the_attitude_and_the_vectors(wire, rig_with):
    rig = rig_with(wire, turning(after_s=4), **FLAWS)
    rig.run(2.5)
    frames = rig.run(4)
    assert len(frames) == 400
    assert rig.worst_deg(frames) < 2.5
    assert {flags for _, _, flags in frames} == {UNCALIBRATED}
    sensor = rig.sensor
    to_world = rotation(sensor.quaternion)
    assert np.degrees(sensor.gyro) == pytest.approx(90 * np.array(SKEW_AXIS), abs=0.4)
    assert to_world.apply(sensor.acceleration) == pytest.approx((0, 0, 9.81), abs=0.5)
    assert to_world.apply(sensor.magnetic) == pytest.approx((0, 20, -44), abs=7)
    assert (sensor.counts, sensor.notices) == ({}, [])


def test_without_a_compass_the_heading_is_relative(rig_with):
    rig = rig_with(lsm6dsox_alone, turning(after_s=4), **FLAWS)
    rig.run(3)
    frames = rig.run(2)
    assert rig.worst_deg(frames, tilt_error_deg) < 1.5
    assert {flags for _, _, flags in frames} == {RELATIVE_HEADING}
    assert (rig.sensor.name, rig.sensor.magnetic) == ("LSM6DSOX", None)


@pytest.mark.parametrize("wire", NINE_AXES)
@pytest.mark.parametrize("unplugged_s", [0, 1.5], ids=["brown-out", "unplugged"])
def test_a_chip_that_lost_power_gives_nothing_and_is_set_up_again(wire, unplugged_s, rig_with):
    rig = rig_with(wire, turning(20), **FLAWS)
    rig.run(3)
    rig.bus.unplug()
    assert rig.run(unplugged_s) == []
    rig.bus.plug()
    frames = rig.run(3)
    assert len(frames) > 90
    assert rig.worst_deg(frames) < 5


def test_a_driver_that_cannot_be_made_again_says_why_it_is_silent(rig_with):
    rig = rig_with(lsm6dsox_alone, resting)
    rig.run(0.5)
    rig.bus.brown_out()
    assert rig.run(2) == []
    assert rig.sensor.state == MISSING
    assert "LSM6DSOX gives no reading" in rig.sensor.notices[0]


@pytest.mark.parametrize(("wire", "limit_dps"), [(lsm6dsox_alone, 286), (icm20948, 500)])
def test_a_turn_beyond_the_drivers_range_is_flagged_and_named(wire, limit_dps, rig_with):
    def spin(t_s):  # peaks at 700 °/s
        phase = 2 * pi * min(max(t_s - 3, 0), 1)
        return quaternion_of("ZYX", (350 * (phase - sin(phase)) / (2 * pi), 0, 0))

    rig = rig_with(wire, spin, **FLAWS)
    rig.run(3 - rig.now_s)
    assert any(flags & JUMPED for _, _, flags in rig.run(1.2))
    assert rig.sensor.counts["gyro_clips"] == 1
    assert f"clips at {limit_dps} deg/s" in rig.sensor.notices[0]


def test_a_clip_is_seen_in_both_directions():
    imu = level()
    rig = around(imu)
    for counts in (0, -32768, 0, 32767):  # an LSM6DSOX's, in its default range
        for n in range(10):
            imu.gyro = (1e-3 * n, 0, np.radians(0.00875 * counts))
            rig.run(0.01)
    assert rig.sensor.counts["gyro_clips"] == 2


def test_a_chip_that_is_missing_at_the_start_is_named_and_waited_for(rig_with):
    def unplugged(bus, signals, ticks_ms):
        bus.unplug()
        return lsm6dsox_and_lis3mdl(bus, signals, ticks_ms)

    rig = rig_with(unplugged, resting)
    assert rig.run(1) == []
    assert "No I2C device at address: 0x6a" in rig.sensor.notices[0]
    rig.bus.plug()
    assert rig.worst_deg(rig.run(2)) < 1
    assert rig.sensor.name == "LSM6DSOX"


def test_a_mistake_in_the_function_that_makes_the_driver_is_raised():
    with pytest.raises(TypeError):
        AnyIMU(lambda: LSM6DSOX())


def test_a_machine_i2c_serves_adafruits_drivers(rig_with):
    def wire(bus, signals, ticks_ms):
        bus.chips[:] = other_chips.LSM6DSOX(signals), other_chips.LIS3MDL(signals)
        i2c = lockable(bus)
        return AnyIMU(LSM6DSOX(i2c), adafruit_lis3mdl.LIS3MDL(i2c), ticks_ms=ticks_ms)

    rig = rig_with(wire, resting)
    assert rig.worst_deg(rig.run(0.5)) < 1
    chip_id = bytearray(2)
    with I2CDevice(lockable(rig.bus), 0x6A) as device:  # as drivers do that use two transfers
        device.write(b"\x0f")
        device.readinto(chip_id, start=1)
    assert chip_id == b"\x00\x6c"


def test_it_measures_its_own_time_steps():
    clock, dice, motion = VirtualClock(first_wrap_s=2), random.Random(1), turning(200, after_s=1)
    sensor = AnyIMU(Plain(VirtualBus(clock), Moving(motion)), ticks_ms=clock.ticks_ms)
    first = sensor.quaternion
    while clock.now_us < 4e6:
        clock.sleep_us(dice.choice((0, 300, 4000, 9000, 25_000)))
        q = sensor.quaternion
    turn, true = (
        rotation(first).inv() * rotation(q),
        rotation(TILTED).inv() * rotation(motion(clock.now_us / 1e6)),
    )
    assert np.degrees((turn.inv() * true).magnitude()) < 4


@pytest.mark.parametrize(
    "fault", [OSError(5), RuntimeError("id"), KeyError(1), None, (None,) * 3, (1, 2), (nan, 0, 0)]
)
@pytest.mark.parametrize("reading", ["gyro", "acceleration", "magnetic"])
def test_whatever_the_driver_does_is_survived(reading, fault):
    good = level(magnetic=(0, 20, -44))

    class Flaky:
        broken = False

        def __getattr__(self, name):
            if not (self.broken and name == reading):
                return getattr(good, name)
            if isinstance(fault, Exception):
                raise fault
            return fault

    imu = Flaky()
    rig = around(imu)
    rig.run(0.2)
    imu.broken = True
    assert len(rig.run(0.2)) == (20 if reading == "magnetic" else 0)
    imu.broken = False
    frames = rig.run(0.2)
    assert len(frames) == 20
    assert error_deg(frames[-1][1], (1, 0, 0, 0)) < 0.1


def test_acceleration_in_g_gives_no_attitude_and_is_named():
    rig = around(level(acceleration=(0, 0.5, 0.866)))
    assert rig.run(1.2) == []
    assert "in g, not m/s2" in rig.sensor.notices[0]


def test_a_first_look_that_comes_late_is_no_reason_to_doubt_the_unit():
    rig = around(level())
    rig.clock.sleep(3)
    assert rig.run(0.1)
    assert rig.sensor.notices == []


def test_a_frozen_compass_does_not_hold_the_heading_back():
    imu = level()
    rig = around(imu, SimpleNamespace(magnetic=(0, 20, -44)))
    rig.run(2)
    imu.gyro = (0, 0, 1)
    assert error_deg(rig.run(3)[-1][1], quaternion_of("ZYX", (np.degrees(3), 0, 0))) < 1


@pytest.mark.parametrize("axes", ["xyz", "+x+x+z", "+x+y", "+x+y*z"])
def test_bad_compass_axes_are_refused(axes):
    with pytest.raises(ValueError, match="compass_axes"):
        AnyIMU(level(), compass_axes=axes)


def board_with(wire, motion, pass_sleeps, **flaws):
    signals = Moving(motion, **flaws)

    def make(board):
        pass_sleeps(board.clock)
        board.bus.frequency_hz = 400_000
        return wire(board.bus, signals, board.ticks_ms)

    return VirtualBoard(None, sensor=make)


def worst_frame_deg(frames, motion, offset_s):
    return max(rebuild_error_deg(motion(f.ms / 1000 + offset_s), f.seq, f.angles) for f in frames)


@pytest.mark.parametrize("wire", NINE_AXES)
def test_the_firmware_streams_it(wire, pass_sleeps):
    motion = turning(30, after_s=4)
    board = board_with(wire, motion, pass_sleeps, **FLAWS)
    began_s = board.clock.now_us / 1e6
    listen(board, 3)
    frames, _ = listen(board, 2)
    assert len(frames) == pytest.approx(200, abs=1)
    assert is_unbroken(frames)
    assert worst_frame_deg(frames, motion, began_s) < 2.5


def test_the_program_in_the_manual_streams(pass_sleeps, monkeypatch):
    sensors = []

    def wire(bus, signals, ticks_ms):
        bus.chips[:] = other_chips.LSM6DSOX(signals), other_chips.LIS3MDL(signals)
        monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(I2C=lambda *_, **__: bus))
        monkeypatch.setattr("q2e_firmware.run", lambda sensor: sensors.append(sensor))
        monkeypatch.setattr("q2e_imu.any_imu.AnyIMU", partial(AnyIMU, ticks_ms=ticks_ms))
        exec(other_chips.programs_of_the_manual()[0], {})
        return sensors[0]

    motion = turning(900, after_s=1.5)  # beyond the default range
    board = board_with(wire, motion, pass_sleeps)
    began_s = board.clock.now_us / 1e6
    frames, _ = listen(board, 1.5)
    assert {frame.flags for frame in frames} == {"U"}
    assert worst_frame_deg(frames, motion, began_s) < 8


@pytest.mark.slow
def test_the_firmware_calibrates_it_and_keeps_that_over_a_restart(pass_sleeps):
    flaws = {**FLAWS, **IRON, "accel_offset_g": (0.1, 0, -0.1)}
    board = board_with(icm20948, sweep, pass_sleeps, **flaws)
    done = [line for line in ask(board, "calibrate", seconds=65) if "calibration done" in line]
    assert "gyro, accelerometer, compass" in done[0]
    assert "calibration" in ask(board, "save")[-1]
    assert "calibration.any" in board.store.load()
    board.run(79 - board.clock.now_us / 1e6)
    board.power_cycle()
    listen(board, 2)
    frames, _ = listen(board, 0.5)
    assert {frame.flags for frame in frames} == {""}
    assert np.abs([frame.angles for frame in frames]).max() < 2.5
