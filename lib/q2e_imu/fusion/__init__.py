"""Attitude from a gyroscope, an accelerometer and, if there is one, a magnetometer.

The gyro is integrated at every sample. All else runs in cycles, about 12 a second: tilt, heading
and the gyro's bias are corrected, each in its own module. The ideas are those of Laidig and Seel,
Information Fusion 91 (2023); docs/fusion.md says what is different.
"""

from math import cos, radians, sin, sqrt

from q2e_imu.compat import const
from q2e_imu.fusion.bias import SUSPECT, Bias
from q2e_imu.fusion.field import Field
from q2e_imu.fusion.heading import Heading
from q2e_imu.fusion.rest import Rest
from q2e_imu.fusion.tilt import Tilt, tilted
from q2e_imu.vectors import ZERO, distance, length, plus, upward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from q2e_imu.fusion.field import Reading
    from q2e_imu.vectors import Quaternion, Vector

_CYCLE_S = const(0.078)  # just short of a whole number of usual samples
_WINDOW_S = const(0.46)  # six cycles, after which the bias is corrected
_NO_PUSH = (0.0, 0.0, 0.0, 0.0)
_ACCEL_RANGE = (-400.0, 400.0)  # m/s²: more is garbage, not a measurement
_FIELD_RANGE = (-4900.0, 4900.0)  # µT: an AK8963 saturates there
_MOST_RATE = const(200)  # rad/s: more is garbage too
_LONGEST_BRIDGE_S = const(0.5)  # across a longer gap, the rates on either side say nothing
_CLEAN = const(0.015)  # the weight of a field that may judge on rest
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
        # For reading. They are not properties, which would slow every store on MicroPython.
        self.tilt_s, self.heading_s = tilt_s, heading_s
        self.gyro_bias: Vector = ZERO  # what the gyro reads at rest, in rad/s
        self.at_rest = False  # the board has lain still for the last second
        self.has_tilt = False  # gravity was seen; until then the attitude means nothing
        self.has_north = False  # a usable field was seen of late, so the heading is absolute
        self.in_doubt = False  # the attitude may be far off, by the word of gravity or the field
        self.jumps = 0  # corrections of over 5° at once
        self.clips = 0  # times that the gyro went beyond its range
        # For writing: someone vouches for rest, so any steady reading of the gyro is its bias.
        self.told_still = False

        self._step_s = 1 / _positive("rate_hz", rate_hz)
        clipped = 0.99 * radians(_positive("gyro_range_dps", gyro_range_dps))
        self._rate_range = (-clipped, clipped)
        self._tilt, self._heading, self._field = Tilt(), Heading(), Field(self._step_s)
        self._bias, self._rest = Bias(), Rest()
        self.tune()
        if gyro_bias is not None:
            self.set_gyro_bias(gyro_bias)

        # Into a frame that is level but not turned to north, so that no field can disturb tilt.
        self._level: Quaternion = (1.0, 0.0, 0.0, 0.0)
        self._rate = ZERO  # of the last sample, less the bias
        self._push = _NO_PUSH  # its change of speed in sensor axes, and its seconds
        self._reading: Reading | None = None  # of the field; it waits for the next cycle
        self._unread_s = _CYCLE_S  # since the reading before that
        self._window_s = 0.0
        self._clipping = False
        self._begin_cycle()

    def _begin_cycle(self) -> None:
        self._began = self._felt = self._level  # now, and when the acceleration was last taken
        self._impulse = _NO_PUSH  # east, north and up in m/s; twice the seconds of that
        self._cycle_s = 0.0
        self._astray = 0.0  # how far the gyro may have led the attitude astray, in radians

    # native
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
        if not self.has_tilt:
            _check_unit(accel)
        self.add_gyro(gx, gy, gz, step_s)
        self.add_accel(ax, ay, az, step_s)
        if mag is not None:
            self.add_field(mx, my, mz)
        if self._cycle_s >= _CYCLE_S or not self.has_tilt:
            for _ in self.corrections():
                pass
        return self.attitude()

    def tune(self, *, tilt_s: "float | None" = None, heading_s: "float | None" = None) -> None:
        """Change either time while running. The attitude stays as it is."""
        self.tilt_s, self.heading_s = (
            _positive("tilt_s", self.tilt_s if tilt_s is None else tilt_s),
            _positive("heading_s", self.heading_s if heading_s is None else heading_s),
        )
        self._tilt.tune(self.tilt_s)

    def set_gyro_bias(self, bias: "Sequence[float]") -> None:
        """Go on from this bias, in rad/s."""
        self._bias.assume(bias)
        self.gyro_bias = self._bias.value

    def forget_field(self) -> None:
        """Take north afresh from the next field, as after a new calibration of the compass."""
        self._reading = None
        self._field.forget_field()

    def doubt(self, angle: float) -> None:
        """The attitude may be off by this many radians: let go of the past in proportion."""
        self._tilt.doubt(angle)
        self._heading.doubt(angle)

    # A driver can take the steps of `update` one by one, to spread them over its idle time.

    # native
    def add_gyro(self, gx: float, gy: float, gz: float, step_s: float) -> None:
        """Turn by the mean rate of the last `step_s` seconds."""
        self._cycle_s += step_s
        low, high = self._rate_range
        if not (low < gx < high and low < gy < high and low < gz < high):  # or NaN
            gx, gy, gz = self._suspect_rate(gx, gy, gz, step_s)
        bx, by, bz = self.gyro_bias
        gx, gy, gz = gx - bx, gy - by, gz - bz
        px, py, pz = self._rate
        self._rate = (gx, gy, gz)
        # Coning: an axis that moves within a sample adds a turn that the mean rate does not show.
        coning_s = step_s / 12.0
        rx = gx + (py * gz - pz * gy) * coning_s
        ry = gy + (pz * gx - px * gz) * coning_s
        rz = gz + (px * gy - py * gx) * coning_s
        rate = sqrt(rx * rx + ry * ry + rz * rz) or 1e-9
        half_angle = 0.5 * step_s * rate
        c, s = cos(half_angle), sin(half_angle) / rate
        rx, ry, rz = rx * s, ry * s, rz * s
        w, x, y, z = self._level
        self._level = (
            c * w - x * rx - y * ry - z * rz,
            c * x + w * rx + y * rz - z * ry,
            c * y + w * ry + z * rx - x * rz,
            c * z + w * rz + x * ry - y * rx,
        )

    # native
    def add_accel(self, ax: float, ay: float, az: float, step_s: float) -> None:
        """Take the mean acceleration since the last call, after the turn of that time."""
        # Half of each sample is levelled by the attitude at its start and half by that at its end.
        # So one rotation serves for the second half of the last sample and the first of this.
        w, x, y, z = self._felt
        self._felt = self._level
        low, high = _ACCEL_RANGE
        if not (low < ax < high and low < ay < high and low < az < high):
            ax = ay = az = step_s = 0.0
        vx, vy, vz, last_s = self._push
        ax, ay, az = ax * step_s, ay * step_s, az * step_s
        self._push = (ax, ay, az, step_s)
        vx, vy, vz = vx + ax, vy + ay, vz + az
        tx, ty, tz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        east, north, up, summed_s = self._impulse
        self._impulse = (
            east + 0.5 * vx + w * tx + y * tz - z * ty,
            north + 0.5 * vy + w * ty + z * tx - x * tz,
            up + 0.5 * vz + w * tz + x * ty - y * tx,
            summed_s + last_s + step_s,
        )

    # native
    def add_field(self, mx: float, my: float, mz: float) -> None:
        """Take a field that was read with the last acceleration."""
        low, high = _FIELD_RANGE
        if low < mx < high and low < my < high and low < mz < high and (mx or my or mz):
            self._reading = ((mx, my, mz), self._level, self._rate)

    # native
    def attitude(self) -> "Quaternion":
        """The present (w, x, y, z)."""
        w, x, y, z = self._level
        c, s = self._heading.half_turn
        return c * w - s * z, c * x - s * y, c * y + s * x, c * z + s * w

    def is_due(self) -> bool:
        """True when it is time for `corrections`."""
        return self._cycle_s >= _CYCLE_S or (not self.has_tilt and self._cycle_s > 0.0)

    def corrections(self) -> "Iterator[None]":
        """Correct for the samples since the last time, yielding after each short piece of work."""
        cycle_s, level, bias = self._cycle_s, self._level, self.gyro_bias
        if not cycle_s:
            return
        spin = _mean_rate(self._began, level, cycle_s)
        east, north, up, summed_s = self._impulse
        summed_s *= 0.5
        accel = (east / summed_s, north / summed_s, up / summed_s) if summed_s else ZERO
        self.gyro_bias = self._bias.value  # only between cycles, so that each has one bias
        self._correct_tilt(accel, summed_s)
        if self._astray:  # after the tilt, because this cycle's acceleration is spoilt too
            self.doubt(self._astray)
        else:
            self._clipping = False
        self._begin_cycle()
        yield
        field = self._correct_heading(length(spin), cycle_s)
        self.in_doubt = self._tilt.in_doubt or self._heading.in_doubt or self._clipping
        yield
        self._bias.add_cycle(level, cycle_s)
        if self._rest.is_steady:
            self._rest.add_cycle(plus(bias, spin, 1), level, accel, field)
        self._window_s += cycle_s
        if self._window_s >= _WINDOW_S:
            yield
            yield from self._correct_bias()
        self.at_rest = self._rest.at_rest

    def bridge(self, gyro: "Sequence[float]", gap_s: float) -> None:
        """Cross a gap in the samples, after which the gyro reads so, and drop the open cycle."""
        self._reading = None
        if gap_s > _LONGEST_BRIDGE_S:
            self.doubt(10)
            self._tilt.age_s = 0.0
            self.has_tilt = False
        else:
            before, turned = self._rate, 0.0
            for gx, gy, gz in (plus(self.gyro_bias, before, 1), gyro):
                self._rate = ZERO
                self.add_gyro(gx, gy, gz, 0.5 * gap_s)
                turned += 0.25 * gap_s * length(self._rate)
            self.doubt(gap_s * (0.25 * distance(before, self._rate) + turned + 2 * gap_s))
        self._rate, self._push = ZERO, _NO_PUSH
        self._begin_cycle()

    def _suspect_rate(self, gx: float, gy: float, gz: float, step_s: float) -> "Vector":
        """The best rate to be had from a clipped or senseless reading."""
        if abs(gx) + abs(gy) + abs(gz) < _MOST_RATE:
            self.clips += not self._clipping
            self._clipping = True
            self._astray += 0.2 * self._rate_range[1] * step_s
            return gx, gy, gz
        self._astray += 0.5 * step_s
        return plus(self.gyro_bias, self._rate, 0.1 / (0.1 + step_s))  # coast to a stop in 0.1 s

    def _correct_tilt(self, accel: "Vector", step_s: float) -> None:
        tilt = self._tilt
        if tilt.is_refuted(accel, step_s):
            self.doubt(3)
            self._bias.widen(SUSPECT)
        turn = tilt.correct(accel, step_s)
        self._level = tilted(self._level, turn)
        if not tilt.filtering:  # only a mean takes steps that are large enough to matter here
            self.has_tilt = tilt.age_s > 0.0
            self.jumps += turn[0] < cos(0.5 * _JUMP)
            if self._reading:
                field, attitude, rate = self._reading
                self._reading = (field, tilted(attitude, turn), rate)

    def _correct_heading(self, rate: float, cycle_s: float) -> "Vector | None":
        """Return the field in sensor axes if it was the Earth's."""
        heading, field, reading = self._heading, self._field, self._reading
        self._reading = None
        heading.begin_cycle(cycle_s, rate, self.heading_s)
        self._unread_s += cycle_s
        clean = None
        if reading and self.has_tilt:
            step_s, self._unread_s = min(self._unread_s, 1.0), 0.0
            if field.read(reading, rate, step_s):
                self.jumps += heading.correct(field, self._tilt.trust, step_s) > _JUMP
                clean = reading[0] if field.weight > _CLEAN else None
        if heading.was_lost:
            self._bias.widen(SUSPECT)
        heading.end_cycle()
        self.has_north = heading.has_north
        return clean

    def _correct_bias(self) -> "Iterator[None]":
        bias, rest, tilt = self._bias, self._rest, self._tilt
        before, step_s, self._window_s = bias.value, self._window_s, 0.0
        bias.end_window(tilt, step_s)
        yield
        rest.end_window(bias, step_s, self.told_still)
        if rest.at_rest:
            if distance(before, bias.value) > _BIAS_SURPRISE:
                self._astray += 0.2
            tilt.settle()
        elif tilt.filtering:
            bias.observe_tilt(tilt)
        yield
        self._heading.follow_bias(bias.variance(upward(self._level)), step_s, rest.at_rest)


def _mean_rate(q: "Quaternion", level: "Quaternion", step_s: float) -> "Vector":
    """The rate in sensor axes that turns q into `level`. A fast one comes out too small."""
    (a, b, c, d), (w, x, y, z) = q, level
    scale = 2 / step_s
    return (
        scale * (a * x - b * w - c * z + d * y),
        scale * (a * y - c * w - d * x + b * z),
        scale * (a * z - d * w - b * y + c * x),
    )


def _positive(name: str, value: float) -> float:
    if not 0 < value < 1e6:
        raise ValueError("%s must be a positive number, not %r" % (name, value))
    return value


def _check_unit(accel: "Sequence[float]") -> None:
    """In g it would pass for a fall without end, and in mg or counts for garbage."""
    strength = length(accel)
    if 0.8 < strength < 1.25 or 700 < strength < 20000:
        raise ValueError("accel must be in m/s^2, 9.8 at rest, but its length is %g" % strength)
