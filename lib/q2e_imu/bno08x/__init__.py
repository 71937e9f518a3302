"""CEVA BNO085 and BNO086, which fuse on their own processor and send reports as packets."""

from errno import ETIMEDOUT
from struct import pack

from q2e_imu.bno08x.reader import Reader
from q2e_imu.bno08x.reports import (
    ACCELEROMETER,
    GAME_ROTATION,
    GYROSCOPE,
    MAGNETOMETER,
    ROTATION,
    SAVE,
    Reports,
)
from q2e_imu.bno08x.shtp import CONTROL, EXECUTABLE, Link
from q2e_imu.compat import const, ticks_ms
from q2e_imu.sensor import (
    JUMPED,
    MISSING,
    RELATIVE_HEADING,
    RUNNING,
    STARTING,
    UNCALIBRATED,
    Sensor,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from q2e_imu.bno08x.reports import Counts
    from q2e_imu.sensor import Motion, Progress

_COMMAND = const(0xF2)
_SET_FEATURE = const(0xFD)
_GET_FEATURE = const(0xFE)
_SELF_CALIBRATE = const(0x07)

_SLOWEST_US = const(10_000)  # an ESP32 gives up on a clock that is held for 13 ms
_COMPASS_US = const(20_000)
_STATUS_US = const(1_000_000)  # for a report that is wanted only for its accuracy
_RESET_MS = const(300)
_FIRST_SAMPLE_MS = const(200)  # no document gives it, so a slower chip is allowed more
_MOST_FIRST_SAMPLE_MS = const(800)
_FRESH_MS = const(30)
_SILENCE_MS = const(300)
_REPLY_MS = const(1000)
_MOST_RESET_GAP_MS = const(60_000)
_MOST_BUS_ERRORS = const(3)
_ADVICE = {
    "accel": "hold the board still for a second on each of its six sides, then put it down",
    "mag": "turn the board half a turn and back about each axis, away from iron",
}


class BNO08x(Sensor):
    """`read` gives raw counts. `data_ready`, if set, says whether the INT pin is low."""

    name = "BNO08x"
    family = "bno08x"
    i2c_hz = 400_000
    top_rate_hz = 200

    def __init__(
        self,
        i2c: "Any",
        address: int = 0x4A,
        ticks_ms: "Callable[[], int]" = ticks_ms,
        data_ready: "Callable[[], object] | None" = None,
    ) -> None:
        super().__init__(i2c, address, ticks_ms)
        self.data_ready = data_ready
        self._link = Link(address)
        self._reports = Reports(self._count)
        self._reader = Reader(self._link, self._reports, ticks_ms)
        self._wanted_us: dict[int, int] = {}  # intervals, by report id
        self._sent_us: dict[int, int] = {}
        self._options = (100, False, True)
        self._slowdown = 1
        self._calibrating = self._told_calibrating = False
        self._outcome: Progress | None = None  # of the last guided calibration
        self._command_number = self._bus_errors = 0
        self._heard_ms = self._reset_ms = ticks_ms()
        self._reset_gap_ms = 0
        self._first_sample_ms = _FIRST_SAMPLE_MS
        self._needs_reset = True  # another program may have left reports on
        self._steps: Iterator[None] | None = self._set_up()
        self._plan()

    def read(self) -> "Counts | None":
        if self.state is not RUNNING:
            return None
        try:
            self._listen()
        except OSError as error:
            self._bus_failed(error)
        if not self._is_fresh():
            return None
        reports = self._reports
        accuracy = reports.accuracy[reports.rotation_id]
        flags = 0 if accuracy > 1 else UNCALIBRATED
        if not accuracy or reports.rotation_id == GAME_ROTATION:
            flags |= RELATIVE_HEADING
        if reports.jumped:
            reports.jumped = False
            flags |= JUMPED
            self._count("jumps")
        if flags != self.flags:  # on MicroPython a store to an object with a property is slow
            self.flags = flags
        return reports.rotation

    def service(self) -> None:
        try:
            if self._steps:
                for _ in self._steps:
                    return
                self._steps = None
            self._listen()
            self._tend()
        except OSError as error:
            self._bus_failed(error)

    def configure(
        self,
        rate_hz: int = 100,
        motion: bool = False,
        compass: bool = True,
        tilt_s: float = 3.0,
        heading_s: float = 10.0,
    ) -> None:
        if (rate_hz, motion, compass) != self._options:
            self._options = rate_hz, motion, compass
            self._slowdown = 1
            self._plan()

    def motion(self) -> "Motion | None":
        gyro, acceleration = self._vector(GYROSCOPE, 512), self._vector(ACCELEROMETER, 256)
        return (gyro, acceleration) if gyro and acceleration else None

    def field(self) -> "tuple[float, ...] | None":
        return self._vector(MAGNETOMETER, 16)

    def load_profile(self, profile: bytes) -> None:
        raise ValueError("a BNO08x keeps its calibration in its own flash")

    def fetch_profile(self) -> "Iterator[None]":
        """Have the chip save its calibration in its own flash. `profile` stays None."""
        is_done = self._outcome and self._outcome[0] == "done"  # a grade may have fallen since
        if self.state is not RUNNING or not (is_done or self._progress()[0] == "done"):
            raise ValueError("the sensor is not fully calibrated")
        try:
            self._command(SAVE, b"")
        except OSError:
            raise ValueError("the sensor stopped answering")
        number = self._command_number
        for _ in self._wait(_REPLY_MS):
            yield
            reply = self._reports.saved
            if reply and reply[0] == number:
                if reply[2]:
                    raise ValueError("the sensor could not save it (status %d)" % reply[2])
                self._outcome = None
                return
        raise ValueError("the sensor stopped answering")

    def start_calibration(self) -> None:
        self._calibrating, self._outcome = True, None
        self._plan()

    def stop_calibration(self) -> None:
        """The chip goes on calibrating itself, so what it has learnt stays until it is reset."""
        self._calibrating = False
        self._plan()

    def finish_calibration(self) -> None:
        self.stop_calibration()
        outcome, parts, text = self._progress()
        if outcome == "running":
            reached = ", ".join(name for name, percent in parts if percent == 100)
            missing = ", ".join(name for name, percent in parts if percent < 100)
            if reached:
                outcome, text = "done", "calibrated: %s; not calibrated: %s" % (reached, missing)
            else:
                outcome, text = "failed", "not calibrated: %s; %s" % (missing, text)
        self._outcome = outcome, parts, text

    def calibration_progress(self) -> "Progress":
        if self._calibrating and self._progress()[0] == "done":
            self.finish_calibration()
        return self._outcome or self._progress()

    def _progress(self) -> "Progress":
        """The gyro is left out, because its accuracy can stay 0 for good."""
        accuracy = self._reports.accuracy
        parts = [("accel", min(accuracy[ACCELEROMETER] * 50, 100))]
        if self._options[2]:
            parts.append(("mag", min(accuracy[MAGNETOMETER] * 50, 100)))
        for name, percent in parts:
            if percent < 100:
                return "running", parts, _ADVICE[name]
        return "done", parts, "the sensor is calibrated"

    def _plan(self) -> None:
        """Work out which reports are wanted how often. `_tend` tells the chip."""
        rate_hz, motion, compass = self._options
        interval_us = min(1_000_000 // min(rate_hz, self.top_rate_hz), _SLOWEST_US) * self._slowdown
        wanted = self._wanted_us
        wanted[ROTATION] = interval_us if compass else 0
        wanted[GAME_ROTATION] = 0 if compass else interval_us
        vectors = self._vectors_wanted
        wanted[ACCELEROMETER] = wanted[GYROSCOPE] = interval_us if motion or vectors else _STATUS_US
        wanted[MAGNETOMETER] = _COMPASS_US if self._calibrating or vectors else _STATUS_US
        rotation_id = ROTATION if compass else GAME_ROTATION
        if rotation_id != self._reports.rotation_id:
            self._reports.rotation_id = rotation_id
            self._start_anew()

    def _set_up(self) -> "Iterator[None]":
        """Write something that the chip must answer, so that no read finds it idle for long."""
        if self._needs_reset and self._ms_since(self._reset_ms) >= self._reset_gap_ms:
            self._link.send(self.bus, EXECUTABLE, b"\x01")
            self._reset_ms = self._ticks_ms()  # each reset writes the chip's flash, so back off
            self._reset_gap_ms = min(2 * self._reset_gap_ms + 500, _MOST_RESET_GAP_MS)
            pause_ms = _RESET_MS
        else:
            self._send_wanted(again=True)
            pause_ms = self._first_sample_ms
        self._needs_reset = True  # unless a reading comes
        self.state = STARTING
        self._bus_errors = 0
        signalled = False
        for _ in self._wait(pause_ms):
            yield
            signalled = signalled or not self.data_ready or bool(self.data_ready())
        if not signalled and self._link.peek(self.bus):
            self._notify("the BNO08x's INT never signals: check int_pin; it is read without it")
            self.data_ready = None
        self._heard_ms = self._ticks_ms()

    def _listen(self) -> None:
        reports = self._reports
        if self._reader.collect(self.bus, self.data_ready):
            self._heard_ms = self._ticks_ms()
            if self._bus_errors or self.state is not RUNNING:
                self._needs_reset = False
                self._bus_errors = self._reset_gap_ms = 0
                self.state = RUNNING
        if reports.boot_packets_owed is not None:
            self.state = STARTING

    def _tend(self) -> None:
        """Act on what was heard, or not heard, and pass on what the user wants."""
        reports = self._reports
        if reports.error:
            self._count("chip_errors")
            self._notify("BNO08x reports error %d" % reports.error)
            reports.error = 0
        if self._reader.overrun:
            self._reader.overrun = False
            self._count("overruns")
            if self._wanted_us[reports.rotation_id] <= _SLOWEST_US:
                self._notify("BNO08x sends faster than it can be read: halving its rate")
                self._slowdown *= 2
                self._plan()
        if reports.boot_packets_owed == 0:
            if reports.rotation:
                self._count("resets")
            reports.boot_packets_owed = None
            reports.accuracy[:] = bytes(len(reports.accuracy))
            self._needs_reset = self._told_calibrating = False
            self._outcome = None
            self._start_anew()
        elif self._ms_since(self._heard_ms) > _SILENCE_MS:
            self._count("silences")
            self._restart()
        elif self.state is RUNNING:
            self._send_wanted()
            accuracy = reports.accuracy
            levels = (
                accuracy[reports.rotation_id],
                accuracy[GYROSCOPE],
                accuracy[ACCELEROMETER],
                accuracy[MAGNETOMETER],
            )
            if levels != self.calibration:
                self.calibration = levels

    def _send_wanted(self, again: bool = False) -> None:
        reports, sent = self._reports, self._sent_us
        if not (again or reports.interval_us):  # the reply was lost, or the chip saw no change
            self._link.send(self.bus, CONTROL, bytes((_GET_FEATURE, reports.rotation_id)))
        if again or sent != self._wanted_us:
            for report_id, interval_us in self._wanted_us.items():
                if again or sent.get(report_id) != interval_us:
                    cargo = pack("<3BH3I", _SET_FEATURE, report_id, 0, 0, interval_us, 0, 0)
                    self._link.send(self.bus, CONTROL, cargo)
                    sent[report_id] = interval_us
                    reports.vectors.pop(report_id, None)
                    if report_id == reports.rotation_id:
                        reports.interval_us = reports.rotations = 0
        if self._calibrating != self._told_calibrating:
            # The accelerometer and the compass always learn; the gyro joins them in the hand.
            self._command(_SELF_CALIBRATE, bytes((1, self._calibrating, 1)))
            self._told_calibrating = self._calibrating

    def _command(self, command: int, parameters: bytes) -> None:
        self._command_number = self._command_number + 1 & 0xFF
        cargo = bytes((_COMMAND, self._command_number, command)) + parameters
        self._link.send(self.bus, CONTROL, cargo + bytes(12 - len(cargo)))

    def _want_vectors(self, wanted: bool) -> None:
        super()._want_vectors(wanted)
        self._plan()

    def _vector(self, report_id: int, scale: int) -> "tuple[float, ...] | None":
        counts = self._reports.vectors.get(report_id)
        if not counts or self._sent_us.get(report_id) == _STATUS_US or not self._is_fresh():
            return None
        return counts[0] / scale, counts[1] / scale, counts[2] / scale

    def _is_fresh(self) -> bool:
        healthy = self.state is RUNNING and not (self._bus_errors or self._reports.behind)
        return healthy and self._ms_since(self._heard_ms) <= _FRESH_MS

    def _bus_failed(self, error: OSError) -> None:
        if self.state is not MISSING:
            self._count("bus_errors")
        if error.errno != ETIMEDOUT:  # a hung chip holds the clock; a lost one needs no reset
            self._needs_reset = False
        elif not (self._reports.rotation or self._bus_errors):  # so does one that is read too soon
            self._first_sample_ms = min(2 * self._first_sample_ms, _MOST_FIRST_SAMPLE_MS)
        self._bus_errors += 1
        if self._steps or self._bus_errors >= _MOST_BUS_ERRORS:
            self._restart()
        if self._bus_errors >= _MOST_BUS_ERRORS:
            self.state = MISSING

    def _start_anew(self) -> None:
        """The chip's next attitude has nothing to do with its last."""
        self.starts += 1
        self._reports.start_anew()
        self._restart()

    def _restart(self) -> None:
        if self.state is RUNNING:
            self.state = STARTING
        self._reports.boot_packets_owed = None
        self._steps = self._set_up()
