"""A Kalman filter for the gyro's bias: read off at rest, inferred from tilt in motion.

A wrong bias tips the level frame at a steady rate, which the tilt correction has to undo. So the
correction's rate measures the bias along the level axes, as they were a filter's delay ago.
"""

from q2e_imu.compat import const
from q2e_imu.fusion.tilt import DAMPING
from q2e_imu.vectors import ZERO, dot, plus, transform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from q2e_imu.fusion.tilt import Tilt
    from q2e_imu.vectors import Quaternion, Symmetric, Vector

SUSPECT = const(0.035)  # 2 °/s: how far off a bias may be that has misled the attitude
_WANDER = const(1.7e-4)  # rad/s in a second, as a random walk: 0.01 °/s
# Variances of a rate; their square roots in °/s are on the right.
_UNKNOWN = const(2.7e-3)  # 3
_ASSUMED = const(7.6e-5)  # 0.5: a stored bias dates from another day and temperature
_REST_NOISE = const(7e-6)  # 0.15: far above a gyro's noise, so that a gentle start is not followed
_MOTION_NOISE = const(2.7e-5)  # 0.3
_SHAKE_NOISE = const(4e-5)  # 0.4, added for each m/s² of sideways acceleration


class Bias:
    def __init__(self) -> None:
        self.assume(ZERO, _UNKNOWN)
        self._sums = [0.0] * 6  # over the window, of half of east and of north in sensor axes
        # East and north in sensor axes, then the bias that was taken off along each.
        self._lagged = [0.0] * 8
        self._lag_rates = [0.0] * 8

    def assume(self, value: "Sequence[float]", variance: float = _ASSUMED) -> None:
        x, y, z = value
        if not dot(value, value) < 4:
            raise ValueError("gyro_bias must be in rad/s and under 2, not %r" % (value,))
        self.value: Vector = (x, y, z)
        self._covariance: Symmetric = (variance, variance, variance, 0.0, 0.0, 0.0)

    def variance(self, axis: "Sequence[float]") -> float:
        return abs(dot(axis, transform(self._covariance, *axis)))

    def widen(self, rate: float) -> None:
        """The bias may be off by this much more."""
        variance = rate * rate
        xx, yy, zz, xy, xz, yz = self._covariance
        self._covariance = (xx + variance, yy + variance, zz + variance, xy, xz, yz)

    def add_cycle(self, level: "Quaternion", step_s: float) -> None:
        w, x, y, z = level
        xy, wz, rest = x * y, w * z, 0.5 - z * z
        sums = self._sums
        sums[0] += (rest - y * y) * step_s
        sums[1] += (xy - wz) * step_s
        sums[2] += (x * z + w * y) * step_s
        sums[3] += (xy + wz) * step_s
        sums[4] += (rest - x * x) * step_s
        sums[5] += (y * z - w * x) * step_s

    def end_window(self, tilt: "Tilt", step_s: float) -> None:
        """Put the window's means through a copy of the tilt filter, by the trapezoidal rule."""
        sums, self._sums = self._sums, [0.0] * 6
        if sum(self._covariance[:3]) < 3 * _UNKNOWN:
            self.widen(_WANDER * step_s**0.5)
        sums += [dot(sums, self.value), dot(sums[3:], self.value)]
        lagged, rates, scale = self._lagged, self._lag_rates, 2 / step_s
        phase = 0.5 * tilt.pace * step_s
        divisor = 1 + (2 * DAMPING + phase) * phase
        keep, gain = 2 / divisor - 1, 2 * phase / divisor
        past = 1 - step_s / max(tilt.age_s, step_s)
        for i in range(8):
            mean = sums[i] * scale
            if tilt.filtering:
                rate = keep * rates[i] + gain * (mean - lagged[i])
                lagged[i] += phase * (rate + rates[i])
            else:  # the tilt that a plain mean leaves for the filter to undo
                rate, lagged[i] = past * rates[i] + phase * (1 + past) * mean, 0.0
            rates[i] = rate

    def observe_rest(self, gyro: "Vector", rate: float) -> None:
        """The gyro read this at rest, or in a turn of about that rate."""
        for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1)):
            self._observe(axis, dot(axis, gyro), _REST_NOISE + rate * rate)

    def observe_tilt(self, tilt: "Tilt") -> None:
        lagged, noise = self._lagged, _MOTION_NOISE + _SHAKE_NOISE * tilt.shaking
        self._observe(lagged[:3], lagged[6] - tilt.rate[0], noise)
        self._observe(lagged[3:6], lagged[7] - tilt.rate[1], noise)

    def _observe(self, axis: "Sequence[float]", value: float, variance: float) -> None:
        error = value - dot(axis, self.value)
        x, y, z = spread = transform(self._covariance, *axis)
        # The 1.001 keeps the covariance positive in short floats; beyond 3 sigma, weigh less.
        total = max(1.001 * dot(axis, spread) + variance, error * error / 9)
        kx, ky, kz = x / total, y / total, z / total
        self.value = plus(self.value, spread, error / total)
        xx, yy, zz, xy, xz, yz = self._covariance
        self._covariance = (
            xx - kx * x,
            yy - ky * y,
            zz - kz * z,
            xy - kx * y,
            xz - kx * z,
            yz - ky * z,
        )
