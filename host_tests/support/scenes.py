"""Made-up motions for the fusion filter, whose sensor readings SciPy works out."""

from copy import copy
from math import inf

import numpy as np
import vqf
from scipy.spatial.transform import Rotation

from q2e_imu.fusion import Fusion
from support.mpu import TILTED, error_deg, tilt_error_deg
from support.rotations import rotation

G = 9.81
FIELD = np.array([0, 20, -44.0])


class Scene:
    """Readings for a motion, to be spoilt at will before `run`."""

    def __init__(self, motion, seconds, rate_hz=100, noise=1.0, seed=1):
        self.rate_hz = rate_hz
        self.t = t = np.arange(round(seconds * rate_hz)) / rate_hz
        self.true = motion(t).as_quat(scalar_first=True)
        self.to_body = motion(t - 0.5 / rate_hz).inv().apply  # a sample is a mean over its step
        wobble = np.random.default_rng(seed).normal(0, noise, (3, len(t), 3))
        turns = (motion(t - 1 / rate_hz).inv() * motion(t)).as_rotvec()
        self.gyro = turns * rate_hz + 0.002 * wobble[0]
        self.accel = self.to_body([0, 0, G]) + 0.04 * wobble[1]
        self.mag = self.to_body(FIELD) + 0.6 * wobble[2]

    def during(self, from_s, to_s=inf):
        return (from_s <= self.t) & (self.t < to_s)

    def run(self, make=Fusion):
        self.fusion = fusion = make(self.rate_hz)
        mags = [None] * len(self.t) if self.mag is None else self.mag.tolist()
        rows = [
            (*q, fusion.in_doubt, fusion.has_north)
            for q in map(fusion.update, self.gyro.tolist(), self.accel.tolist(), mags)
        ]
        rows = np.array(rows, dtype=float)
        self.q, self.in_doubt, self.has_north = rows[:, :4], rows[:, 4] > 0, rows[:, 5] > 0
        np.testing.assert_allclose(np.linalg.norm(self.q, axis=1), 1, atol=1e-4)
        return self

    def run_vqf(self):
        """The same readings through the `vqf` package, as a scene of its own."""
        rival = copy(self)
        readings = [rows for rows in (self.gyro, self.accel, self.mag) if rows is not None]
        out = vqf.VQF(1 / self.rate_hz).updateBatch(*map(np.ascontiguousarray, readings))
        rival.q = out["quat6D" if self.mag is None else "quat9D"]
        return rival

    def worst_drift(self, from_s):
        """The worst error from then on, given the heading of that moment."""
        rows = self.during(from_s)
        errors = rotation(self.q[rows]) * rotation(self.true[rows]).inv()
        heading = Rotation.from_quat(errors[0].as_quat() * [0, 0, 1, 1])
        return np.degrees((heading.inv() * errors).magnitude().max())

    def longest_silent_error_s(self, limit_deg=15):
        """For how long on end the error was over the limit, with nothing to say so."""
        if self.mag is None:
            silent = (tilt_error_deg(self.q, self.true) > limit_deg) & ~self.in_doubt
        else:
            silent = (error_deg(self.q, self.true) > limit_deg) & ~self.in_doubt & self.has_north
        breaks = np.flatnonzero(np.r_[True, ~silent, True])
        return (np.diff(breaks).max() - 1) / self.rate_hz

    def worst(self, from_s, to_s=inf, error=error_deg):
        rows = self.during(from_s, to_s)
        return error(self.q[rows], self.true[rows]).max()


def still(start=TILTED):
    return lambda t: rotation(start) * Rotation.from_rotvec(np.zeros((len(t), 3)))


def spin(rate_dps, axis, after_s=3, start=TILTED):
    """About an axis of the world."""
    turn = np.radians(rate_dps) * np.array(axis)
    return lambda t: Rotation.from_rotvec(np.outer((t - after_s).clip(0), turn)) * rotation(start)


def waving(after_s=3):
    def motion(t):
        phases = np.outer((t - after_s).clip(0), [0.9, 1.7, 1.3])
        return Rotation.from_euler("ZYX", (1 - np.cos(phases)) * [1.2, 0.5, 0.8]) * rotation(TILTED)

    return motion
