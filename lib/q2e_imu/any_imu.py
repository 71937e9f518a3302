"""Any IMU through its own driver, with q2e's fusion, calibration and flags."""

from math import degrees

from q2e_imu.compat import const, ticks_ms
from q2e_imu.fused import FusedSensor
from q2e_imu.sensor import MISSING, RUNNING
from q2e_imu.vectors import distance, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from q2e_imu.sensor import Motion
    from q2e_imu.vectors import Quaternion

_USUAL_STEP_S = const(0.01)
_LONGEST_STEP_MS = const(120)  # a longer one is a gap
_MOST_FAILURES = const(4)  # in a row
_REMAKE_AFTER_MS = const(400)  # making a driver blocks, so it waits for a loss that lasts
_GRAVITY_WITHIN_MS = const(1000)
_TURNING = const(0.2)  # rad/s: a compass that works cannot read the same for a cycle
_SENSELESS = const(1e8)  # as a square, for any reading
# Adafruit's driver gives this chip's field along the axes of its compass.
_COMPASS_AXES = {"ICM20948": "+x-y-z"}
_SAME_AXES = "+x+y+z"


class AnyIMU(FusedSensor):
    """Wraps an object with `.gyro` (rad/s), `.acceleration` (m/s²) and perhaps `.magnetic` (µT).

    `compass` is another object with `.magnetic`. Either may be a function that makes the driver
    instead, which lets the chip be set up again after it has lost power. `compass_axes` names the
    axes of the compass that lie along the gyro's x, y and z, as in "+y+x-z".
    """

    name = "IMU"
    family = "any"
    top_rate_hz = 200

    def __init__(
        self,
        imu: "Any",
        compass: "Any" = None,
        compass_axes: "str | None" = None,
        ticks_ms: "Callable[[], int]" = ticks_ms,
    ) -> None:
        super().__init__(None, None, ticks_ms)
        self._given = imu, compass, compass_axes
        self._imu: Any = None
        self._compass: Any = None
        self._axes = _parse_axes(compass_axes or _SAME_AXES)
        self._gyro: Sequence[float] = (0.0, 0.0, 0.0)
        self._accel: Sequence[float] = self._gyro
        self._last_field: Sequence[float] = self._gyro
        self._top_rate = 0.0  # the largest yet about one axis
        self._clipping = False
        self._failures = 0
        self._sampled_ms = self._began_ms = ticks_ms()
        self._chores: Iterator[None] = iter(())
        try:
            self._make_drivers()
        except (OSError, RuntimeError, ValueError) as error:  # how drivers say "no chip"
            self._give_up(error)

    def read(self) -> "Quaternion | None":
        try:
            (gx, gy, gz), (ax, ay, az) = self._imu.gyro, self._imu.acceleration
            gyro, accel = (gx, gy, gz), (ax, ay, az)
            # A chip that has lost power reads zeros until it is set up.
            if not (dot(gyro, gyro) < _SENSELESS and 0 < dot(accel, accel) < _SENSELESS):
                raise ValueError("the reading is zero or not finite")
        except Exception as error:  # whatever a driver raises when its chip misbehaves
            self._failed(error)
            return None
        if self._failures or self.state is not RUNNING:
            self._failures, self.state, self._began_ms = 0, RUNNING, self._ticks_ms()
        self._fuse(gyro, accel)
        return self._attitude()

    def service(self) -> None:
        now_ms = self._ticks_ms()
        if not self._busy and self.state is RUNNING and self._fusion.is_due():
            self._chores, self._busy = self._correct(), True
        for _ in self._chores:
            break
        else:
            self._busy = False
        if self.state is MISSING and self._ms_since(self._began_ms) > _REMAKE_AFTER_MS:
            try:
                self._make_drivers()
            except Exception:
                pass  # it is still missing, which has been said
            self._began_ms = self._ticks_ms()
        if self._guide:
            self._calibrate(self._guide, now_ms)

    def _make_drivers(self) -> None:
        imu, compass, axes = self._given
        imu = imu() if callable(imu) else imu
        self._compass = (compass() if callable(compass) else compass) or imu
        self._imu, self.name = imu, type(imu).__name__
        if not (axes or compass):
            self._axes = _parse_axes(_COMPASS_AXES.get(self.name, _SAME_AXES))

    def _fuse(self, gyro: "Sequence[float]", accel: "Sequence[float]") -> None:
        fusion, now_ms = self._fusion, self._ticks_ms()
        step_ms = self._ms_since(self._sampled_ms)
        resumes = step_ms > _LONGEST_STEP_MS or not self._has_read
        if not (step_ms or resumes):
            return
        step_s = _USUAL_STEP_S if resumes else step_ms / 1000
        if resumes:
            self._bridge(gyro, max(step_ms / 1000 - step_s, 0.001))
        self._watch_range(gyro, step_s)
        self._gyro, self._accel, self._sampled_ms = gyro, accel, now_ms
        x, y, z = self._accel_offset
        fusion.add_gyro(gyro[0], gyro[1], gyro[2], step_s)
        fusion.add_accel(accel[0] - x, accel[1] - y, accel[2] - z, step_s)
        if resumes:
            self._chores = self._correct()  # the old chores were for the old attitude
            for _ in self._chores:
                pass
            if not fusion.has_tilt and self._ms_since(self._began_ms) > _GRAVITY_WITHIN_MS:
                self._notify("%s shows no gravity: is its acceleration in g, not m/s2?" % self.name)

    def _watch_range(self, gyro: "Sequence[float]", step_s: float) -> None:
        """Drivers do not tell their range, but a clipped axis sticks at a well-known value."""
        top = max(abs(gyro[0]), abs(gyro[1]), abs(gyro[2]))
        self._top_rate = max(top, self._top_rate)
        if top < 0.999 * self._top_rate:  # the two ends of a range differ by a count
            self._clipping = False
        elif gyro != self._gyro and top in map(abs, self._gyro) and _is_full_scale(top):
            self._fusion.doubt(0.2 * top * step_s + 0.03)
            if not self._clipping:
                self._clipping = True
                self._fusion.clips += 1
                self._notify("%s clips at %d deg/s: set a wider range" % (self.name, degrees(top)))

    def _failed(self, error: Exception) -> None:
        if self.state is MISSING:
            return
        self._count("driver_errors")
        self._failures += 1
        if self._failures >= _MOST_FAILURES:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        self.state, self._began_ms = MISSING, self._ticks_ms()
        self._notify("%s gives no reading: %s" % (self.name, repr(error)[:80]))

    def _raw_motion(self) -> "Motion":
        return self._gyro, self._accel

    def _raw_field(self) -> "Sequence[float] | None":
        try:
            field = getattr(self._compass, "magnetic", None)
            if field is None:
                return None
            field = tuple(sign * field[axis] for sign, axis in self._axes)
        except Exception:
            self._count("compass_errors")
            return None
        is_frozen = (
            field == self._last_field and distance(self._gyro, self._fusion.gyro_bias) > _TURNING
        )
        if is_frozen or not 0 < dot(field, field) < _SENSELESS:
            return None
        self._last_field, self._has_compass = field, True
        return field


def _parse_axes(text: str) -> "list[tuple[int, int]]":
    """The sign and the index of each. They may be left-handed, as some compasses are."""
    text = text.lower()
    if (
        len(text) != 6
        or sorted(text[1] + text[3] + text[5]) != ["x", "y", "z"]
        or any(text[n] not in "+-" for n in (0, 2, 4))
    ):
        raise ValueError("compass_axes needs a sign for each axis, as +y+x-z has, not %r" % text)
    return [(-1 if text[n] == "-" else 1, "xyz".index(text[n + 1])) for n in (0, 2, 4)]


def _is_full_scale(rate: float) -> bool:
    """Ranges double from 125 °/s. ST's parts go on to 143.4 °/s in that range, and so on."""
    dps = degrees(rate)
    if dps > 1900:
        return False  # the filter watches that range itself
    while dps > 200:
        dps /= 2
    return abs(dps - 125) < 0.3 or abs(dps - 143.4) < 0.3
