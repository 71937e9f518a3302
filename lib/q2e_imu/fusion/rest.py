"""Tells when the board lies still, so that what the gyro reads is its bias.

Rest needs steady readings, not small ones: an MPU-9250 at rest may read 5 degrees a second. But a
slow turn is steady too. So the field must not be creeping, and the gyro must read what the bias is
expected to be, unless gravity or the field has stayed put through the turn that it claims.
"""

from q2e_imu.compat import const
from q2e_imu.fusion.bias import SUSPECT
from q2e_imu.vectors import ZERO, cross, distance, length, plus, rotate, towards

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.fusion.bias import Bias
    from q2e_imu.vectors import Quaternion, Vector

    Means = tuple[Vector, Vector]  # of the gyro and the acceleration over a window

_MOST_BIAS = const(1.1)  # rad/s: a warm MPU-9250 may read 35 °/s on each axis
_LEAST_GRAVITY = const(5)  # m/s²: a thrown board spins steadily too
# How far one cycle may stray from its window, and one window from another.
_CYCLE_RATE = const(0.035)  # 2 °/s
_CYCLE_ACCEL = const(0.5)  # m/s²
_WINDOW_RATE = const(0.007)  # 0.4 °/s
_WINDOW_ACCEL = const(0.08)
_WINDOW_FIELD = const(3.5)  # µT: clear of a noisy compass
_MISSED_TURN = const(0.2)  # rad: about what moves the field so far
_TREND_S = const(8)  # a reading that creeps may be off by so many seconds of its creep
_WARMED_S = const(300)  # with no compass, a slow turn that lasts so long is a gyro that warmed
_LONGEST_WAIT_S = const(30)


class Rest:
    def __init__(self) -> None:
        self.at_rest = False
        self._first: Means | None = None  # of the run of steady windows
        self._last: Means | None = None
        self._steady_s = self._creep = 0.0  # of that run; the gyro's largest change in it
        # For how long the gyro has read other than the bias: in that run, and while it held steady.
        self._claimed_s = self._odd_s = 0.0
        self._anchor: Vector | None = None  # the field, when it last moved
        self._expected = ZERO  # where it should be by now, if the gyro is right
        self._anchor_s = self._wait_s = 0.0  # since then; and how long shows that a turn has ended
        self._begin_window()

    def _begin_window(self) -> None:
        self._gyro = self._accel = self._field = ZERO  # means
        self._cycles = self._fields = 0
        self._noise = 0.0  # of the gyro, from cycle to cycle
        self.is_steady = True  # so far in this window; if not, it needs no more cycles

    def add_cycle(
        self, gyro: "Vector", level: "Quaternion", accel: "Vector", field: "Vector | None"
    ) -> None:
        """`accel` is in the `level` frame, the others in sensor axes."""
        if length(gyro) > _MOST_BIAS:
            self.is_steady = self.at_rest = False
            return
        w, x, y, z = level
        accel = rotate((-w, x, y, z), accel)
        self._cycles += 1
        self._gyro = towards(self._gyro, gyro, 1 / self._cycles)
        self._accel = towards(self._accel, accel, 1 / self._cycles)
        self._noise = max(self._noise, distance(gyro, self._gyro))
        if field:
            self._fields += 1
            self._field = towards(self._field, field, 1 / self._fields)
        if (
            self._noise > _CYCLE_RATE
            or distance(accel, self._accel) > _CYCLE_ACCEL
            or length(accel) < _LEAST_GRAVITY
        ):
            self.is_steady = self.at_rest = False

    def end_window(self, bias: "Bias", step_s: float, told_still: bool) -> None:
        """Decide on rest, and tell `bias` what that shows."""
        first, last = self._first, self._last
        self._last = now = (self._gyro, self._accel) if self.is_steady else None
        if now:
            self._watch_field(bias, step_s)
        else:  # a brisk motion, which the gyro has seen
            self._anchor, self._wait_s = None, 0.0
        self.at_rest = False
        if (
            now
            and last
            and first
            and distance(now[0], first[0]) < _WINDOW_RATE
            and distance(now[1], first[1]) < _WINDOW_ACCEL
        ):
            self._steady_s += step_s
            self._creep = max(self._creep, distance(now[0], first[0]) - 0.4 * self._noise)
            gyro = last[0]  # the newest window may hold the start of a motion
            if self._is_bias(bias, gyro, step_s, told_still) and (
                told_still or self._anchor_s >= self._wait_s
            ):
                self.at_rest = True
                if distance(gyro, bias.value) > _WINDOW_RATE:  # the turn so far was only bias
                    self._expected = self._anchor or ZERO
                bias.observe_rest(gyro, _TREND_S * self._creep / self._steady_s)
        else:
            if not (now and first and distance(now[0], first[0]) < _WINDOW_RATE):
                self._odd_s = 0.0  # only the gyro has a say in this: noise can move the others
            self._first = now
            self._steady_s = self._creep = self._claimed_s = 0.0
        self._begin_window()

    def _watch_field(self, bias: "Bias", step_s: float) -> None:
        """A field that creeps shows a turn, however steady the gyro is."""
        self._anchor_s += step_s
        field, expected = self._field, self._expected
        if not self.at_rest:
            turn = plus(self._gyro, bias.value, -1)
            self._expected = expected = plus(expected, cross(expected, turn), step_s)
        if not self._fields:
            return
        if self._anchor:
            moved, missed = distance(field, self._anchor), distance(field, expected)
            if moved < _WINDOW_FIELD:
                return
            self._wait_s = 3 * step_s
            if moved < 2 * _WINDOW_FIELD:  # a leap is a magnet's, or a fast turn's
                self._wait_s = min(3 * self._anchor_s, _LONGEST_WAIT_S)
                if missed > 0.7 * moved:  # some of the turn was taken for bias
                    bias.widen(min(_MISSED_TURN / self._anchor_s, SUSPECT))
        self._anchor = self._expected = field
        self._anchor_s = 0.0

    def _is_bias(self, bias: "Bias", gyro: "Vector", step_s: float, told_still: bool) -> bool:
        """False if this steady reading is a turn. If the bias was wrong, its spread is widened."""
        error = plus(gyro, bias.value, -1)
        rate = length(error)
        if rate * rate <= 9 * bias.variance(error) / (rate * rate + 1e-12) + 0.4 * self._noise**2:
            self._claimed_s = self._odd_s = 0.0
            return True
        self._claimed_s += step_s
        self._odd_s += step_s
        # A turn about the vertical, or one that tips gravity sideways, as a car's does, is unseen.
        tipping = length(cross(error, self._accel))
        if (
            told_still
            or (tipping > 3 * rate and tipping * self._claimed_s > 3 * _WINDOW_ACCEL)
            or (self._fields and distance(self._expected, self._field) > 2 * _WINDOW_FIELD)
            or (self._claimed_s > 3 and length(gyro) < 0.12 * rate)  # the bias was a turntable's
            or (self._odd_s > _WARMED_S and rate < SUSPECT and not self._fields)
        ):
            bias.widen(2 * rate)
            self._anchor, self._wait_s = None, 0.0
            return True
        return False
