"""Bosch BNO055, which fuses on its own processor. Sections are those of datasheet 1.4."""

from math import cos, radians
from struct import unpack

from q2e_imu.bno055.calibration import (
    PROFILE_BYTES,
    check,
    complete,
    cut_short,
    merge,
    percents,
    progress,
)
from q2e_imu.bno055.checks import gravity_agrees, leaps, one_sign_flipped
from q2e_imu.compat import const, ticks_ms
from q2e_imu.ids import BNO055_ID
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
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from q2e_imu.sensor import Motion, Progress

    Counts = tuple[int, ...]

# Registers (4.2)
_CHIP_ID = const(0x00)
_PAGE_ID = const(0x07)
_ACC_DATA = const(0x08)
_QUA_DATA = const(0x20)
_CALIB_STAT = const(0x35)
_SYS_STATUS = const(0x39)
_SYS_ERR = const(0x3A)
_OPR_MODE = const(0x3D)
_PWR_MODE = const(0x3E)
_SYS_TRIGGER = const(0x3F)
_AXIS_MAP = const(0x41)
_PROFILE = const(0x55)

_CONFIG = const(0x00)
_IMU = const(0x08)  # fusion without the compass
_NDOF = const(0x0C)
_RST_SYS = const(0x20)
_SYSTEM_ERROR = const(1)

# The chip's default units (3.6.4)
_RAD_S_PER_COUNT = const(0.00109083)  # 16 counts are 1 °/s
_M_S2_PER_COUNT = const(0.01)
_UT_PER_COUNT = const(0.0625)

# A unit quaternion is 2**14 counts long (3.6.5.5), so products of two are in units of 2**28.
_NORM2_LOW = const(266_827_000)  # a norm 0.3 % off; good readings have been seen 0.16 % off
_NORM2_HIGH = const(270_048_000)
_DOT_4_DEG = const(268_272_000)
_DOT_15_DEG = const(266_139_000)
_COS_4_DEG = const(16374)  # w, for a turn of 4°

_MODE_SWITCH_MS = const(21)  # table 3-6: up to 19 ms
_SETTLE_MS = const(50)  # after its id answers; Adafruit's Arduino driver waits as long
_STATUS_EVERY_MS = const(50)
_WARM_UP_MS = const(1000)  # zeros are normal while fusion starts
_PLACEHOLDER_MS = const(150)  # five or six samples have been seen
_SILENCE_MS = const(300)
_PATIENCE_MS = const(90_000)  # for a calibration that makes no progress
_MOST_BUS_ERRORS = const(3)
_MOST_REFUSALS = const(4)  # after so many drops in a row, a change of sign is believed


class BNO055(Sensor):
    """Runs the chip in its 9-axis mode, or its 6-axis one. `read` gives raw counts."""

    name = "BNO055"
    family = "bno055"

    def __init__(
        self, i2c: "Any", address: int = 0x28, ticks_ms: "Callable[[], int]" = ticks_ms
    ) -> None:
        super().__init__(i2c, address, ticks_ms)
        self._raw = bytearray(8)
        self._burst = bytearray(32)  # acceleration, field, rates, Euler angles, quaternion
        self._vectors: Counts = ()  # the first nine words of the last good burst
        self._read_counts = self._read_quaternion
        self._mode = _NDOF
        self._has_north = False
        self._status_flags = self.flags
        self._configured = False  # the chip's present mode and profile are ours
        self._restarted = True  # no reading yet since fusion started
        self._bus_errors = self._rejections = 0  # in a row
        self._wary = True  # the next reading gets a closer look
        self._started_ms = ticks_ms()
        self._latest: list[Any] = [(0, 0, 0, 0), 0]  # good reading, and its time
        self._fast_ms: int | None = None  # when the sensor last turned quickly
        self._doubted_ms: int | None = None  # when the placeholders of this start began
        self._progressed_ms: int | None = None  # during a guided calibration
        self._best_levels = 0
        self._outcome: Progress | None = None  # of the last one, once it has ended
        self._steps = self._run()

    def read(self) -> "Counts | None":
        # On MicroPython a store to an object that has a property is slow, so this makes few.
        if self.state is not RUNNING:
            return None
        try:
            w, x, y, z = q = self._read_counts()
        except OSError:
            self._bus_failed()
            return None
        if not _NORM2_LOW < w * w + x * x + y * y + z * z < _NORM2_HIGH:
            self._reject("corrupt" if any(q) else "zeros")
            return None
        latest = self._latest
        a, b, c, d = latest[0]
        dot = w * a + x * b + y * c + z * d
        if (dot < _DOT_4_DEG or self._wary) and not self._vet(q, dot):
            return None
        latest[0] = q
        latest[1] = self._ticks_ms()
        return q

    def service(self) -> None:
        try:
            next(self._steps)
        except OSError:
            self._steps = self._run() if self.state is not RUNNING else self._watch()
            self._bus_failed()
        except StopIteration:  # Ctrl-C struck inside it
            self._restart(self._run())

    def configure(
        self,
        rate_hz: int = 100,
        motion: bool = False,
        compass: bool = True,
        tilt_s: float = 3.0,
        heading_s: float = 10.0,
    ) -> None:
        if motion != self._vectors_wanted:
            self._want_vectors(motion)
        mode = _NDOF if compass else _IMU
        if mode != self._mode:
            self._mode = mode
            # A pass through the configuration mode, unlike a reset, keeps what the chip has learnt.
            self._restart(self._run(bytearray() if self.state is RUNNING else None))

    def motion(self) -> "Motion | None":
        if not self._vectors:
            return None
        return self._vector(6, _RAD_S_PER_COUNT), self._vector(0, _M_S2_PER_COUNT)

    def field(self) -> "Sequence[float] | None":
        return self._vector(3, _UT_PER_COUNT) if any(self._vectors[3:6]) else None

    def load_profile(self, profile: bytes) -> None:
        check(profile)
        self.profile = bytes(profile)
        self._configured = False
        self._restart(self._run())

    def fetch_profile(self) -> "Iterator[None]":
        parts, outcome = self._percents(), self._outcome
        kept = complete(parts)
        if outcome and outcome[0] == "done":
            kept += complete(outcome[1])  # a level may have fallen since
        elif cut_short(parts, ("gyro", parts[-1][0]))[0] != "done":
            kept = []  # too little to stop the fusion for
        if self.state is not RUNNING or not kept:
            raise ValueError("the sensor is not fully calibrated")
        fetched = bytearray()
        steps = self._run(fetched)
        self._restart(steps)
        while self._steps is steps and self.state is STARTING:
            yield
        if not fetched:
            raise ValueError("the sensor's calibration could not be read: try again")
        profile = merge(fetched, kept, self.profile)
        check(profile)
        self.profile, self._outcome = profile, None
        for name, _ in parts:
            if name not in kept:
                self._notify("BNO055: %s is not calibrated, and is kept as it was" % name)

    def start_calibration(self) -> None:
        self._progressed_ms, self._outcome = self._ticks_ms(), None
        self._best_levels = sum(self.calibration[1:])

    def stop_calibration(self) -> None:
        self._progressed_ms = None

    def finish_calibration(self) -> None:
        self._end_calibration(())

    def calibration_progress(self) -> "Progress":
        now, levels = progress(self._percents()), sum(self.calibration[1:])
        if self._progressed_ms is not None:
            if levels > self._best_levels:
                self._best_levels, self._progressed_ms = levels, self._ticks_ms()
            if now[0] == "done" or self._ms_since(self._progressed_ms) > _PATIENCE_MS:
                # A vehicle cannot be turned over, so it may end without the accelerometer.
                self._end_calibration(("gyro", "mag") if self._mode == _NDOF else ("gyro",))
        return self._outcome or now

    def _percents(self) -> "Sequence[tuple[str, int]]":
        return percents(self.calibration, self._mode == _NDOF)

    def _end_calibration(self, needed: "Sequence[str]") -> None:
        result, parts, text = cut_short(self._percents(), needed)
        if result == "done" and "mag" in complete(parts) and self.calibration[0] < 2:
            text += "; U stays until the chip is sure of north"
        self._progressed_ms, self._outcome = None, (result, parts, text)

    def _want_vectors(self, wanted: bool) -> None:
        self._vectors_wanted, self._vectors = wanted, ()
        self._read_counts = self._read_burst if wanted else self._read_quaternion

    def _vector(self, first: int, unit: float) -> "Sequence[float]":
        words = self._vectors
        return words[first] * unit, words[first + 1] * unit, words[first + 2] * unit

    def _read_quaternion(self) -> "Counts":
        raw = self._raw
        self.bus.readfrom_mem_into(self.address, _QUA_DATA, raw)  # one burst, so one sample (3.7)
        return unpack("<4h", raw)

    def _read_burst(self) -> "Counts":
        """Vectors have no norm to check, so any that leap must read the same a second time."""
        last, words = self._vectors, self._read_words()
        if not last or leaps(words, last):
            first, words = words, self._read_words()
            if leaps(words, first):
                self._count("corrupt")
                if not last or leaps(words, last):
                    self._vectors = ()
                    return words[12:]
        self._vectors = words[:9]
        return words[12:]

    def _read_words(self) -> "Counts":
        self.bus.readfrom_mem_into(self.address, _ACC_DATA, self._burst)
        return unpack("<16h", self._burst)

    def _vet(self, q: "Counts", dot: int) -> bool:
        """Look closer at a large step, or at the reading after anything unusual. False drops it."""
        last = self._latest[0]
        if self._restarted and self._is_placeholder(q):
            self._count("placeholders")
            self._rejections = 0
            return False
        if dot < 0 and self._rejections < _MOST_REFUSALS and one_sign_flipped(q, last, dot):
            self._reject("corrupt")
            return False
        dot = abs(dot)  # q and -q are one rotation
        self._wary = dot < _DOT_15_DEG and any(last) and dot < self._least_possible_dot()
        self.flags = self._status_flags
        if self._wary:
            self.flags |= JUMPED
            self._count("jumps")
        elif dot < _DOT_4_DEG and not self._restarted:
            self._fast_ms = self._ticks_ms()
        if self._restarted or self._rejections or self._bus_errors:
            self._restarted, self._rejections, self._bus_errors = False, 0, 0
        return True

    def _reject(self, cause: str) -> None:
        self._count(cause)
        self._rejections += 1
        self._bus_errors, self._wary = 0, True

    def _least_possible_dot(self) -> float:
        """For the largest turn that the body itself can have made since the last reading."""
        if self._restarted:
            return _DOT_15_DEG  # it may have moved in the gap, but a new estimate is likelier
        elapsed_ms = self._ms_since(self._latest[1]) + 10  # plus one of the chip's own periods
        was_fast = self._fast_ms is not None and self._ms_since(self._fast_ms) < elapsed_ms + 40
        step_deg = 5 + elapsed_ms * (3.5 if was_fast else 0.5)  # 2000 °/s on each axis: 3.5 °/ms
        return cos(radians(min(step_deg, 181) / 2)) * (1 << 28)

    def _is_placeholder(self, q: "Counts") -> bool:
        """A chip that starts to fuse may give an identity, or nearly, before it has an attitude."""
        if abs(q[0]) < _COS_4_DEG:
            return False
        if self._doubted_ms is None:
            self._doubted_ms = self._ticks_ms()
        doubted_ms, last_w = self._ms_since(self._doubted_ms), self._latest[0][0]
        if doubted_ms < _PLACEHOLDER_MS and any(self._latest[0]) and abs(last_w) < _COS_4_DEG:
            return True  # gravity cannot vouch for a change of heading
        raw = bytearray(6)
        try:
            self.bus.readfrom_mem_into(self.address, _ACC_DATA, raw)
        except OSError:
            return True
        return doubted_ms < _WARM_UP_MS and not gravity_agrees(q, unpack("<3h", raw))

    def _bus_failed(self) -> None:
        if self.state is not MISSING:
            self._count("bus_errors")
        self._bus_errors += 1
        self._wary = True
        if self._bus_errors >= _MOST_BUS_ERRORS and self.state is not MISSING:
            self._restart(self._run())
            self.state = MISSING

    def _restart(self, steps: "Iterator[None]") -> None:
        self.state = STARTING
        self._steps = steps

    def _run(self, fetched: "bytearray | None" = None) -> "Iterator[None]":
        """Bring the chip from any state to fusing, and keep it there. Each yield is a wait."""
        self._write(_PAGE_ID, 0)
        if self._read(_CHIP_ID) != BNO055_ID:
            raise OSError("not a BNO055")
        self._bus_errors = 0
        self.state = STARTING
        if fetched is not None:
            yield from self._switch(_CONFIG)  # the profile is readable in no other mode (3.11.4)
            profile = self._read_profile()
            if profile == self._read_profile():  # or a bit flipped, and would be kept for good
                fetched.extend(profile)
            self._fusion_restarts()
            yield from self._switch(self._mode)
        elif not (self._configured and self._is_fusing()):
            self._configured, self._outcome = False, None
            if any(self._latest[0]):
                self._count("set_ups")
            self._fusion_restarts()
            yield from self._start_fusion()
            self._configured = True
        self._started_ms = self._ticks_ms()
        self._rejections, self._wary = 0, True
        self._read_calibration()
        self.state = RUNNING
        yield from self._watch()

    def _fusion_restarts(self) -> None:
        self._restarted, self._has_north, self._doubted_ms = True, False, None
        self.starts += 1

    def _start_fusion(self) -> "Iterator[None]":
        # A chip that has only just booted needs no reset, which saves 650 ms of a recovery.
        if self._read(_OPR_MODE) & 0x0F != _CONFIG or self._read(_SYS_STATUS) == _SYSTEM_ERROR:
            yield from self._reset()
        yield from self._wait(_SETTLE_MS)
        self._write(_PWR_MODE, 0)
        self.bus.writeto_mem(self.address, _AXIS_MAP, b"\x24\x00")  # undo another program's
        yield from self._write_profile()
        yield from self._switch(self._mode)

    def _reset(self) -> "Iterator[None]":
        yield from self._switch(_CONFIG)
        try:
            self._write(_SYS_TRIGGER, _RST_SYS)
        except OSError:
            pass  # the chip may reset before it acknowledges
        began_ms = self._ticks_ms()
        while self._ms_since(began_ms) < _WARM_UP_MS:
            yield from self._wait(_MODE_SWITCH_MS)
            try:
                if self._read(_CHIP_ID) == BNO055_ID:
                    return
            except OSError:
                pass

    def _watch(self) -> "Iterator[None]":
        """A brown-out leaves the bus looking healthy, so keep checking, a register at a time."""
        while True:
            yield from self._wait(_STATUS_EVERY_MS)
            self._read_calibration()
            yield
            if not self._is_fusing():
                break
            if self._rejections > 3 and self._is_silent():
                self._configured = False
                break
        if self._read(_SYS_STATUS) == _SYSTEM_ERROR:
            code = self._read(_SYS_ERR)
            self._notify("BNO055 reports system error %d: resetting it" % code)
            if self.profile and self._restarted and code in (9, 10):  # errors of configuration
                self._notify("BNO055 refused the saved calibration: calibrate and save again")
                self.profile = None
        self._restart(self._run())
        yield

    def _is_fusing(self) -> bool:
        modes = bytearray(2)
        self.bus.readfrom_mem_into(self.address, _OPR_MODE, modes)
        mode, power = modes[0] & 0x0F, modes[1] & 0x03  # the other bits are reserved, and do vary
        return mode == self._mode and not power and self._read(_SYS_STATUS) != _SYSTEM_ERROR

    def _is_silent(self) -> bool:
        if self._restarted:
            return self._ms_since(self._started_ms) > _WARM_UP_MS
        return self._ms_since(self._latest[1]) > _SILENCE_MS

    def _read_calibration(self) -> None:
        bits = self._read(_CALIB_STAT)
        system, gyro, mag = bits >> 6, bits >> 4 & 3, bits & 3
        self.calibration = system, gyro, bits >> 2 & 3, mag
        if self._mode == _IMU:
            system = mag = 3
        elif system and not self._has_north:
            # Only the system level says that north is found, and it stays found if that falls.
            # A flipped bit must not say so for good, hence the further looks.
            self._has_north = all(self._read(_CALIB_STAT) >> 6 for _ in range(3))
        flags = 0 if self._has_north else RELATIVE_HEADING
        self.flags = self._status_flags = flags | (min(system, gyro, mag) < 2) * UNCALIBRATED

    def _read_profile(self) -> bytearray:
        profile = bytearray(PROFILE_BYTES)
        self.bus.readfrom_mem_into(self.address, _PROFILE, profile)
        return profile

    def _write_profile(self) -> "Iterator[None]":
        if not self.profile:
            return
        for _ in range(3):
            self.bus.writeto_mem(self.address, _PROFILE, self.profile)
            yield from self._wait(_MODE_SWITCH_MS)
            if self._read_profile() == self.profile:
                return
        self._notify("BNO055 did not take the saved calibration")

    def _switch(self, mode: int) -> "Iterator[None]":
        self._write(_OPR_MODE, mode)
        yield from self._wait(_MODE_SWITCH_MS)
