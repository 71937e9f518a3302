"""The AK8963 compass in an MPU-9250, reached through the MPU's I2C bypass. Private."""

from struct import unpack_from

from q2e_imu.bus import read_byte, write_byte
from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from q2e_imu.mpu9250.chip import Wires
    from q2e_imu.vectors import Vector

_ADDRESS = const(0x0C)
_WIA = const(0x00)
_ST1 = const(0x02)
_CNTL1 = const(0x0A)
_ASA = const(0x10)

_ID = const(0x48)
_POWER_DOWN = const(0x00)
_FUSE_ROM = const(0x0F)
_CONTINUOUS = const(0x16)  # 16 bits, 100 Hz
_DRDY = const(0x01)  # in ST1
_HOFL = const(0x08)  # in ST2
_BITM = const(0x10)

_UT_PER_COUNT = const(0.15)
_MODE_CHANGE_MS = const(2)  # 0.1 are needed
_FIRST_READING_MS = const(11)
_ABSENT = const(99)
_LEAP = const(100)  # counts; a reading so far from the last one is read again


class AK8963:
    def __init__(self, wires: "Wires", count: "Callable[[str], None]") -> None:
        self._wires = wires
        self._count = count
        self._raw = bytearray(8)  # ST1, x, y, z, ST2: the data stay frozen until ST2 is read
        self._gains = [0.0, 0.0, 0.0]
        self._last: tuple[int, ...] | None = None
        self.misses = _ABSENT  # reads in a row that brought no measurement

    def start(self) -> "Iterator[int]":
        """Start measuring, yielding how many milliseconds to wait. Success clears `misses`."""
        wires = self._wires
        self.misses = _ABSENT
        adjustment, second, third = bytearray(3), bytearray(3), bytearray(3)
        try:
            if read_byte(wires.bus, _ADDRESS, _WIA) != _ID:
                return
            for mode in (_POWER_DOWN, _FUSE_ROM, _POWER_DOWN, _CONTINUOUS):
                write_byte(wires.bus, _ADDRESS, _CNTL1, mode)
                yield _FIRST_READING_MS if mode == _CONTINUOUS else _MODE_CHANGE_MS
                if mode == _FUSE_ROM:
                    for into in (adjustment, second, third):  # a flipped bit here would stay
                        wires.bus.readfrom_mem_into(_ADDRESS, _ASA, into)
        except OSError:
            yield _FIRST_READING_MS
            return
        if adjustment == second == third:
            self._gains = [(value + 128) / 256 * _UT_PER_COUNT for value in adjustment]
            self._last = None
            self.misses = 0

    def read(self) -> "Vector | None":
        """A new field in µT along the axes of the accelerometer and gyro, or None."""
        if self.misses >= _ABSENT:
            return None
        self.misses += 1
        try:
            return self._read_field()
        except OSError:
            self._count("bus_errors")
            return None

    def _read_field(self) -> "Vector | None":
        counts = self._read_counts()
        raw = self._raw
        if not (raw[0] & _DRDY and raw[7] & _BITM):
            return None
        self.misses = 0
        if raw[7] & _HOFL:
            self._count("compass_overflows")
            return None
        if _leaps(counts, self._last) and _leaps(counts, self._read_counts()):
            self._count("corrupt")
            return None
        self._last = counts
        gains = self._gains
        return counts[1] * gains[1], counts[0] * gains[0], -counts[2] * gains[2]

    def _read_counts(self) -> "tuple[int, ...]":
        self._wires.bus.readfrom_mem_into(_ADDRESS, _ST1, self._raw)
        return unpack_from("<3h", self._raw, 1)


def _leaps(a: "tuple[int, ...]", b: "tuple[int, ...] | None") -> bool:
    return not b or max(abs(a[0] - b[0]), abs(a[1] - b[1]), abs(a[2] - b[2])) > _LEAP
