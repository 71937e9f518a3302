"""Reads north from the magnetic field, and judges how far that field is the Earth's.

A compass lags the gyro by some milliseconds, which in a fast turn is worth many degrees. The lag
shows as a dip that changes with the rate of turn, so it is learnt from that and taken out.
"""

from math import atan2, sqrt

from q2e_imu.compat import const
from q2e_imu.vectors import ZERO, distance, length, rotate, towards, upward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.vectors import Quaternion, Vector

    Reading = tuple[Vector, Quaternion, Vector]  # the field; the level frame and the rate just then

# Departures from the Earth's field, as a share of its strength.
_HALF_WEIGHT = const(0.01)
_REJECTED = const(0.12)
_MOST_DEPARTURE = const(0.25)  # so that a strong magnet too is forgotten soon
_SMOOTH_S = const(0.1)  # takes the noise out of a departure
_FADE_S = const(1.4)  # a departure is remembered for about so long

_EARTH_S = const(60)  # the Earth's field is the mean of so much clean field
_PROVEN_S = const(2)  # until it has held for so long, it is a guess
_ERRATIC_WEIGHT = const(0.003)  # readings some 35° off, whose mean is still of use
_NEW_FIELD_S = const(25)  # of motion in another steady field, and that is the Earth's
_MOVING = const(0.3)  # rad/s: only in motion does a field show that it is no nearby magnet's
_STILL_WORTH = const(0.125)  # of a second of motion

# Sums of squared rates, in (rad/s)², that the lag rests on.
_FIRST_EVIDENCE = const(10)
_MOST_EVIDENCE = const(5000)


class Field:
    def __init__(self, step_s: float) -> None:
        self.north = 0.0  # the turn from the level frame, by the last reading
        self.weight = 0.0  # of that reading, from 1 down to 0 if it is not the Earth's
        self.is_credible = False  # it may be the Earth's, if seen from a wrong attitude
        self.is_new = False  # the readings before it no longer count
        self.is_erratic = False  # the first guess failed, and no field has held since
        self._lag_s = 0.5 * step_s  # a sample is the mean of its step
        self._evidence: float = _FIRST_EVIDENCE
        self._seen = self._earth = (0.0, 0.0)  # level and upward parts
        self._rival = ZERO  # another field, in the level frame
        self._departure = self._earth_s = self._rival_s = 0.0

    def forget_field(self) -> None:
        self._earth_s, self.is_erratic = 0.0, False

    def read(self, reading: "Reading", rate: float, step_s: float) -> bool:
        """False if the field shows no north."""
        (x, y, z), attitude, (gx, gy, gz) = reading
        dx, dy, dz = y * gz - z * gy, z * gx - x * gz, x * gy - y * gx  # each second
        lag_s = self._lag_s
        east, north, up = field = rotate(attitude, (x + dx * lag_s, y + dy * lag_s, z + dz * lag_s))
        level = sqrt(east * east + north * north)
        if level <= 0.02 * abs(up) + 1e-6:
            return False
        self.north = atan2(east, north)
        self._judge(field, level, step_s if rate > _MOVING else step_s * _STILL_WORTH, step_s)
        if self.weight and rate > _MOVING:  # a step of a least-squares fit of the dip to its rate
            dip = atan2(self._earth[1], self._earth[0]) - atan2(up, level)
            x, y, z = upward(attitude)
            dip_rate = (x * dx + y * dy + z * dz) / level
            weighed = dip_rate * self.weight
            self._evidence = min(self._evidence + weighed * dip_rate, _MOST_EVIDENCE)
            self._lag_s += dip * weighed / self._evidence
        return True

    def _judge(self, field: "Vector", level: float, worth_s: float, step_s: float) -> None:
        up, (x, y), (earth_x, earth_y) = field[2], self._seen, self._earth
        share = step_s / (step_s + _SMOOTH_S)
        x, y = self._seen = (x + (level - x) * share, y + (up - y) * share)
        x, y = x - earth_x, y - earth_y
        strength = sqrt(earth_x * earth_x + earth_y * earth_y) or 1.0
        departure = max(
            min(sqrt(x * x + y * y) / strength, _MOST_DEPARTURE),
            self._departure * _FADE_S / (_FADE_S + step_s),
        )
        self.is_new = not self._earth_s
        if self._earth_s < _PROVEN_S:
            if departure > _REJECTED and not self.is_new:
                self.is_new, self.is_erratic = not self.is_erratic, True
                self._earth_s = 0.0
        elif self.is_erratic:
            self.is_new, self.is_erratic = True, False
        elif departure > _REJECTED:
            # A magnet that turns with the board makes no steady field, so it is never a rival.
            if distance(field, self._rival) > _REJECTED * length(field):
                self._rival_s = 0.0
            self._rival_s += worth_s
            self._rival = towards(self._rival, field, worth_s / self._rival_s)
            if self._rival_s < min(_NEW_FIELD_S, 3 * self._earth_s):
                self._departure, self.weight = departure, 0.0
                self.is_credible = self._rival_s > 2 or abs(length(field) / strength - 1) < 0.05
                return
            self.is_new, self._earth_s = True, 0.0
        if not self._earth_s:
            self._seen, departure = (level, up), 0.0
        self._earth_s = min(self._earth_s + step_s, _EARTH_S)
        share = step_s / self._earth_s
        self._earth = (earth_x + (level - earth_x) * share, earth_y + (up - earth_y) * share)
        self._departure, self._rival_s, self.is_credible = departure, 0.0, True
        departure /= _HALF_WEIGHT
        self.weight = _ERRATIC_WEIGHT if self.is_erratic else 1 / (1 + departure * departure)
