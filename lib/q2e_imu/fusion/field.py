"""Reads north from the magnetic field, and judges how far that field is the Earth's.

A compass lags the gyro by some milliseconds, which in a fast turn is worth many degrees. The lag
shows as a dip that changes with the rate of turn, so it is learnt from that and taken out.
"""

from math import atan2, sqrt

from q2e_imu.compat import const
from q2e_imu.vectors import ZERO, cross, distance, dot, rotate, towards, upward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.vectors import Quaternion, Vector

    Reading = tuple[Vector, Quaternion, Vector]  # the field; the level frame and the rate just then

# Squared departures from the Earth's field, as a share of its strength.
_HALF_WEIGHT = const(0.0004)  # 2 %
_REJECTED = const(0.0144)  # 12 %
_MOST_DEPARTURE = const(0.06)  # 25 %: so that a strong magnet too is forgotten soon
_SMOOTH_S = const(0.1)  # takes the noise out of a departure
_FADE_S = const(0.7)  # a departure is remembered for about so long

_EARTH_S = const(60.0)  # the Earth's field is the mean of so much clean field
_PROVEN_S = const(2.0)  # until it has held for so long, it is a guess
_NEW_FIELD_S = const(25.0)  # of motion in another steady field, and that is the Earth's
_MOVING = const(0.3)  # rad/s: only in motion does a field show that it is no nearby magnet's
_STILL_WORTH = const(0.125)  # of a second of motion

# Sums of squared rates, in (rad/s)², that the lag rests on.
_FIRST_EVIDENCE = const(10.0)
_MOST_EVIDENCE = const(5000.0)


class Field:
    def __init__(self, lag_s: float) -> None:
        self.north = 0.0  # the turn from the level frame, by the last reading
        self.weight = 0.0  # of that reading, from 1 down to 0 if it is not the Earth's
        self.is_new = False  # it was the first of a field that is now taken for the Earth's
        self.rival_s = 0.0  # for how long another field has been steady
        self._lag_s, self._evidence = lag_s, _FIRST_EVIDENCE
        self._rival = ZERO
        self._seen = self._earth = (0.0, 0.0)  # level and upward parts
        self._departure = self._earth_s = 0.0

    def forget(self) -> None:
        self._earth_s = 0.0

    def read(self, reading: "Reading", rate: float, step_s: float) -> bool:
        """False if the field shows no north."""
        field, attitude, spin = reading
        x, y, z = field
        dx, dy, dz = change = cross(field, spin)  # each second, in sensor axes
        lag_s = self._lag_s
        east, north, up = field = rotate(attitude, x + dx * lag_s, y + dy * lag_s, z + dz * lag_s)
        level = sqrt(east * east + north * north)
        if level <= 0.02 * abs(up) + 1e-6:
            return False
        self.north = atan2(east, north)
        self.is_new = not self._earth_s or (
            self._is_disturbed(level, up, step_s) and self._rival_wins(field, rate, step_s)
        )
        if self.is_new:
            self._seen = self._earth = (level, up)
            self._earth_s, self._departure = step_s, 0.0
        self.weight = 0.0
        if self._departure < _REJECTED:
            self.weight = _HALF_WEIGHT / (_HALF_WEIGHT + self._departure)
            self.rival_s = 0.0
            self._earth_s = min(self._earth_s + step_s, _EARTH_S)
            share = step_s / self._earth_s
            level0, up0 = self._earth
            self._earth = (level0 + (level - level0) * share, up0 + (up - up0) * share)
            if rate > _MOVING:
                dip = (up0 * level - up * level0) / (level0 * level0 + up0 * up0)
                self._learn_lag(dip, dot(upward(attitude), change) / level)
        return True

    def _is_disturbed(self, level: float, up: float, step_s: float) -> bool:
        (level0, up0), (last_level, last_up) = self._earth, self._seen
        share = step_s / (step_s + _SMOOTH_S)
        level, up = last_level + (level - last_level) * share, last_up + (up - last_up) * share
        self._seen = (level, up)
        level, up = level - level0, up - up0
        departure = min((level * level + up * up) / (level0 * level0 + up0 * up0), _MOST_DEPARTURE)
        self._departure = max(departure, self._departure * _FADE_S / (_FADE_S + step_s))
        return self._departure >= _REJECTED

    def _rival_wins(self, field: "Vector", rate: float, step_s: float) -> bool:
        """A magnet that turns with the board makes no steady field, so it never wins."""
        if distance(field, self._rival) > 0.12 * distance(field, ZERO):
            self.rival_s = 0.0
        proven = self._earth_s > _PROVEN_S
        worth_s = step_s * _STILL_WORTH if proven and rate < _MOVING else step_s
        self.rival_s += worth_s
        self._rival = towards(self._rival, field, worth_s / self.rival_s)
        return self.rival_s > min(_NEW_FIELD_S, self._earth_s * (3 if proven else 1))

    def _learn_lag(self, dip: float, dip_rate: float) -> None:
        """One step of a least-squares fit of the dip's error to its rate of change."""
        weighed = dip_rate * self.weight
        self._evidence = min(self._evidence + weighed * dip_rate, _MOST_EVIDENCE)
        self._lag_s += dip * weighed / self._evidence
