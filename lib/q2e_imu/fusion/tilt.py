"""Levels a frame by the acceleration, low-passed there, where motion averages out.

Each correction puts the filter's output back on the vertical, so the only state left is its rate
of change. That is near zero, where short floats are precise.
"""

from math import atan2, cos, sin, sqrt

from q2e_imu.compat import const
from q2e_imu.vectors import ZERO, length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.vectors import Quaternion, Vector

DAMPING = const(0.6)
_GRAVITY = const(9.80665)
_YOUTH = const(4)  # times `tilt_s`: until then, a fast correction shows a wrong bias
_FULL_AGE_S = const(1_000_000)  # beyond any `tilt_s`
_LEAST_GRAVITY = const(2)  # m/s²: with less, the board is falling and shows no vertical
_HALF_TRUST = const(0.003)  # (3°)²: at a tilt so unsure, north is out by twice as much
_SHAKING_S = const(1.4)  # for how long shaking is remembered
_EXCUSED_ACCEL = const(0.5)  # m/s², or 3° of tilt
_CALM_SPEED = const(2)  # m/s
_DOUBTFUL_SPEED = const(3)  # more than a hand gives
_MOST_SPEED = const(4)
_LIKELY_ACCEL = const(2.5)  # m/s²: a vehicle may keep this up for all of `tilt_s`


class Tilt:
    def __init__(self) -> None:
        self.filtering = False  # or else it takes a plain mean, until it has a past
        self.age_s: float = 0.0  # how much acceleration that mean rests on
        self.shaking = 0.0  # the recent mean square of the sideways acceleration
        self.trust = 1.0  # falls towards 0 while the tilt is being corrected fast
        self.in_doubt = False
        self._excess = 0.0
        self._speed = ZERO

    def tune(self, tilt_s: float) -> None:
        self._tilt_s = tilt_s
        self.pace = sqrt(2) / tilt_s  # the filter's natural frequency
        self.rate = (0.0, 0.0)  # of the correction, about east and north

    def doubt(self, angle: float) -> None:
        if angle > 0.02:
            # The past is worth as many seconds as a mean takes to get this close in this shaking.
            self.age_s = min(self.age_s, (0.0001 + 0.02 * sqrt(self.shaking)) / angle)
            self._speed = ZERO

    def settle(self) -> None:
        """The board is at rest, where a short mean is as good as a long one."""
        if self.age_s > 2:
            self.age_s = _FULL_AGE_S

    def correct(self, accel: "Vector", step_s: float) -> "Vector":
        """Return the turn for `tilted` that this mean acceleration calls for."""
        east, north, _ = accel
        if self.age_s > 0.3:
            sideways = east * east + north * north
            self.shaking += (sideways - self.shaking) * step_s / (step_s + _SHAKING_S)
        self.filtering = self.age_s >= self._tilt_s
        if not self.filtering:
            return self._average(accel, step_s)
        self.age_s += step_s
        if self.age_s > _YOUTH * self._tilt_s:
            self.age_s = _FULL_AGE_S
        phase = self.pace * step_s
        gain = self.pace * phase / _GRAVITY
        keep = 1 / (1 + (2 * DAMPING + phase) * phase)  # implicit, so stable at any step
        about_east = (self.rate[0] + gain * north) * keep
        about_north = (self.rate[1] - gain * east) * keep
        self.rate = (about_east, about_north)
        unsure = (about_east * about_east + about_north * about_north) / (self.pace * self.pace)
        self.trust = _HALF_TRUST / (_HALF_TRUST + unsure)
        if unsure > _HALF_TRUST and self.age_s < _FULL_AGE_S:
            self.in_doubt = True
        return 2.0, about_east * step_s, about_north * step_s

    def _average(self, accel: "Vector", step_s: float) -> "Vector":
        east, north, up = accel
        sideways = sqrt(east * east + north * north)
        self.rate, self.trust = (0.0, 0.0), 1.0
        if not step_s or (length(accel) < _LEAST_GRAVITY and self.age_s < 0.5):
            return 1.0, 0.0, 0.0
        if sideways < 1e-6:
            north = sideways = 1e-6  # any level axis will do
        half_angle = 0.5 * atan2(sideways, up + _GRAVITY * self.age_s / step_s)
        self.age_s += step_s
        scale = sin(half_angle) / sideways
        return cos(half_angle), north * scale, -east * scale

    def is_refuted(self, accel: "Vector", step_s: float) -> bool:
        """Gravity seen at a wrong tilt adds up to a speed without end, which shaking does not.

        True once it has gained more than the filter should be left to undo.
        """
        (east, north, up), (x, y, z) = accel, self._speed
        x, y = x + east * step_s, y + north * step_s
        z = z + up * step_s if up < 0 else 0.0  # it counts only upside down
        size = sqrt(x * x + y * y + z * z)
        left = size - _EXCUSED_ACCEL * step_s
        if left > _DOUBTFUL_SPEED:
            self.in_doubt = True
        if left > _MOST_SPEED:
            if abs(length(accel) - _GRAVITY) < 1:  # or else it is no tilt but a push
                self._excess += left - _MOST_SPEED
            left = _MOST_SPEED
        elif left < _CALM_SPEED:
            self.in_doubt, self._excess = False, 0.0
        scale = left / size if left > 0 else 0
        self._speed = (x * scale, y * scale, z * scale)
        return self._excess > _LIKELY_ACCEL * self._tilt_s


def tilted(q: "Quaternion", turn: "Vector") -> "Quaternion":
    """The product (c, a, b, 0) q, normalised, for the turn (c, a, b)."""
    c, a, b = turn
    w, x, y, z = q
    w, x, y, z = (
        c * w - a * x - b * y,
        c * x + a * w + b * z,
        c * y + b * w - a * z,
        c * z + a * y - b * x,
    )
    scale = 1 / (sqrt(w * w + x * x + y * y + z * z) or 1.0)
    return w * scale, x * scale, y * scale, z * scale
