"""An MPU driver on a modelled chip, and motions with SciPy as their judge."""

import sys
from itertools import product
from math import cos, radians, sin

import numpy as np

from q2e_imu import fusion, vectors
from q2e_imu.mpu9250 import MPU9250
from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.clock import VirtualClock
from q2e_tools.virtual.mpu9250 import MPU9250Model
from support.narrow_floats import load
from support.rotations import quaternion_of, rotation

TILTED = quaternion_of("ZYX", (130, -35, 50))
SKEW_AXIS = (2 / 7, -3 / 7, 6 / 7)
_FUSION_PARTS = [part for name, part in sys.modules.items() if name.startswith("q2e_imu.fusion.")]
_FUSION_MODULES = (fusion, *_FUSION_PARTS, vectors)


def resting(_t_s):
    return TILTED


def turning(rate_dps=90, after_s=3, axis=SKEW_AXIS, start=TILTED):
    """Rests at `start`, then turns steadily about an axis of the body."""
    w, x, y, z = start

    def motion(t_s):
        half = radians(rate_dps) * max(t_s - after_s, 0) / 2
        c, (i, j, k) = cos(half), (sin(half) * part for part in axis)
        return (
            w * c - x * i - y * j - z * k,
            w * i + x * c + y * k - z * j,
            w * j + y * c + z * i - x * k,
            w * k + z * c + x * j - y * i,
        )

    return motion


def error_deg(q, true):
    return np.degrees((rotation(q) * rotation(true).inv()).magnitude())


def tilt_error_deg(q, true):
    up, true_up = (rotation(r).inv().apply((0, 0, 1)) for r in (q, true))
    return np.degrees(
        np.arctan2(np.linalg.norm(np.cross(up, true_up), axis=-1), (up * true_up).sum(-1))
    )


class Rig:
    """Calls the driver as the firmware does: `read` on the tick, then `service`."""

    def __init__(self, source=resting, address=0x68, first_wrap_s=2.0, **options):
        self.motion = source
        self.clock = VirtualClock(first_wrap_s)
        self.chip = MPU9250Model(source, address, **options)
        self.bus = VirtualBus(self.clock, self.chip)
        self.bus.frequency_hz = 400_000
        self.sensor = MPU9250(self.bus, address, ticks_ms=self.clock.ticks_ms)

    @property
    def now_s(self):
        return self.clock.now_us / 1e6

    def run(self, seconds, rate_hz=100):
        """Return (time, attitude, flags) for each tick that had a reading."""
        frames = []
        period_us = 1_000_000 // rate_hz
        end_us = self.clock.now_us + round(seconds * 1e6)
        while self.clock.now_us < end_us:
            tick_s = self.now_s
            attitude = self.sensor.read()
            if attitude is not None:
                frames.append((tick_s, attitude, self.sensor.flags))
            self.sensor.service()
            self.clock.sleep_us(period_us - self.clock.now_us % period_us)
        return frames

    def worst_deg(self, frames, error=error_deg):
        return error([q for _, q, _ in frames], [self.motion(t) for t, _, _ in frames]).max()

    def calibrate(self, most_s=100):
        self.sensor.start_calibration()
        end_s = self.now_s + most_s
        while self.sensor.calibration_progress()[0] == "running" and self.now_s < end_s:
            self.run(0.5)
        return self.sensor.calibration_progress()


def narrow_fusion(narrow):
    """The `Fusion` class, with it and all that it uses computing in a board's floats."""
    copies = [load(module, narrow) for module in _FUSION_MODULES]
    for user, copy in product(copies, repeat=2):
        for name, value in vars(copy).items():
            defined_here = getattr(value, "__module__", None) == copy.__name__
            if defined_here and not name.startswith("_") and hasattr(user, name):
                setattr(user, name, value)
    return copies[0].Fusion
