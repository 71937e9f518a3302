"""What inertial sensors feel: worked out from a motion, with flaws on demand, or replayed."""

from math import atan2, cos, pi, radians, sin, sqrt

from q2e import from_euler

TYPE_CHECKING = False  # the virtual board also runs under desktop MicroPython
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Protocol

    Motion = Callable[[float], Sequence[float]]  # seconds to a sensor-to-ENU (w, x, y, z)

    class Signals(Protocol):
        """All along the axes of the gyro."""

        def gyro(self, from_s: float, to_s: float) -> Sequence[float]:
            """The mean rate, in rad/s."""

        def accel(self, t_s: float) -> Sequence[float]:
            """In m/s²."""

        def mag(self, t_s: float) -> Sequence[float]:
            """In µT."""


GRAVITY = 9.80665
EARTH_FIELD_UT = (0.0, 20.0, -44.0)  # east, north, up: as in central Europe
_NONE = (0.0, 0.0, 0.0)
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Moving:
    """Sensors that turn on the spot. `noise=1` is an MPU-9250's. Attributes may be changed."""

    def __init__(
        self,
        motion: "Motion",
        gyro_bias_dps: "Sequence[float]" = _NONE,
        accel_offset_g: "Sequence[float]" = _NONE,
        hard_iron_ut: "Sequence[float]" = _NONE,
        soft_iron: "Sequence[Sequence[float]]" = _IDENTITY,
        field_ut: "Sequence[float]" = EARTH_FIELD_UT,
        noise: float = 0.0,
    ) -> None:
        self.motion = motion
        self.gyro_bias_dps = gyro_bias_dps
        self.accel_offset_g = accel_offset_g
        self.hard_iron_ut = hard_iron_ut
        self.soft_iron = soft_iron
        self.field_ut = field_ut
        self.noise = noise
        self._random = 1

    def gyro(self, from_s: float, to_s: float) -> "list[float]":
        rate = mean_rate(self._attitude(from_s), self._attitude(to_s), to_s - from_s)
        return [rate[i] + radians(self.gyro_bias_dps[i] + self._noise(0.1)) for i in range(3)]

    def accel(self, t_s: float) -> "list[float]":
        up = in_sensor_axes(self._attitude(t_s), (0.0, 0.0, 1.0))
        return [GRAVITY * (up[i] + self.accel_offset_g[i] + self._noise(0.008)) for i in range(3)]

    def mag(self, t_s: float) -> "list[float]":
        x, y, z = in_sensor_axes(self._attitude(t_s), self.field_ut)
        return [
            row[0] * x + row[1] * y + row[2] * z + hard + self._noise(0.6)
            for row, hard in zip(self.soft_iron, self.hard_iron_ut)  # noqa: B905
        ]

    def _attitude(self, t_s: float) -> "Sequence[float]":
        return self.motion(max(t_s, 0.0))

    def _noise(self, deviation: float) -> float:
        """Repeatable, and the same on every interpreter: the sum of two even draws."""
        if not self.noise:
            return 0.0
        self._random = (self._random * 1_664_525 + 1_013_904_223) & 0xFFFFFFFF
        total = (self._random >> 22) + (self._random >> 12 & 1023) - 1023
        return total / 418 * deviation * self.noise


class Replayed:
    """Rows of (gx, gy, gz, ax, ay, az, mx, my, mz) at a steady rate; after them, the last rests."""

    def __init__(self, rows: "Sequence[Sequence[float]]", rate_hz: float) -> None:
        self._rows = rows
        self._rate_hz = rate_hz
        self.duration_s = len(rows) / rate_hz

    def gyro(self, from_s: float, to_s: float) -> "list[float]":
        """Row n is the rate from n - 1 to n sample times, so resampling loses no turn."""
        start, end = from_s * self._rate_hz, to_s * self._rate_hz
        mean = [0.0, 0.0, 0.0]
        for index in range(max(int(start), 0) + 1, min(int(end) + 2, len(self._rows))):
            share = (min(index, end) - max(index - 1, start)) / (end - start)
            for i in range(3):
                mean[i] += self._rows[index][i] * max(share, 0.0)
        return mean

    def accel(self, t_s: float) -> "Sequence[float]":
        return self._row(t_s)[3:6]

    def mag(self, t_s: float) -> "Sequence[float]":
        return self._row(t_s)[6:9]

    def _row(self, t_s: float) -> "Sequence[float]":
        return self._rows[max(0, min(round(t_s * self._rate_hz), len(self._rows) - 1))]


_REST_S = 4.0
_SIDES = ((0, 0), (0, 90), (0, 180), (0, 270), (90, 360), (-90, 360), (0, 360))  # pitch, roll
_MOVE_S, _PAUSE_S = 1.0, 1.0
_SIDES_S = (len(_SIDES) - 1) * (_MOVE_S + _PAUSE_S)
_TUMBLE_S = 24.0
SWEEP_PERIOD_S = _REST_S + _SIDES_S + _TUMBLE_S


def sweep(t_s: float) -> "tuple[float, float, float, float]":
    """A motion that calibrates: a rest, a pause on each side, a tumble, and the same again."""
    t_s = max(t_s % SWEEP_PERIOD_S - _REST_S, 0.0)
    if t_s < _SIDES_S:
        leg = int(t_s // (_MOVE_S + _PAUSE_S))
        eased = _ease(min((t_s - leg * (_MOVE_S + _PAUSE_S)) / _MOVE_S, 1.0))
        start, end = _SIDES[leg], _SIDES[leg + 1]
        pitch, roll = [start[i] + (end[i] - start[i]) * eased for i in (0, 1)]
        return from_euler((0, pitch, roll), "ZYX", True)
    share = (t_s - _SIDES_S) / _TUMBLE_S
    eased = share - sin(2 * pi * share) / (2 * pi)
    return from_euler((720 * eased, 0, 4680 * eased), "XYZ", True)  # spins while it turns over


def _ease(share: float) -> float:
    return 0.5 - 0.5 * cos(pi * share)


def mean_rate(start: "Sequence[float]", end: "Sequence[float]", time_s: float) -> "list[float]":
    """The steady rate in rad/s, about the sensor's axes, that turns one attitude into another."""
    (a, b, c, d), (e, f, g, h) = start, end
    w = a * e + b * f + c * g + d * h
    axis = (
        a * f - b * e - c * h + d * g,
        a * g + b * h - c * e - d * f,
        a * h - b * g + c * f - d * e,
    )
    length = sqrt(sum(part * part for part in axis)) or 1e-30
    scale = 2 * atan2(length, abs(w)) / length / time_s * (-1 if w < 0 else 1)
    return [scale * part for part in axis]


def in_sensor_axes(q: "Sequence[float]", vector: "Sequence[float]") -> "list[float]":
    w, x, y, z = q
    east, north, up = vector
    return [
        east * (1 - 2 * (y * y + z * z)) + 2 * north * (x * y + w * z) + 2 * up * (x * z - w * y),
        2 * east * (x * y - w * z) + north * (1 - 2 * (x * x + z * z)) + 2 * up * (y * z + w * x),
        2 * east * (x * z + w * y) + 2 * north * (y * z - w * x) + up * (1 - 2 * (x * x + y * y)),
    ]
