"""Tells when the board lies still, so that what the gyro reads is its bias.

Rest needs steady readings, not small ones: an MPU-9250 at rest may read 5 degrees a second. But a
slow turn is steady too. So the gyro must also read what the bias is expected to be, unless gravity
or the field has stayed put through the turn that it claims.
"""

from q2e_imu.compat import const
from q2e_imu.vectors import ZERO, cross, distance, dot, rotate, towards

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.fusion.bias import Bias
    from q2e_imu.vectors import Quaternion, Vector

    Means = tuple[Vector, Vector, Vector | None]  # gyro, accel, field

_WINDOW_S = const(0.46)  # six cycles
# How far one cycle may stray from its window, and one window from the first of the steady ones.
_CYCLE_RATE = const(0.035)  # 2 °/s
_CYCLE_ACCEL = const(0.5)  # m/s²
_WINDOW_RATE = const(0.007)  # 0.4 °/s
_WINDOW_ACCEL = const(0.08)
_WINDOW_FIELD = const(0.05)  # of its strength
_LEAST_GRAVITY = const(5)  # m/s²: a thrown board spins steadily too


class Rest:
    _gyro: "Vector"
    _accel: "Vector"
    _field: "Vector"
    _cycles: int
    _fields: int
    _window_s: float
    _stray: float
    _steady: bool

    def __init__(self) -> None:
        self.resting = False
        self.steady_s = self.trend = self._change = 0.0
        self.gyro = ZERO  # the mean while steady
        self._first: Means | None = None
        self._last: Means | None = None
        self._begin_window()
        self._watch_field(None, 0.0)

    def add_cycle(
        self,
        gyro: "Vector | None",
        level: "Quaternion",
        accel: "Vector",
        field: "Vector | None",
        cycle_s: float,
    ) -> bool:
        """`accel` is in the `level` frame, the others in sensor axes. True if `judge` is due."""
        self._window_s += cycle_s
        if not gyro:
            self._steady = self.resting = False
        elif self._steady:
            w, x, y, z = level
            accel = rotate((-w, x, y, z), *accel)
            stray = distance(gyro, self._gyro) if self._cycles else 0.0
            self._steady = (
                stray < _CYCLE_RATE
                and dot(accel, accel) > _LEAST_GRAVITY * _LEAST_GRAVITY
                and (not self._cycles or distance(accel, self._accel) < _CYCLE_ACCEL)
            )
            self.resting = self.resting and self._steady
            self._stray = max(self._stray, stray)
            self._cycles += 1
            self._gyro = towards(self._gyro, gyro, 1 / self._cycles)
            self._accel = towards(self._accel, accel, 1 / self._cycles)
            if field:
                self._fields += 1
                self._field = towards(self._field, field, 1 / self._fields)
        return self._window_s >= _WINDOW_S

    def judge(self, bias: "Bias", told_still: bool) -> None:
        """Decide on rest, and widen the bias's variance if gravity or the field refutes it."""
        first, last = self._first, self._last
        gyro, accel, field = now = self._gyro, self._accel, self._field if self._fields else None
        self._last = now if self._steady else None
        if (
            self._steady
            and first
            and last
            and distance(gyro, first[0]) < _WINDOW_RATE
            and distance(accel, first[1]) < _WINDOW_ACCEL
        ):
            self.steady_s += self._window_s
            self._change = max(self._change, distance(gyro, first[0]) - 0.3 * self._stray)
            self.trend = self._change / self.steady_s
            self.gyro = last[0]  # the newest window may hold the start of a motion
            self._follow_field(field, last[2], bias)
            self.resting = self._is_rest(bias, first[0], told_still)
        else:
            self.resting, self.steady_s, self._first = False, 0.0, self._last
            self._change = 0.0
            self._watch_field(field, 0.0)
        self._begin_window()

    def _follow_field(self, field: "Vector | None", last: "Vector | None", bias: "Bias") -> None:
        self._field_s += self._window_s
        if field and last and self._first_field:
            visible = _WINDOW_FIELD * distance(field, ZERO)
            if distance(field, last) < visible:  # a leap is a magnet's, or the gyro has seen it
                if distance(field, self._first_field) > visible:
                    if self.resting:  # so it was a turn that was taken for bias
                        bias.widen((3 * _WINDOW_FIELD / self._field_s) ** 2)
                    self._watch_field(field, 3 * self._field_s)
                return
        if field or last:
            self._watch_field(field, 0.0)

    def _watch_field(self, field: "Vector | None", proof_s: float) -> None:
        self._first_field, self._field_s = field, 0.0
        self._proof_s = proof_s  # for so long it must stay put, to show that a turn has ended
        self._claimed = ZERO  # the mean rate since, where the bias does not explain it

    def _is_rest(self, bias: "Bias", first: "Vector", told_still: bool) -> bool:
        (x, y, z), (bx, by, bz) = self.gyro, bias.value
        error = (x - bx, y - by, z - bz)
        square = dot(error, error)
        allowed = 9 * bias.variance(error) / (square or 1.0) + 0.25 * self._stray**2
        if square <= allowed:
            return told_still or self._field_s >= self._proof_s
        step_s = min(self._window_s, self._field_s)
        x, y, z = self._claimed
        self._claimed = turn = (x + error[0] * step_s, y + error[1] * step_s, z + error[2] * step_s)
        field = self._first_field
        if (
            told_still
            or distance(cross(turn, self._accel), ZERO)
            > max(2 * _WINDOW_ACCEL, 3 * distance(turn, ZERO))
            or (
                field
                and distance(cross(turn, field), ZERO) > 2 * _WINDOW_FIELD * distance(field, ZERO)
            )
            or (self.steady_s > 3 and dot(first, first) + dot(self.gyro, self.gyro) < 0.03 * square)
        ):
            bias.widen(4 * square)
            self._watch_field(field, 0.0)
            return True
        return False

    def _begin_window(self) -> None:
        self._gyro = self._accel = self._field = ZERO  # means
        self._cycles = self._fields = 0
        self._window_s = self._stray = 0.0
        self._steady = True
