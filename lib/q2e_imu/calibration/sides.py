"""An accelerometer's offset, from a pause on each of the board's six sides. Private."""

from q2e_imu.calibration.profile import ACCEL_UNIT, MOST_ACCEL_OFFSET
from q2e_imu.compat import const
from q2e_imu.vectors import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

_G = const(9.80665)
_PAUSE_SAMPLES = const(5)  # about 0.4 s
_PAUSE_RATE = const(0.5)  # 29 °/s: a hand trembles at half of that
_PAUSE_WOBBLE = const(0.6)  # m/s²
_LEAST_SPAN = const(17.0)  # m/s² between opposite sides: 2 g, if neither leans by 30°
_MOST_SCALE_ERROR = const(0.06)  # datasheets allow 3 %, and 2 % between the axes


class Sides:
    """Keeps the pauses that read most and least along each axis, which no offset can confuse."""

    def __init__(self) -> None:
        self.seen = 0  # sides
        self.offset: Sequence[int] | None = None  # in the profile's units
        self.problem = ""  # why six sides gave no offset
        self.began_again = False
        self._extremes: list[Sequence[float]] = []  # +x, -x, +y, -y, +z, -z
        self._pause: list[Sequence[float]] = []

    def add(self, turn_rate: float, accel: "Sequence[float]") -> "Iterator[None]":
        """Take a raw sample in m/s², yielding between short pieces of the work."""
        pause = self._pause
        if turn_rate > _PAUSE_RATE or (pause and distance(pause[0], accel) > _PAUSE_WOBBLE):
            pause.clear()
            return
        pause.append(accel)
        if len(pause) < _PAUSE_SAMPLES:
            return
        yield
        mean = [sum(sample[axis] for sample in pause) / _PAUSE_SAMPLES for axis in range(3)]
        pause.clear()
        sides = self._extremes = self._extremes or [mean] * 6
        for n in range(6):
            if (mean[n // 2] < sides[n][n // 2]) == n % 2:
                sides[n] = mean
        seen = 0
        for n in range(6):
            yield
            seen += all(distance(sides[n], other) > _G for other in sides[:n])
        self.seen = seen
        if all(
            sides[2 * axis][axis] - sides[2 * axis + 1][axis] > _LEAST_SPAN for axis in range(3)
        ):
            yield from self._solve(sides)

    def _solve(self, sides: "Sequence[Sequence[float]]") -> "Iterator[None]":
        """Find the offset that makes gravity equally strong on opposite sides."""
        centre = [(sides[2 * axis][axis] + sides[2 * axis + 1][axis]) / 2 for axis in range(3)]
        for axis in (0, 1, 2) * 4:
            yield
            plus, minus = sides[2 * axis : 2 * axis + 2]
            centre[axis] += (distance(plus, centre) - distance(minus, centre)) / 2
        yield
        largest = max(abs(value) for value in centre)
        scale_error = max(abs(distance(side, centre) / _G - 1) for side in sides)
        if scale_error > _MOST_SCALE_ERROR:
            self.problem = "gravity reads %d%% wrong on one side" % round(100 * scale_error)
        elif largest > MOST_ACCEL_OFFSET * ACCEL_UNIT:
            self.problem = "an offset of %.2f g is too large" % (largest / _G)
        else:
            self.offset, self.problem = [round(value / ACCEL_UNIT) for value in centre], ""
            return
        self._extremes, self.seen, self.began_again = [], 0, True  # one pause may have been bad
