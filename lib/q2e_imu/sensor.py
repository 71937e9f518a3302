"""What every driver offers. No method waits for the chip, and none lets a bus error out."""

from math import sqrt

from q2e_imu.bus import adapt, read_byte, write_byte
from q2e_imu.compat import TICKS_MASK, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from q2e_imu.bus import Bus

    # "running", "done" or "failed"; (part, percent) pairs; what to do next, or why it failed.
    Progress = tuple[str, Sequence[tuple[str, int]], str]
    Motion = tuple[Sequence[float], Sequence[float]]  # rates in rad/s; acceleration in m/s²

# Bits of `Sensor.flags`.
UNCALIBRATED = 1
RELATIVE_HEADING = 2
JUMPED = 4
ASTRAY = 16  # with UNCALIBRATED: the attitude may be badly wrong now

# Values of `Sensor.state`.
MISSING = "not answering"
STARTING = "starting"
RUNNING = "running"

_MOST_NOTICES = const(4)

# Bits for the properties that have shown the latest sample.
_QUATERNION = const(1)
_GYRO = const(2)
_ACCELERATION = const(4)
_MAGNETIC = const(8)
_ALL = const(15)
_SAME_SAMPLE_MS = const(9)


class Sensor:
    """A source of sensor-to-east-north-up quaternions that sets itself up and recovers alone.

    Look at `quaternion`, `gyro`, `acceleration` or `magnetic` at least 50 times a second. Those
    that you look at together come from one sample. A loop that minds its timing calls the two
    halves of a look apart: `read` when the attitude is due, and `service` in its idle time.
    """

    name = "sensor"  # the part, for people
    family = ""  # which driver's `profile` this is
    i2c_hz = 100_000  # the bus speed that suits it
    top_rate_hz = 100  # faster reads repeat a sample

    def __init__(self, i2c: "Any", address: "Any", ticks_ms: "Callable[[], int]") -> None:
        # Both are None for a sensor that is reached through another library's driver.
        self.bus: Bus = i2c if address is None else adapt(i2c)
        self.address: int = address
        self.state = STARTING
        self.flags = UNCALIBRATED | RELATIVE_HEADING  # of the last reading
        self.calibration = (0, 0, 0, 0)  # system, gyro, accelerometer, magnetometer: 0 to 3
        self.profile: bytes | None = None  # the calibration that outlives a reset
        self.counts: dict[str, int] = {}  # drops and recoveries by cause
        self.notices: list[str] = []  # lines for the user; whoever shows one removes it
        self.starts = 0  # rises whenever a relative heading takes a new, arbitrary zero
        self._ticks_ms = ticks_ms
        self._vectors_wanted = False
        self._shown = _ALL
        self._looked_ms = 0
        self._reading: Sequence[float] | None = None

    @property
    def quaternion(self) -> "tuple[float, float, float, float] | None":
        """The attitude as a unit (w, x, y, z), or None while there is no valid reading."""
        reading = self._look(_QUATERNION)
        if reading is None:
            return None
        w, x, y, z = reading
        scale = 1 / sqrt(w * w + x * x + y * y + z * z)
        return w * scale, x * scale, y * scale, z * scale

    @property
    def gyro(self) -> "Sequence[float] | None":
        """The rates about the sensor's x, y and z in rad/s, less their bias, or None."""
        motion = self._look(_GYRO) and self.motion()
        return motion[0] if motion else None

    @property
    def acceleration(self) -> "Sequence[float] | None":
        """In m/s² along the sensor's axes, with gravity: 9.81 upward at rest. Or None."""
        motion = self._look(_ACCELERATION) and self.motion()
        return motion[1] if motion else None

    @property
    def magnetic(self) -> "Sequence[float] | None":
        """The field in µT along the sensor's axes, less the iron that is known. Or None."""
        return self._look(_MAGNETIC) and self.field()

    def read(self) -> "Sequence[float] | None":
        """The attitude as (w, x, y, z) in whatever scale is cheapest, or None."""
        raise NotImplementedError

    def service(self) -> None:
        """Take one short step of set-up, recovery or housekeeping."""
        raise NotImplementedError

    def configure(
        self,
        rate_hz: int = 100,
        motion: bool = False,
        compass: bool = True,
        tilt_s: float = 3.0,
        heading_s: float = 10.0,
    ) -> None:
        """Say what is wanted, at any time. A driver passes over what its chip has no use for."""

    def motion(self) -> "Motion | None":
        """The rates, less their bias, and the acceleration of the last `read`, if it had them."""
        return None

    def field(self) -> "Sequence[float] | None":
        """The magnetic field of the last `read`, if it had one."""
        return None

    def load_profile(self, profile: bytes) -> None:
        """Use this calibration now and after every reset; ValueError says why it is unfit."""
        raise NotImplementedError

    def fetch_profile(self) -> "Iterator[None]":
        """Bring `profile` up to date, yielding while the chip needs time and `service` calls.

        ValueError says why there is nothing new worth keeping; `profile` then stays as it was.
        """
        raise NotImplementedError

    def start_calibration(self) -> None:
        """Begin a guided calibration. A chip that always calibrates itself needs no start."""

    def stop_calibration(self) -> None:
        """Abandon a guided calibration and keep the one from before."""

    def finish_calibration(self) -> None:
        """End a guided calibration now and keep what it has reached."""

    def calibration_progress(self) -> "Progress":
        raise NotImplementedError

    def _look(self, part: int) -> "Sequence[float] | None":
        """Take a new sample, unless the last is fresh and this property has not shown it yet."""
        shown = self._shown
        if part != _QUATERNION and not self._vectors_wanted:
            self._want_vectors(True)
            shown = _ALL
        if shown & part or self._ms_since(self._looked_ms) > _SAME_SAMPLE_MS:
            self._reading = self._poll()
            self._looked_ms = self._ticks_ms()
            shown = 0
        self._shown = shown | part
        return self._reading

    def _poll(self) -> "Sequence[float] | None":
        self.service()
        return self.read()

    def _want_vectors(self, wanted: bool) -> None:
        """A driver for which the vectors cost bus time extends this to switch them."""
        self._vectors_wanted = wanted

    def _count(self, cause: str) -> None:
        self.counts[cause] = self.counts.get(cause, 0) + 1

    def _notify(self, line: str) -> None:
        if line not in self.notices and len(self.notices) < _MOST_NOTICES:
            self.notices.append(line)

    def _ms_since(self, then_ms: int) -> int:
        return (self._ticks_ms() - then_ms) & TICKS_MASK

    def _wait(self, duration_ms: int) -> "Iterator[None]":
        began_ms = self._ticks_ms()
        while self._ms_since(began_ms) < duration_ms:
            yield

    def _read(self, register: int) -> int:
        return read_byte(self.bus, self.address, register)

    def _write(self, register: int, value: int) -> None:
        write_byte(self.bus, self.address, register, value)
