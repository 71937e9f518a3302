"""Attitude from a gyroscope, an accelerometer and, if there is one, a magnetometer.

The gyro is integrated at every sample. All else runs about 12 times a second: here the tilt
correction, and in the other modules the heading and the gyro's bias. The ideas are
those of Laidig and Seel, Information Fusion 91 (2023); docs/fusion.md says what is different.
"""

from math import atan2, cos, radians, sin, sqrt

from q2e_imu.compat import const
from q2e_imu.fusion.bias import UNKNOWN, Bias
from q2e_imu.fusion.heading import Heading
from q2e_imu.fusion.rest import Rest
from q2e_imu.vectors import distance, rotate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from q2e_imu.vectors import Quaternion, Vector

_GRAVITY = const(9.80665)
_CYCLE_S = const(0.078)  # between corrections; just short of a whole number of usual samples
_DAMPING = const(0.6)  # of the low-pass filter on the acceleration
_MOST_ACCEL = const(400.0)  # m/s²: more is garbage, not a measurement
_MOST_RATE = const(200.0)  # rad/s, likewise
_LEAST_GRAVITY = const(2.0)  # m/s²: with less, the board is falling and shows no vertical
_LONGEST_BRIDGE_S = const(0.5)  # across a longer gap, the rates on either side say nothing
_JUMP = const(0.087)  # 5°
_BIAS_SURPRISE = const(0.005)  # 0.3 °/s: a bias so wrong has already spoilt the attitude


class Fusion:
    """Turns samples taken `rate_hz` times a second into a sensor-to-east-north-up quaternion.

    `tilt_s` and `heading_s` say for about how long the gyro is believed before the accelerometer
    and the magnetometer prevail. A rate that reaches `gyro_range_dps` is taken to be clipped.
    `gyro_bias`, in rad/s, is a value to start from.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        tilt_s: float = 3.0,
        heading_s: float = 10.0,
        gyro_range_dps: float = 2000.0,
        gyro_bias: "Sequence[float] | None" = None,
    ) -> None:
        self._step_s = 1 / _positive("rate_hz", rate_hz)
        clipped = 0.99 * radians(_positive("gyro_range_dps", gyro_range_dps))
        self._rate_range = (-clipped, clipped)
        self._heading = Heading()
        self._bias = Bias(_DAMPING)
        self.tilt_s, self.heading_s = tilt_s, heading_s
        self.tune()
        self._rest = Rest()
        if gyro_bias is not None:
            self._bias.assume(gyro_bias)

        # For reading. They are not properties, which would slow every store on MicroPython.
        self.gyro_bias = self._bias.value  # what the gyro reads at rest, in rad/s
        self.at_rest = False  # the board has lain still for the last second
        self.has_north = False  # a usable field was seen of late, so the heading is absolute
        self.has_tilt = False  # gravity was seen; until then the attitude means nothing
        self.in_doubt = False  # gravity or a clean field says that the attitude is wrong
        self.jumps = 0  # corrections of over 5° at once
        self.clips = 0  # times that the gyro went beyond its range

        # For writing: someone vouches for rest, so any steady reading of the gyro is its bias.
        self.told_still = False

        # Into a frame that is level but not turned to north, so that no field can disturb tilt.
        self._level: Quaternion = (1.0, 0.0, 0.0, 0.0)
        self._felt = self._level  # the same when the acceleration was last taken
        self._midway = self._level  # and half a step before that, in any scale
        self._half_turn: Vector = (0.0, 0.0, 0.0)  # of the last sample
        self._half_s = 0.5 * self._step_s
        self._tilt_rate = (0.0, 0.0)  # about east and north: the state of the low-pass filter
        self._tilt_age_s = 0.0  # how much acceleration the tilt rests on
        self._upward = _GRAVITY  # the recent vertical acceleration
        self._field: Sequence[float] | None = None  # a reading that waits for the next cycle
        self._field_attitude = self._level
        self._cycle_s = self._half_turned = 0.0
        self._was_clipped = False
        self._doubt_rad = 0.0  # how far the gyro may have led the attitude astray in this cycle
        self._impulse = (0.0, 0.0, 0.0, 0.0)  # east, north and up in m/s, over so many seconds

    def update(
        self,
        gyro: "Sequence[float]",
        accel: "Sequence[float]",
        mag: "Sequence[float] | None" = None,
        step_s: "float | None" = None,
    ) -> "Quaternion":
        """Take one sample (rad/s, m/s², µT, all in the same axes) and return (w, x, y, z).

        Leave out `mag` when there is no new reading. A vector that is not finite is ignored.
        `step_s` is the time since the last sample, if that is not 1 / `rate_hz`.
        """
        step_s = self._step_s if step_s is None else _positive("step_s", step_s)
        gx, gy, gz = gyro
        ax, ay, az = accel
        if mag is not None:
            mx, my, mz = mag
        self.add_gyro(gx, gy, gz, step_s)
        self.add_accel(ax, ay, az, step_s)
        if mag is not None:
            self.add_field(mx, my, mz)
        if self.is_due():
            for _ in self.corrections():
                pass
        return self.attitude()

    def tune(self, *, tilt_s: "float | None" = None, heading_s: "float | None" = None) -> None:
        """Change either time while running. The attitude stays as it is."""
        tilt_s = _positive("tilt_s", self.tilt_s if tilt_s is None else tilt_s)
        heading_s = _positive("heading_s", self.heading_s if heading_s is None else heading_s)
        self.tilt_s, self.heading_s = tilt_s, heading_s
        self._pace = self._bias.pace = sqrt(2) / tilt_s  # the low-pass filter's natural frequency
        self._heading.tune(heading_s)

    def set_gyro_bias(self, bias: "Sequence[float]") -> None:
        """Go on from this bias, in rad/s."""
        self._bias.assume(bias)
        self.gyro_bias = self._bias.value

    def forget_field(self) -> None:
        """Take north afresh from the next field, as after a new calibration of the compass."""
        self._field = None
        self._heading.forget_field()

    # A driver can take the steps of `update` one by one, to spread them over its idle time.

    # native
    def add_gyro(self, gx: float, gy: float, gz: float, step_s: float) -> None:
        self._cycle_s += step_s
        low, high = self._rate_range
        if not (low < gx < high and low < gy < high and low < gz < high):  # or NaN
            gx, gy, gz = self._suspect_rate(gx, gy, gz, step_s)
        bx, by, bz = self._bias.value
        self._half_s = half_s = 0.5 * step_s
        hx = (gx - bx) * half_s
        hy = (gy - by) * half_s
        hz = (gz - bz) * half_s
        px, py, pz = self._half_turn
        self._half_turn = (hx, hy, hz)
        # Coning: an axis that moves within a sample adds a turn that the mean rate does not show.
        rx = hx + (py * hz - pz * hy) / 6.0
        ry = hy + (pz * hx - px * hz) / 6.0
        rz = hz + (px * hy - py * hx) / 6.0
        half_angle = sqrt(rx * rx + ry * ry + rz * rz) or 1e-9
        self._half_turned += half_angle
        c = cos(half_angle)
        s = sin(half_angle) / half_angle
        w, x, y, z = self._level
        self._level = (
            c * w - s * (x * rx + y * ry + z * rz),
            c * x + s * (w * rx + y * rz - z * ry),
            c * y + s * (w * ry + z * rx - x * rz),
            c * z + s * (w * rz + x * ry - y * rx),
        )

    def add_accel(self, ax: float, ay: float, az: float, step_s: float) -> None:
        """Take the mean acceleration since the last call, after the turn of that time."""
        then = self._felt
        self._felt = now = self._level
        self._midway = (then[0] + now[0], then[1] + now[1], then[2] + now[2], then[3] + now[3])
        if abs(ax) + abs(ay) + abs(az) < _MOST_ACCEL:
            east, north, up = rotate(self._midway, ax * step_s, ay * step_s, az * step_s)
            sums = self._impulse
            self._impulse = (sums[0] + east, sums[1] + north, sums[2] + up, sums[3] + step_s)
            self._rest.add_sample(self._last_rate(1.0), ax, ay, az)

    def _suspect_rate(self, gx: float, gy: float, gz: float, step_s: float) -> "Vector":
        """The best rate to be had from a clipped or senseless reading."""
        if abs(gx) + abs(gy) + abs(gz) < _MOST_RATE:
            self.clips += not self._was_clipped
            self._was_clipped = True
            self._doubt_rad += 0.2 * self._rate_range[1] * step_s
            return gx, gy, gz
        self._doubt_rad += 0.5 * step_s
        return self._last_rate(0.1 / (0.1 + step_s))  # coast, and come to a stop in about 0.1 s

    def _last_rate(self, share: float) -> "Vector":
        (bx, by, bz), (hx, hy, hz) = self._bias.value, self._half_turn
        scale = share / self._half_s
        return bx + hx * scale, by + hy * scale, bz + hz * scale

    def add_field(self, mx: float, my: float, mz: float) -> None:
        """Take a field that was read with the last acceleration."""
        if 0 < abs(mx) + abs(my) + abs(mz) < 4900:  # an AK8963 saturates there
            self._field = (mx, my, mz)
            self._field_attitude = self._midway

    # native
    def attitude(self) -> "Quaternion":
        w, x, y, z = self._level
        c, s = self._heading.half_turn
        return c * w - s * z, c * x - s * y, c * y + s * x, c * z + s * w

    def is_due(self) -> bool:
        return self._cycle_s >= _CYCLE_S or (self._cycle_s > 0.0 and not self._tilt_age_s)

    def bridge(self, rate: "Sequence[float]", gap_s: float) -> None:
        """Cross a gap in the samples, after which the gyro reads so, and drop the open cycle."""
        before = self._last_rate(1.0)
        self._field = None
        if gap_s > _LONGEST_BRIDGE_S:
            self.doubt(10.0)
            self._tilt_age_s = 0.0
            self.has_tilt = False
        else:
            self._half_turned = 0.0
            for gx, gy, gz in (before, rate):
                self._half_turn = (0.0, 0.0, 0.0)
                self.add_gyro(gx, gy, gz, 0.5 * gap_s)
            self.doubt(gap_s * (0.25 * distance(before, rate) + self._half_turned + 2 * gap_s))
        self._half_turn = (0.0, 0.0, 0.0)
        self._felt = self._level
        self._begin_cycle()

    def _begin_cycle(self) -> None:
        self._cycle_s = self._half_turned = self._doubt_rad = 0.0
        self._impulse = (0.0, 0.0, 0.0, 0.0)

    def corrections(self) -> "Iterator[None]":
        """Correct for the samples since the last time, yielding after each short piece of work."""
        cycle_s = self._cycle_s
        rate = 2 * self._half_turned / cycle_s
        east, north, up, summed_s = self._impulse
        if self._doubt_rad:
            self.doubt(self._doubt_rad)
        else:
            self._was_clipped = False
        self._begin_cycle()
        if summed_s:
            east, north, up = east / summed_s, north / summed_s, up / summed_s
            self._correct_tilt(east, north, up, summed_s)
        else:
            self._tilt(1.0, 0.0, 0.0)  # only to keep the norm
        self._count_jump()
        yield
        self._heading.predict(cycle_s, rate)
        field, self._field = self._field, None
        if field and self._tilt_age_s:
            mx, my, mz = field
            if self._heading.correct(rotate(self._field_attitude, mx, my, mz), rate):
                self._rest.add_field(mx, my, mz)
        self.has_north = self._heading.has_north
        self._count_jump()
        yield
        shaking = east * east + north * north if self._tilt_age_s > 0.3 else self._bias.shaking
        self._bias.add_cycle(self._level, shaking, cycle_s)
        if self._rest.end_cycle(cycle_s):
            yield
            yield from self._correct_bias()
        self.gyro_bias, self.at_rest = self._bias.value, self._rest.resting

    def _count_jump(self) -> None:
        self.jumps += self._heading.largest_step > _JUMP
        self._heading.largest_step = 0.0

    def _correct_tilt(self, east: float, north: float, up: float, step_s: float) -> None:
        """Level the frame by the acceleration, low-passed there, where motion averages out.

        Each correction puts the filter's output back on the vertical, so the only state left is
        its rate of change. That is near zero, where short floats are precise.
        """
        self._upward += (up - self._upward) * step_s / (step_s + self.tilt_s)
        if self._upward < -_LEAST_GRAVITY:  # upside down, where the filter has no pull
            self._upward = _GRAVITY
            self.doubt(3.0)
        if self._tilt_age_s < self.tilt_s:
            self._average_tilt(east, north, up, step_s)
            return
        phase = self._pace * step_s
        gain = self._pace * phase / _GRAVITY
        keep = 1 / (1 + (2 * _DAMPING + phase) * phase)  # implicit, so stable at any step
        about_east, about_north = self._tilt_rate
        about_east = (about_east + gain * north) * keep
        about_north = (about_north - gain * east) * keep
        self._tilt_rate = (about_east, about_north)
        half_s = 0.5 * step_s
        self._tilt(1.0, about_east * half_s, about_north * half_s)

    def _average_tilt(self, east: float, north: float, up: float, step_s: float) -> None:
        """Until the filter has a past, the plain mean of the acceleration is the best vertical."""
        sideways = sqrt(east * east + north * north)
        if sideways + abs(up) < _LEAST_GRAVITY and self._tilt_age_s < 0.5:
            self._tilt(1.0, 0.0, 0.0)
            return
        if sideways < 1e-6:
            north = sideways = 1e-6  # any level axis will do
        half_angle = 0.5 * atan2(sideways, up + _GRAVITY * self._tilt_age_s / step_s)
        self._tilt_age_s += step_s
        self.has_tilt = True
        self._heading.largest_step = max(self._heading.largest_step, 2 * half_angle)
        scale = sin(half_angle) / sideways
        turn = (cos(half_angle), north * scale, -east * scale)
        self._tilt(*turn)
        self._field_attitude = _tilted(self._field_attitude, *turn)
        self._midway = _tilted(self._midway, *turn)

    def _tilt(self, c: float, about_east: float, about_north: float) -> None:
        self._felt = self._level = _tilted(self._level, c, about_east, about_north)

    def _correct_bias(self) -> "Iterator[None]":
        bias, rest = self._bias, self._rest
        filtering = self._tilt_age_s >= self.tilt_s
        east, north, up = bias.end_window(self._level)
        bias.lag(filtering)
        yield
        if rest.steady_s:
            before, believed = bias.value, rest.resting
            rest.judge(up, before, bias.variance(up))
            if self.told_still:
                rest.resting, rest.prior = True, None
            if believed and rest.prior and not rest.resting:
                bias.assume(rest.prior, UNKNOWN)
            yield
            for axis in (east, north, up) if rest.resting else (east, north):
                bias.observe_rest(axis, rest.gyro)
            if distance(before, bias.value) > _BIAS_SURPRISE:
                self.doubt(0.2)
        elif filtering:
            for index in (0, 1):
                bias.observe_tilt_rate(index, self._tilt_rate[index])
        self._heading.expect_drift(bias.variance(up), rest.resting)

    def doubt(self, angle: float) -> None:
        """The attitude may be off by this many radians: let go of the past in proportion."""
        self._heading.doubt(angle)
        # The past is worth as many seconds as a mean takes to get this close, given the shaking.
        worth_s = (0.0001 + 0.02 * sqrt(self._bias.shaking)) / angle
        if angle > 0.02 and worth_s < self._tilt_age_s:
            self._tilt_age_s = worth_s
            self._tilt_rate = (0.0, 0.0)


def _positive(name: str, value: float) -> float:
    if not 0 < value < 1e6:
        raise ValueError("%s must be a positive number, not %r" % (name, value))
    return value


def _tilted(q: "Quaternion", c: float, a: float, b: float) -> "Quaternion":
    """The product (c, a, b, 0) q, normalised."""
    w, x, y, z = q
    w, x, y, z = (
        c * w - a * x - b * y,
        c * x + a * w + b * z,
        c * y + b * w - a * z,
        c * z + a * y - b * x,
    )
    scale = 1 / (sqrt(w * w + x * x + y * y + z * z) or 1.0)
    return w * scale, x * scale, y * scale, z * scale
