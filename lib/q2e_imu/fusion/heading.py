"""The turn from the level frame to north, and its drift, in a two-state Kalman filter. Private.

The field counts for less the further its level and upward parts are from the Earth's, and the
gyro for less the faster it turns. Nothing here reaches the tilt or the gyro's bias.
"""

from math import atan2, cos, pi, sin, sqrt

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.vectors import Vector

    Field = tuple[float, float]  # level and upward parts

_UNKNOWN = const(100.0)  # a variance of the heading at which one reading decides
_UNSURE = const(0.01)  # (6°)²
_NOISE = const(0.0012)  # (2°)², of the heading from one second of a clean field
_GYRO_ERROR = const(4e-6)  # (0.2 % of the rate)², added each second
_FIELD_LAG_S = const(0.15)  # turning at 1 / this, a reading is too late to count more than half
_FIRST_DRIFT = const(0.0012)  # (2 °/s)²
_DRIFT_S = const(60.0)  # for how long a drift lasts

# Squared departures from the Earth's field, as a share of its strength.
_HALF_WEIGHT = const(0.0016)  # 4 %
_REJECTED = const(0.0144)  # 12 %
_SMOOTH_S = const(0.1)  # takes the noise out of a departure
_FADE_S = const(0.7)  # a departure is remembered for about so long
_EARTH_S = const(30.0)  # the Earth's field is the mean of so much clean field
_PROVEN_S = const(2.0)  # until it has held for so long, it is a guess that rejects little

_MOVING = const(0.3)  # rad/s: only in motion does a field show that it is no nearby magnet's
_NEW_FIELD_S = const(25.0)  # of motion in another steady field, and that is the Earth's
_STILL_WORTH = const(0.125)  # of a second of motion
_SURPRISE = const(0.03)  # (10°)²: a reading so far from the heading counts half
_LOST = const(0.26)  # 15°: a clean field that disagrees so for _LOST_S of motion is right
_LOST_S = const(4.0)
_BLIND_S = const(30.0)  # without a usable field, and the heading is relative


class Heading:
    def __init__(self) -> None:
        self.half_turn = (1.0, 0.0)  # cosine and sine
        self.has_north = False
        self.largest_step = 0.0  # of any one correction, tilt included, since it was cleared
        self._angle = self._drift = 0.0
        self._drift_variance = self._most_drift_variance = _FIRST_DRIFT
        self._blind_s = _BLIND_S
        self.forget_field()

    def tune(self, heading_s: float) -> None:
        self._wander = _NOISE / (heading_s * heading_s)  # gives that time constant at rest

    def forget_field(self) -> None:
        """Take north afresh from the next reading."""
        self._variance = _UNKNOWN
        self._covariance = self._drift = 0.0
        self._seen: Field = (0.0, 0.0)
        self._earth = self._rival = self._seen
        self._earth_s = self._rival_s = self._since_reading_s = self._lost_s = 0.0
        self._departure = self._error = 0.0

    def doubt(self, angle: float) -> None:
        self._variance = min(self._variance + angle * angle, _UNKNOWN)
        if angle > 2:
            self._blind_s, self.has_north = _BLIND_S, False

    def expect_drift(self, variance: float, resting: bool) -> None:
        """Drift is what is left of the gyro's bias about the vertical, which has this variance."""
        variance = abs(variance)
        reopened = variance > 4 * self._most_drift_variance
        self._most_drift_variance = variance
        if resting or reopened:
            self._drift = self._covariance = 0.0
            self._drift_variance = variance
        elif self._drift_variance > variance:
            share = variance / self._drift_variance
            self._drift *= share
            self._covariance *= sqrt(share)
            self._drift_variance = variance

    def predict(self, step_s: float, rate: float) -> None:
        if not self._earth_s:
            return
        self._since_reading_s = min(self._since_reading_s + step_s, max(step_s, 0.25))
        self._blind_s = min(self._blind_s + step_s, _BLIND_S)
        self.has_north = self._blind_s < _BLIND_S
        gained = self._drift_variance * step_s
        growth = 2 * self._covariance + gained + self._wander + _GYRO_ERROR * rate * rate
        self._variance = min(abs(self._variance + growth * step_s), _UNKNOWN)
        fade = step_s / (step_s + _DRIFT_S)
        self._covariance = (self._covariance + gained) * (1 - fade)
        self._drift_variance += (self._most_drift_variance - self._drift_variance) * fade
        self._drift -= self._drift * fade
        self._turn(self._drift * step_s)

    def correct(self, field: "Vector", rate: float) -> bool:
        """Learn from a field in the level frame. False if it is senseless or disturbed."""
        east, north, up = field
        level = sqrt(east * east + north * north)
        if not 0.02 * abs(up) + 1e-6 < level < 1e5:
            return False
        error = (atan2(east, north) - self._angle + pi) % (2 * pi) - pi
        step_s, self._since_reading_s = self._since_reading_s, 0.0
        if not self._earth_s:
            self._seen = self._earth = self._rival = (level, up)
            self._earth_s = 0.01
            self._variance = _NOISE / 0.05
            self._turn(error)
        elif step_s and self._is_earths((level, up), step_s, rate > _MOVING):
            self._weigh(error, step_s, rate)
        else:
            return False
        self._blind_s = 0.0
        self.has_north = True
        return True

    def _is_earths(self, field: "Field", step_s: float, moving: bool) -> bool:
        self._seen = seen = _towards(self._seen, field, step_s / (step_s + _SMOOTH_S))
        before = self._departure
        # Just after a gap it may be the tilt that is wrong, and north is needed soon.
        fade_s = _SMOOTH_S if self._variance > _UNSURE and self._earth_s > _PROVEN_S else _FADE_S
        self._departure = max(_departure(seen, self._earth), before * fade_s / (fade_s + step_s))
        if self._departure < _REJECTED:
            self._earth_s = min(self._earth_s + step_s, _EARTH_S)
            self._earth = _towards(self._earth, seen, min(step_s / self._earth_s, 1.0))
            self._rival_s = 0.0
            return True
        if self._earth_s < _PROVEN_S:  # it was disturbed, or the tilt wrong, at the start: average
            if before < _REJECTED:
                self.doubt(1.0)
            self._earth = _towards(self._earth, seen, step_s / (step_s + _PROVEN_S))
            return True
        self._watch_rival(seen, step_s if moving else step_s * _STILL_WORTH)
        return False

    def _watch_rival(self, seen: "Field", worth_s: float) -> None:
        if _departure(seen, self._rival) > 0.7 * _REJECTED:
            self._rival_s = 0.0
        self._rival_s += worth_s
        self._rival = _towards(self._rival, seen, worth_s / self._rival_s)
        if self._rival_s > min(_NEW_FIELD_S, 3 * self._earth_s):
            self._earth, self._earth_s = self._rival, self._rival_s
            self._departure = self._rival_s = 0.0
            self.doubt(1.0)

    def _weigh(self, error: float, step_s: float, rate: float) -> None:
        self._error += (error - self._error) * step_s / (step_s + _SMOOTH_S)
        if abs(self._error) < _LOST:
            self._lost_s = 0.0
        elif rate > _MOVING:
            self._lost_s += step_s
            if self._lost_s > _LOST_S:
                self._lost_s = 0.0
                self.doubt(1.0)
        lag = rate * _FIELD_LAG_S
        noise = _NOISE / step_s * (1 + self._departure / _HALF_WEIGHT + lag * lag)
        noise *= 1 + self._error * self._error / (_SURPRISE + 9 * self._variance)
        total = self._variance + noise
        drift_gain = self._covariance / total
        self._turn(error * self._variance / total)
        self._drift += drift_gain * error
        self._drift_variance = abs(self._drift_variance - drift_gain * self._covariance)
        self._covariance *= noise / total
        self._variance *= noise / total

    def _turn(self, angle: float) -> None:
        self.largest_step = max(self.largest_step, abs(angle))
        angle += self._angle
        if abs(angle) > 2 * pi:  # by two whole turns, so that the quaternion keeps its sign
            angle = (angle + 2 * pi) % (4 * pi) - 2 * pi
        self._angle = angle
        self.half_turn = (cos(0.5 * angle), sin(0.5 * angle))


def _towards(old: "Field", new: "Field", share: float) -> "Field":
    return old[0] + (new[0] - old[0]) * share, old[1] + (new[1] - old[1]) * share


def _departure(field: "Field", reference: "Field") -> float:
    level, up = reference
    across, along = field[0] - level, field[1] - up
    return min((across * across + along * along) / (level * level + up * up), 1.0)
