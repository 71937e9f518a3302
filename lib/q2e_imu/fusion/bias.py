"""A Kalman filter for the gyro's bias: read off at rest, inferred from tilt in motion. Private.

A wrong bias tips the level frame at a steady rate, which the tilt correction has to undo. So the
correction's rate measures the bias along the level axes, as they were a filter's delay ago.
"""

from q2e_imu.compat import const
from q2e_imu.vectors import dot, transform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from q2e_imu.vectors import Quaternion, Symmetric, Vector

# Variances of a rate; their square roots in °/s are on the right.
UNKNOWN = const(1.2e-3)  # 2
_ASSUMED = const(7.6e-5)  # 0.5: a stored bias dates from another day and temperature
_WANDER = const(6.9e-8)  # 0.015, added each second
_REST_NOISE = const(2.7e-7)  # 0.03
_MOTION_NOISE = const(2.7e-5)  # 0.3
_SHAKE_NOISE = const(1.2e-5)  # 0.2, added for each m/s² of sideways acceleration


class Bias:
    def __init__(self, damping: float) -> None:
        """`pace` and `damping` are those of the tilt filter, whose delay this must match."""
        self.assume((0.0, 0.0, 0.0), UNKNOWN)
        self.shaking = 0.0  # the recent mean square of the sideways acceleration
        self.pace = 1.0
        self._damping = damping
        self._sums = [0.0] * 7  # half of east and of north in sensor axes; the shaking
        self._summed_s = self._window_s = 0.0
        # East and north in sensor axes, then the bias that was taken off along each.
        self._means = [0.0] * 8
        self._lagged = [0.0] * 8
        self._lag_rates = [0.0] * 8

    def assume(self, value: "Sequence[float]", variance: float = _ASSUMED) -> None:
        x, y, z = value
        if not x * x + y * y + z * z < 4:
            raise ValueError("gyro_bias must be in rad/s and under 2, not %r" % (value,))
        self.value: Vector = (x, y, z)
        self._covariance: Symmetric = (variance, variance, variance, 0.0, 0.0, 0.0)

    def variance(self, axis: "Sequence[float]") -> float:
        return dot(axis, transform(self._covariance, *axis))

    def add_cycle(self, level: "Quaternion", shaking: float, step_s: float) -> None:
        w, x, y, z = level
        xy, wz, rest = x * y, w * z, 0.5 - z * z
        sums = self._sums
        sums[0] += (rest - y * y) * step_s
        sums[1] += (xy - wz) * step_s
        sums[2] += (x * z + w * y) * step_s
        sums[3] += (xy + wz) * step_s
        sums[4] += (rest - x * x) * step_s
        sums[5] += (y * z - w * x) * step_s
        sums[6] += shaking * step_s
        self._summed_s += step_s

    def end_window(self, level: "Quaternion") -> "tuple[Sequence[float], ...]":
        """Return east, north and up in sensor axes, the first two averaged over the window."""
        self._window_s = window_s = self._summed_s
        scale = 2 / window_s
        means = [total * scale for total in self._sums]
        self._sums = [0.0] * 7
        self._summed_s = 0.0
        self.shaking += 0.3 * (0.5 * means[6] - self.shaking)
        east, north = means[:3], means[3:6]
        self._means = east + north + [dot(east, self.value), dot(north, self.value)]
        if self._covariance[0] + self._covariance[1] + self._covariance[2] < 3 * UNKNOWN:
            self._widen(_WANDER * window_s)
        w, x, y, z = level
        return east, north, (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y))

    def lag(self, filtering: bool) -> None:
        """Put the window's means through a copy of the tilt filter, by the trapezoidal rule."""
        lagged, rates = self._lagged, self._lag_rates
        phase = 0.5 * self.pace * self._window_s
        divisor = 1 + (2 * self._damping + phase) * phase
        keep, gain = 2 / divisor - 1, 2 * phase / divisor
        for i in range(8):
            if not filtering:
                lagged[i] = rates[i] = 0.0
                continue
            rate = keep * rates[i] + gain * (self._means[i] - lagged[i])
            lagged[i] += phase * (rate + rates[i])
            rates[i] = rate

    def observe_rest(self, axis: "Sequence[float]", gyro: "Sequence[float]") -> None:
        error = dot(axis, gyro) - dot(axis, self.value)
        if error * error > _ASSUMED:  # no noise explains this: the estimate was too sure
            self._widen(error * error)
        self._observe(axis, error, _REST_NOISE)

    def observe_tilt_rate(self, index: int, rate: float) -> None:
        """Learn from the rate of the tilt correction about east (0) or north (1)."""
        axis = self._lagged[3 * index : 3 * index + 3]
        error = self._lagged[6 + index] - rate - dot(axis, self.value)
        self._observe(axis, error, _MOTION_NOISE + _SHAKE_NOISE * self.shaking)

    def _widen(self, variance: float) -> None:
        xx, yy, zz, xy, xz, yz = self._covariance
        self._covariance = (xx + variance, yy + variance, zz + variance, xy, xz, yz)

    def _observe(self, axis: "Sequence[float]", error: float, noise: float) -> None:
        x, y, z = spread = transform(self._covariance, *axis)
        # The 1.001 keeps the covariance positive in short floats; beyond 3 sigma, weigh less.
        total = max(1.001 * dot(axis, spread) + noise, error * error / 9)
        kx, ky, kz = x / total, y / total, z / total
        bx, by, bz = self.value
        self.value = (bx + kx * error, by + ky * error, bz + kz * error)
        xx, yy, zz, xy, xz, yz = self._covariance
        self._covariance = (
            xx - kx * x,
            yy - ky * y,
            zz - kz * z,
            xy - kx * y,
            xz - kx * z,
            yz - ky * z,
        )
