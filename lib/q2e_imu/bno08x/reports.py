"""Makes sense of a BNO08x's cargoes. Sections are those of the SH-2 reference manual, 1.2.

Nothing has a checksum and top bits do get misread, so any bytes may come, and none may raise.
"""

from struct import unpack_from

from q2e_imu.bno08x.shtp import CONTROL, EXECUTABLE, INPUT, TRANSPORT
from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Cargo = bytes | memoryview
    Counts = tuple[int, ...]

# Report ids (6.3 to 6.5, 7.2)
ACCELEROMETER = const(0x01)
GYROSCOPE = const(0x02)
MAGNETOMETER = const(0x03)
ROTATION = const(0x05)
GAME_ROTATION = const(0x08)
_COMMAND_REPLY = const(0xF1)
_REBASE = const(0xFA)
_TIME_BASE = const(0xFB)
_FEATURE_REPLY = const(0xFC)

_LENGTHS = {
    ACCELEROMETER: 10,
    GYROSCOPE: 10,
    MAGNETOMETER: 10,
    0x04: 10,  # linear acceleration
    ROTATION: 14,
    0x06: 10,  # gravity
    GAME_ROTATION: 12,
    _COMMAND_REPLY: 16,
    0xF8: 16,  # product id
    _REBASE: 5,
    _TIME_BASE: 5,
    _FEATURE_REPLY: 17,
}
SAVE = const(0x06)  # the command that puts the calibration in flash (6.4.6)
_INITIALISED = const(0x84)  # an unasked reply to command 4 (6.4.5)
_WROTE_EARLY = const(11)  # the error after a write that crossed with a reset

# A unit quaternion is 2**14 counts long, so products of two are in units of 2**28.
_NORM2_LOW = const(267_899_000)  # a norm 0.1 % off; captured ones are within 0.004 %
_NORM2_HIGH = const(268_973_000)
_DOT_4_DEG = const(268_272_000)
_DOT_15_DEG = const(266_139_000)
_MOST_COUNTS = const(21_000)  # 8 g is 20,085 counts, and 2000 °/s 17,872
_STALE_TICKS = const(300)  # of 100 µs


class Reports:
    """The latest that the chip has said. `count(cause)` is told of whatever is dropped."""

    def __init__(self, count: "Callable[[str], None]") -> None:
        self.rotation_id = ROTATION  # the other kind is passed over
        self.rotation: Counts | None = None  # the last good (w, x, y, z)
        self.rotations = 0  # good ones so far; the reader may set it back
        self.behind = False  # the last rotation had waited so long that newer ones must exist
        self.age_ticks = 0  # of the last rotation, when the chip offered it
        self.jumped = False
        self.vectors: dict[int, Counts] = {}  # by report id
        self.accuracy = bytearray(GAME_ROTATION + 1)  # by report id: 0 to 3
        self.interval_us = 0  # granted for the rotation; 0 until the chip has said
        self.saved = b""  # the last reply to SAVE: the request's number, an index, the status
        self.error = 0  # the last that the chip listed
        self.boot_packets_owed: int | None = None  # None unless the chip has just been reset
        self._count = count
        self._tail: bytes | None = None  # the start of a report that the next piece completes
        self._base_ticks = 0
        self._sequence: int | None = None
        self._was_slow = self._doubted = False

    def feed(self, channel: int, cargo: "Cargo", continues: bool = False) -> None:
        tail, self._tail = self._tail, None
        if continues:
            if tail is not None:
                self._walk(channel, tail + bytes(cargo))
        elif not cargo:
            self._count("corrupt")
        elif channel == INPUT and cargo[0] | 0x80 == _TIME_BASE:  # the bit most often misread
            self._walk(channel, cargo, _TIME_BASE)
        elif channel == CONTROL:
            self._walk(channel, cargo)
        elif channel == EXECUTABLE and cargo[0] == 1:
            self._booted()
        elif channel == TRANSPORT and cargo[0] == 0:  # the advertisement
            self.boot_packets_owed = 2
        elif channel == TRANSPORT and cargo[0] == 1:
            if len(cargo) > 1 and cargo[-1] != _WROTE_EARLY:
                self.error = cargo[-1]
        else:
            self._count("corrupt")

    def start_anew(self) -> None:
        """The chip's next rotation is a new estimate, so any large step to it is a jump."""
        self._sequence, self._was_slow, self.behind = None, True, False

    def _walk(self, channel: int, cargo: "Cargo", report_id: int = 0) -> None:
        at, end = 0, len(cargo)
        while at < end:
            report_id = report_id or cargo[at]
            length = _LENGTHS.get(report_id)
            if not length:  # so the next report cannot be found either
                self._count("corrupt")
                return
            if at + length > end:
                break
            if channel == CONTROL:
                self._take_reply(report_id, cargo, at)
            elif report_id == self.rotation_id:
                self._take_rotation(cargo, at)
            elif report_id == _TIME_BASE:
                self._base_ticks = unpack_from("<i", cargo, at + 1)[0]
            elif report_id == _REBASE:
                self._base_ticks -= unpack_from("<i", cargo, at + 1)[0]
            elif report_id <= MAGNETOMETER:
                self._take_vector(report_id, cargo, at)
            at += length
            report_id = 0
        self._tail = bytes(cargo[at:]) if at < end else b""

    def _take_reply(self, report_id: int, cargo: "Cargo", at: int) -> None:
        if report_id == _FEATURE_REPLY and cargo[at + 1] == self.rotation_id:
            interval_us = unpack_from("<I", cargo, at + 5)[0]
            self.interval_us = interval_us if interval_us < 32_768 else 0  # else a misread bit
        elif report_id == _COMMAND_REPLY:
            if cargo[at + 2] == _INITIALISED:
                self._booted()
            elif cargo[at + 2] == SAVE:
                self.saved = bytes(cargo[at + 3 : at + 6])

    def _take_vector(self, report_id: int, cargo: "Cargo", at: int) -> None:
        vector = unpack_from("<3h", cargo, at + 4)
        if max(vector) > _MOST_COUNTS or min(vector) < -_MOST_COUNTS:
            self._count("corrupt")
        else:
            self.vectors[report_id] = vector
            self.accuracy[report_id] = cargo[at + 2] & 3

    def _take_rotation(self, cargo: "Cargo", at: int) -> None:
        sequence, status, delay, x, y, z, w = unpack_from("<3B4h", cargo, at + 1)
        if not _NORM2_LOW < w * w + x * x + y * y + z * z < _NORM2_HIGH:
            self._count("corrupt")
            return
        a, b, c, d = self.rotation or (w, x, y, z)
        dot = w * a + x * b + y * c + z * d
        # A misread top bit turns a part near 1 into one near -1, which the norm cannot show.
        self._doubted = dot < 0 and not self._doubted
        if self._doubted:
            return
        dot = abs(dot)
        # A body that turned slowly cannot be 15° further one or two samples later.
        if dot < _DOT_15_DEG and self._was_slow:
            self.jumped |= self._sequence is None or (sequence - self._sequence) & 0xFF < 3
        self._was_slow = dot > _DOT_4_DEG
        self._sequence = sequence
        self.age_ticks = self._base_ticks - (status >> 2 << 8 | delay)
        self.behind = self.age_ticks > _STALE_TICKS
        self.accuracy[self.rotation_id] = status & 3
        self.rotation = w, x, y, z
        self.rotations += 1
        self.boot_packets_owed = None

    def _booted(self) -> None:
        """Two packets follow the advertisement, in either order. Any of them may be missed."""
        self.boot_packets_owed = max((self.boot_packets_owed or 0) - 1, 0)
