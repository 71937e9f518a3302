"""A BNO055 as its registers show it, after Bosch's datasheet and the faults that users report.

Modelled: boot, reset, both pages, the modes and their switching times, the 100 Hz output, the
quaternion with the acceleration, field and rates that go with it, status and the calibration
profile. The axis map is only stored.
"""

import struct
from errno import EIO
from math import degrees, sqrt

from q2e_tools.virtual.inertial import EARTH_FIELD_UT, in_sensor_axes, mean_rate

TYPE_CHECKING = False  # the virtual board also runs under desktop MicroPython
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Source = Callable[[float], Sequence[float]]

CHIP_ID, PAGE_ID, CALIB_STAT = 0x00, 0x07, 0x35
ACC_DATA, MAG_DATA, GYR_DATA, EUL_DATA, QUA_DATA = 0x08, 0x0E, 0x14, 0x1A, 0x20
ST_RESULT, SYS_STATUS, SYS_ERR, UNIT_SEL, OPR_MODE = 0x36, 0x39, 0x3A, 0x3B, 0x3D
PWR_MODE, SYS_TRIGGER, AXIS_MAP_CONFIG, PROFILE, PROFILE_END = 0x3E, 0x3F, 0x41, 0x55, 0x6B
CONFIG, IMU, NDOF = 0x00, 0x08, 0x0C

LEARNED_PROFILE = struct.pack("<11h", -12, 31, 8, 140, -96, 212, -1, 2, 0, 1000, 668)
PERIOD_US = 10_000

_IDS = b"\xa0\xfb\x32\x0f\x11\x03\x15"  # chip, accelerometer, magnetometer, gyro, firmware, loader
_INTO_CONFIG_US, _OUT_OF_CONFIG_US = 19_000, 7_000  # table 3-6
_GRAVITY_COUNTS = 981  # 100 to the m/s²
_SUSPEND = 2
# Where a level is in the status, and the bytes of the profile that it stands for.
_PROFILE_PARTS = ((2, 0, 6), (0, 6, 12), (4, 12, 18), (2, 18, 20), (0, 20, 22))


class BNO055Model:
    """`source(t_s)` is the true attitude, (w, x, y, z). The attributes are faults on demand."""

    def __init__(
        self,
        source: "Source",
        address: int = 0x28,
        boot_ms: int = 650,
        calibrates_in_s: float = 0.0,
    ) -> None:
        self.source = source
        self.address = address
        self.boot_ms = boot_ms
        self.calibrates_in_s = calibrates_in_s
        self.warm_up_ms = 50  # of zeros, each time fusion starts
        self.placeholder_ms = 0  # of `placeholder` after that, whatever the tilt
        self.placeholder: Sequence[int] = (16384, 7, -3, 12)  # it is seldom an exact identity
        self.settle_ms = 0  # after the boot, in which writes are acknowledged and lost
        self.reset_is_nacked = True
        self.reserved_mode_bits = 0x10
        self.calibration_status: int | None = None  # overrides the chip's own progress
        self.learned_profile = LEARNED_PROFILE
        self.resets = 0
        self._now_us = self._awake_us = 0
        self._shadow: bytearray | None = None
        self._boot()

    def select(self, address: int, now_us: int) -> bool:
        self._now_us = now_us
        if now_us >= self._switch_done_us and self.mode != self._next_mode:
            self._enter(self._next_mode)
        return address == self.address and now_us >= self._awake_us

    def write(self, data: bytes) -> None:
        self._pointer = data[0] & 0x7F
        for value in data[1:]:
            self._store(self._pointer, value)
            self._pointer = (self._pointer + 1) & 0x7F
        self._shadow = None

    def read(self, count: int) -> bytes:
        if self._shadow is None:  # a burst sees one instant (3.7)
            self._shadow = self._page1 if self._page else self._page0_now()
            self._shadow[PAGE_ID] = self._page
        data = bytes(self._shadow[(self._pointer + n) & 0x7F] for n in range(count))
        self._pointer = (self._pointer + count) & 0x7F
        return data

    def power_cycle(self, now_us: int) -> None:
        self._now_us = now_us
        self._boot()

    def fall_to_config(self) -> None:
        """What leaving suspend, or a dip too short to be seen on the bus, looks like."""
        awake_us = self._awake_us
        self._boot()
        self._awake_us = awake_us

    def hang(self) -> None:
        """Fusion gives zeros, with a healthy status, until the next reset."""
        self._hung = True

    def fail(self, code: int) -> None:
        """Enter the error state until the next reset."""
        self.registers[SYS_ERR] = code

    def counts_at(self, sample: int) -> "Sequence[int]":
        """The quaternion registers for this sample since fusion gave its first."""
        t_s = (self._output_us + sample * PERIOD_US) / 1e6
        return [round(part * 16384) for part in self.source(t_s)]

    def placeholder_at(self, sample: int) -> "Sequence[int] | None":
        """What stands in for the quaternion while the accelerometer already tells the truth."""
        return self.placeholder if sample * PERIOD_US < self.placeholder_ms * 1000 else None

    def rate_at(self, sample: int) -> "Sequence[float]":
        """In rad/s, at the moment of that sample."""
        t_s = (self._output_us + sample * PERIOD_US) / 1e6
        return mean_rate(self.source(max(t_s - 0.001, 0)), self.source(t_s + 0.001), 0.002)

    def _boot(self) -> None:
        self.mode = self._next_mode = CONFIG
        self.registers = bytearray(128)
        self.registers[: len(_IDS)] = _IDS
        self.registers[ST_RESULT] = 0x0F
        self.registers[UNIT_SEL] = 0x80
        self.registers[AXIS_MAP_CONFIG] = 0x24
        self.loaded_profile: bytes | None = None
        self._page1 = bytearray(128)
        self._shadow = None
        self._page = self._pointer = self._switch_done_us = self._output_us = 0
        self._learning_since_us: int | None = None
        self._hung = False
        self._first_heading: Sequence[float] | None = None
        self._awake_us = self._now_us + self.boot_ms * 1000

    def _store(self, register: int, value: int) -> None:
        if self._now_us < self._awake_us + self.settle_ms * 1000:
            return
        if register == PAGE_ID:
            self._page = value & 1
        elif self._page:
            self._page1[register] = value
        elif register == OPR_MODE:
            self._next_mode = value & 0x0F
            delay_us = _INTO_CONFIG_US if self._next_mode == CONFIG else _OUT_OF_CONFIG_US
            self._switch_done_us = self._now_us + delay_us
        elif register == SYS_TRIGGER and value & 0x20:
            self.resets += 1
            self._boot()
            if self.reset_is_nacked:
                raise OSError(EIO)
        elif register >= UNIT_SEL and self.mode == CONFIG:  # 3.3.1: no other mode takes settings
            self.registers[register] = value
            if register == PROFILE_END - 1:
                self.loaded_profile = bytes(self.registers[PROFILE:PROFILE_END])

    def _enter(self, mode: int) -> None:
        for shift, start, end in _PROFILE_PARTS:
            if self.mode >= IMU and self._calibration() >> shift & 3 == 3:
                self.registers[PROFILE + start : PROFILE + end] = self.learned_profile[start:end]
        self.mode, self._first_heading = mode, None
        if mode >= IMU:
            self._output_us = self._switch_done_us + self.warm_up_ms * 1000
            if self._learning_since_us is None:
                self._learning_since_us = self._switch_done_us
            if self.loaded_profile and self.loaded_profile[-2:] == b"\0\0":
                self.fail(9)  # a fusion configuration error

    def _calibration(self) -> int:
        if self.calibration_status is not None:
            return self.calibration_status
        if self._learning_since_us is None:
            return 0
        needed_s = self.calibrates_in_s / (4 if self.loaded_profile else 1)
        done = (self._now_us - self._learning_since_us) / 1e6 / needed_s if needed_s else 1
        system, gyro, accel, mag = (min(int(done * pace), 3) for pace in (4, 12, 3, 6))
        if self.mode == IMU:
            system = mag = 0
        return system << 6 | gyro << 4 | accel << 2 | mag

    def _page0_now(self) -> bytearray:
        page = bytearray(self.registers)
        page[OPR_MODE] = self._next_mode | self.reserved_mode_bits
        page[CALIB_STAT] = self._calibration()
        if self.mode != CONFIG:
            page[PROFILE:PROFILE_END] = bytes(PROFILE_END - PROFILE)
            page[SYS_STATUS] = 5 if self.mode >= IMU else 6
        if page[SYS_ERR]:
            page[SYS_STATUS] = 1
        elif self._has_output() and self._pointer < CALIB_STAT:
            self._put_sample(page)
        return page

    def _put_sample(self, page: bytearray) -> None:
        sample = (self._now_us - self._output_us) // PERIOD_US
        counts = self.counts_at(sample)
        if self._pointer < EUL_DATA and any(counts):
            norm = sqrt(sum(part * part for part in counts))
            q = [part / norm for part in counts]
            _put(page, ACC_DATA, in_sensor_axes(q, (0, 0, _GRAVITY_COUNTS)), 1)
            _put(page, MAG_DATA, in_sensor_axes(q, EARTH_FIELD_UT), 16 * (self.mode != IMU))
            _put(page, GYR_DATA, self.rate_at(sample), degrees(16))
        attitude = self._from_first_heading(counts) if self.mode == IMU else counts
        _put(page, QUA_DATA, self.placeholder_at(sample) or attitude, 1)

    def _from_first_heading(self, counts: "Sequence[int]") -> "Sequence[float]":
        """Without its compass the chip takes the heading at which it starts for zero."""
        w, x, y, z = counts
        length = sqrt(w * w + z * z)
        if length and not self._first_heading:
            self._first_heading = (w / length, z / length)
        c, s = self._first_heading or (1, 0)
        return c * w + s * z, c * x + s * y, c * y - s * x, c * z - s * w

    def _has_output(self) -> bool:
        awake = self.registers[PWR_MODE] & 3 != _SUSPEND and not self._hung
        return awake and self.mode >= IMU and self._now_us >= self._output_us


def _put(page: bytearray, register: int, values: "Sequence[float]", scale: float) -> None:
    for n, value in enumerate(values):
        struct.pack_into(
            "<h", page, register + 2 * n, max(-32768, min(round(value * scale), 32767))
        )
