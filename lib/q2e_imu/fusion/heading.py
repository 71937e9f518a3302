"""The turn from the level frame to north, and its drift, in a two-state Kalman filter.

The field counts for less the further it is from the Earth's, and the gyro for less the faster it
turns. The heading is applied last, so a field that is wrong does not tip the attitude.
"""

from math import cos, pi, sin, sqrt

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.fusion.field import Field

# Variances of the heading.
_UNKNOWN = const(10_000_000)  # one reading decides
_UNSURE = const(0.03)  # (10°)²
_NOISE = const(0.0012)  # (2°)², from one second of a clean field
_GYRO_ERROR = const(6e-6)  # (0.25 % of the rate)², added each second

_DRIFT_S = const(60)  # for how long a drift lasts
_RESTING_DRIFT_S = const(5)
_BLIND_S = const(30)  # without a usable field, and the heading is relative

_DISPUTE = const(0.17)  # 10°: a field so far from the heading disagrees with it
_SMOOTH_S = const(0.3)  # takes the noise out of that angle
_DOUBT_S = const(1.5)  # of disagreement, and the heading is in doubt
_LOST_S = const(2.5)  # of it at full weight, and the field is right
_LEAST_WORTH = const(0.125)  # so that even a poor field prevails, after 20 s


class Heading:
    def __init__(self) -> None:
        self.half_turn = (1.0, 0.0)  # cosine and sine
        self.has_north = self.in_doubt = False
        self.was_lost = False  # in the last cycle, the field overruled it
        self._variance: float = _UNKNOWN
        self._angle = self._drift = self._covariance = 0.0
        self._drift_variance = self._bias_variance = 0.003  # (3 °/s)²
        self._error = self._disputed_s = self._refuted_s = 0.0
        self._blind_s: float = _BLIND_S

    def doubt(self, angle: float) -> None:
        self._variance = (sqrt(self._variance) + angle) ** 2  # errors of one cause add up
        if angle > 2:
            self._blind_s = _BLIND_S

    def follow_bias(self, variance: float, step_s: float, at_rest: bool) -> None:
        """Drift is what is left of the bias about the vertical, which now has this variance."""
        before, self._bias_variance = self._bias_variance, variance
        keep = 1 / (1 + step_s / (_RESTING_DRIFT_S if at_rest else _DRIFT_S))
        widened = self._drift_variance * keep + before * (1 - keep) + max(variance - before, 0)
        self._drift_variance = min(widened, variance)
        share = self._drift_variance / widened
        self._drift *= keep * share
        self._covariance *= keep * sqrt(share)

    def begin_cycle(self, step_s: float, rate: float, heading_s: float) -> None:
        wander = _NOISE / (heading_s * heading_s)  # gives that time constant at rest
        gained = self._drift_variance * step_s
        growth = 2 * self._covariance + gained + wander + _GYRO_ERROR * rate * rate
        self._variance = abs(self._variance + growth * step_s)
        self._covariance += gained
        self._angle += self._drift * step_s
        self._blind_s += step_s
        self.was_lost = False

    def correct(self, field: "Field", trust: float, step_s: float) -> float:
        """Learn from the field just read, at a tilt so trusted. Return the correction's size."""
        error = (field.north - self._angle + pi) % (2 * pi) - pi
        weight = field.weight * trust
        self._hear_witness(field, error if field.is_credible else 0, weight, step_s)
        if not weight:
            return 0
        self.was_lost = self._refuted_s > _LOST_S
        if field.is_new or self.was_lost:
            self._variance, self._drift_variance = _UNKNOWN, self._bias_variance
            self._error = self._drift = self._covariance = 0.0
        noise = _NOISE / (weight * step_s)
        total = self._variance + noise
        gain, drift_gain = self._variance / total, self._covariance / total
        self._drift += drift_gain * error
        self._drift_variance = abs(self._drift_variance - drift_gain * self._covariance)
        self._variance, self._covariance = gain * noise, drift_gain * noise
        self._blind_s = 0
        error *= gain
        self._angle += error
        return abs(error)

    def end_cycle(self) -> None:
        if abs(self._angle) > 7:  # by two whole turns, so that the quaternion keeps its sign
            self._angle = (self._angle + 2 * pi) % (4 * pi) - 2 * pi
        half = 0.5 * self._angle
        self.half_turn = (cos(half), sin(half))
        self.has_north = self._blind_s < _BLIND_S
        self.in_doubt = self.has_north and (self._disputed_s > _DOUBT_S or self._variance > _UNSURE)

    def _hear_witness(self, field: "Field", error: float, weight: float, step_s: float) -> None:
        self._error += (error - self._error) * step_s / (step_s + _SMOOTH_S)
        if abs(self._error) > _DISPUTE or field.is_erratic:
            self._disputed_s = min(self._disputed_s + step_s, 2 * _DOUBT_S)
            self._refuted_s += 0 if field.is_erratic else max(weight, _LEAST_WORTH) * step_s
        else:
            self._disputed_s = max(self._disputed_s - step_s, 0)
            self._refuted_s = 0
