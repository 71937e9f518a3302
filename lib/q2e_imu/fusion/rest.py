"""Tells when the board lies still, whatever the gyro's bias. Private.

It asks whether the readings are steady, not whether they are small: an MPU-9250 at rest may read
5 degrees a second. The one motion that is steady too, a turntable's, is left to `judge`.
"""

from math import sqrt

from q2e_imu.compat import const
from q2e_imu.vectors import distance, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from q2e_imu.vectors import Vector

    Means = tuple[list[float], list[float], list[float] | None]  # gyro, accel, field

_WINDOW_S = const(0.46)  # six cycles
# How far one cycle may stray from its window, and one window from the first of the rest.
_CYCLE_RATE = const(0.026)  # 1.5 °/s
_CYCLE_ACCEL = const(0.4)  # m/s²
_WINDOW_RATE = const(0.007)  # 0.4 °/s
_WINDOW_ACCEL = const(0.08)
_LEAST_GRAVITY = const(5)  # m/s²: a thrown board spins steadily too
_SLOWEST_TURN = const(0.007)  # 0.4 °/s: what is slower cannot be told from bias
_VISIBLE_TURN = const(0.17)  # 10°, in the noise of a compass
_MOST_BIAS = const(0.6)  # 35 °/s

_NOTHING = (0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Rest:
    def __init__(self) -> None:
        self.resting = False
        self.steady_s = 0.0
        self.gyro: Sequence[float] = (0.0, 0.0, 0.0)  # the mean while steady
        self.prior: Vector | None = None  # the bias before this rest, until the field confirms it
        self._prior_variance = 0.0
        self._turning = False
        self._first: Means | None = None
        self._last: Means | None = None
        self._steady = True  # so far in this window
        self._window_s = 0.0
        self._cycle = _NOTHING  # a count and sums, as is the field
        self._field = (0, 0.0, 0.0, 0.0)
        self._totals = [0.0] * 6
        self._samples = 0

    def add_sample(self, gyro: "Sequence[float]", ax: float, ay: float, az: float) -> None:
        if self._steady:
            gx, gy, gz = gyro
            n, gx0, gy0, gz0, ax0, ay0, az0 = self._cycle
            self._cycle = (n + 1, gx0 + gx, gy0 + gy, gz0 + gz, ax0 + ax, ay0 + ay, az0 + az)

    def add_field(self, x: float, y: float, z: float) -> None:
        if self._steady:
            n, x0, y0, z0 = self._field
            self._field = (n + 1, x0 + x, y0 + y, z0 + z)

    def end_cycle(self, cycle_s: float) -> bool:
        """True if that ended a window too; `steady_s` and `gyro` are then new."""
        cycle, self._cycle = self._cycle, _NOTHING
        count, totals, samples = cycle[0], self._totals, self._samples
        if count:
            for i in range(6):
                total, limit = cycle[i + 1], _CYCLE_RATE if i < 3 else _CYCLE_ACCEL
                mean = totals[i] / samples if samples else total / count
                if not abs(total / count - mean) < limit:  # or NaN
                    self._steady = self.resting = False
                    break
                totals[i] += total
            self._samples += count
        self._window_s += cycle_s
        if self._window_s < _WINDOW_S:
            return False
        self._end_window()
        self._begin_window()
        return True

    def judge(self, up: "Sequence[float]", bias: "Vector", variance: float) -> None:
        """Decide if a steady board rests or turns about `up`, where the bias has this variance.

        A likely bias is believed at once, but only on trial: the field may yet show a turn.
        """
        if not self.prior:
            self.prior, self._prior_variance = bias, variance
        rate = dot(up, self.gyro)
        turn_rate = abs(rate - dot(up, self.prior))
        turn = turn_rate * self.steady_s
        likely = turn_rate < _SLOWEST_TURN + 4 * sqrt(abs(self._prior_variance))
        likely = likely or abs(rate) < 0.5 * turn_rate  # the bias held may be a turntable's
        then, now = self._first and self._first[2], self._last and self._last[2]
        if then and now and turn_rate > _SLOWEST_TURN and turn > _VISIBLE_TURN:
            seen = distance(then, now) / (
                turn * sqrt(abs(dot(now, now) - dot(now, up) ** 2)) + 1e-9
            )
            self._turning = self._turning or 0.5 < seen < 1.5
            if seen <= 0.5 and abs(rate) < _MOST_BIAS and not self._turning:
                likely, self.prior = True, None
        self.resting = likely and not self._turning

    def _begin_window(self) -> None:
        self._totals = [0.0] * 6
        self._samples = 0
        self._field = (0, 0.0, 0.0, 0.0)
        self._window_s = 0.0
        self._steady = True

    def _end_window(self) -> None:
        first, last, now = self._first, self._last, None
        if self._steady and self._samples:
            means = [total / self._samples for total in self._totals]
            n, x, y, z = self._field
            now = (means[:3], means[3:], [x / n, y / n, z / n] if n else None)
        if now and first and last and _alike(now, first):
            self.steady_s += self._window_s
            self.gyro = last[0]  # the newest window may hold the start of a motion
        else:
            self.steady_s = 0.0
            self.resting = self._turning = False
            self._first, self.prior = now, None
        self._last = now


def _alike(a: "Means", b: "Means") -> bool:
    return (
        distance(a[0], b[0]) < _WINDOW_RATE
        and distance(a[1], b[1]) < _WINDOW_ACCEL
        and dot(a[1], a[1]) > _LEAST_GRAVITY * _LEAST_GRAVITY
    )
