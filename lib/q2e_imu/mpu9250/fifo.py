"""An MPU's FIFO as a stream of checked samples, timed by the chip's own clock. Private."""

from array import array
from struct import pack_into, unpack_from

from q2e_imu.bus import write_byte
from q2e_imu.compat import TICKS_MASK, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from q2e_imu.mpu9250.chip import Wires

    ptr8 = bytearray
    ptr32 = array[int]
else:
    ptr8 = ptr32 = None  # viper's own types, which other interpreters need to find a name for

_PERIOD_MS = const(5)

_ACCEL_XOUT = const(0x3B)
_USER_CTRL = const(0x6A)
_FIFO_COUNT = const(0x72)
_FIFO_R_W = const(0x74)
_FIFO_EN = const(0x40)
_FIFO_RST = const(0x04)

_FRAME = const(14)  # big-endian words: acceleration x, y, z, temperature, rate x, y, z
_TEMPERATURE = const(3)
_FULL = const(504)  # of 512 bytes: the next sample would overwrite part of the oldest
_LARGEST_FIFO = const(4096)  # an ICM-20689's

# Steps from one sample to the next that need no second look, in counts.
_QUIET_STEP = const(450)  # over all six axes: 27 °/s or 0.22 g on one
_WORD_STEP = const(300)  # also 0.9 °C
_TOP_BIT = const(32768)

# `Fifo.sums` begins with the sums of the accelerations and their count, until they are cleared.
# It goes on with the recent size of a step, and the sums of the last `take` alone, which are laid
# out as a frame is, with their count for the temperature.
_ACTIVITY = const(4)
_TAKEN = const(5)


class Fifo:
    """Its methods let bus errors out."""

    def __init__(self, wires: "Wires", count: "Callable[[str], None]") -> None:
        self._wires = wires
        self._count = count
        self._level = bytearray(2)
        self._raw = bytearray(5 * _FRAME)  # the last good frame, perhaps a held one, then new ones
        self._views = [memoryview(self._raw)[_FRAME : n * _FRAME] for n in (2, 3, 4)]
        self.sums = array("i", bytes(48))
        self._holding = False
        self.broken = True  # nothing can be taken until `restart`

        self.period_s = _PERIOD_MS / 1000
        self.lap_ms: int | None = None  # when this lap began; None if samples went uncounted
        self._lap_samples = 0
        self._timed_ms = self._timed_samples = 0.0

    def sample(self, at: int = 0) -> "tuple[int, ...]":
        """The counts of a frame; by default, of the last good one."""
        return unpack_from(">7h", self._raw, at)

    def restart(self) -> bool:
        """Empty a `broken` FIFO and take the present sample instead. False if that failed."""
        for value in (_FIFO_RST, _FIFO_EN):  # an MPU-6050's must be off to be reset
            write_byte(self._wires.bus, self._wires.address, _USER_CTRL, value)
        self._holding, self.lap_ms = False, None
        for i in range(_TAKEN):
            self.sums[i] = 0
        before = self.sample()
        self._read(_ACCEL_XOUT, memoryview(self._raw)[:_FRAME])
        self._read(_ACCEL_XOUT, self._views[0])  # twice, as a flipped bit has no neighbours here
        if _add_quiet(self._raw, _FRAME, 2 * _FRAME, self.sums) == _FRAME:
            pack_into(">7h", self._raw, 0, *before)
            return False
        now = self.sample()
        for i in range(7):
            # Both reads may share a flipped top bit, and `_mend` would copy it into later samples.
            if abs(now[i] - before[i]) > _TOP_BIT // 2:
                return False  # a true leap is still there at the next try
        self.broken = min(now) == max(now)  # stuck wires
        return not self.broken

    def queued(self) -> int:
        """How many samples wait. If some were lost, none do, and the FIFO is `broken`."""
        raw = self._level
        for _ in range(2):  # no flipped bit leaves a whole number of frames
            self._read(_FIFO_COUNT, raw)
            level = raw[0] << 8 | raw[1]
            if level < _FULL and not level % _FRAME:
                self._lap_samples += level // _FRAME
                return level // _FRAME
        if level > _LARGEST_FIFO:
            raise OSError
        self._break("fifo_overflows" if level >= _FULL else "fifo_slips")
        return 0

    def take(self, samples: int) -> None:
        """Read up to three into the `sums`.

        A sample that leaps is held back until the next one shows whether it was a flipped bit.
        """
        end = (samples + 1) * _FRAME
        if self._holding:
            end += _FRAME
            self._read(_FIFO_R_W, memoryview(self._raw)[2 * _FRAME : end])
        else:
            self._read(_FIFO_R_W, self._views[samples - 1])
        at = _add_quiet(self._raw, _FRAME, end, self.sums)
        while at + _FRAME < end and self._mend(at):
            at = _add_quiet(self._raw, at, end, self.sums)
        self._holding = at < end
        if self._holding:
            self._raw[_FRAME : 2 * _FRAME] = self._raw[at : at + _FRAME]

    def end_lap(self, queued_ms: int) -> None:
        """Time the chip up to the last call of `queued`. Laps join, so their errors cancel."""
        if self.lap_ms is not None and self._lap_samples:
            lap_ms = (queued_ms - self.lap_ms) & TICKS_MASK
            if abs(lap_ms / self._lap_samples - _PERIOD_MS) < 0.15 * _PERIOD_MS:
                self._timed_ms = 0.99 * self._timed_ms + lap_ms  # it drifts with temperature
                self._timed_samples = 0.99 * self._timed_samples + self._lap_samples
                self.period_s = self._timed_ms / self._timed_samples / 1000
        self.lap_ms = queued_ms
        self._lap_samples = 0

    def _mend(self, at: int) -> bool:
        """Replace each word that shows a flipped bit, and let the frame pass."""
        last, words, following = self.sample(), list(self.sample(at)), self.sample(at + _FRAME)
        step = 0
        for i in range(7):
            middle = (last[i] + following[i]) >> 1
            if abs(words[i] - middle) > _WORD_STEP + 2 * abs(following[i] - last[i]):
                words[i] = middle
                self._count("corrupt")
            elif _top_bit_flipped_twice(last[i], words[i], following[i]):
                words[i] = last[i]
                self._count("corrupt")
            step += abs(words[i] - last[i])
        if abs(words[_TEMPERATURE] - last[_TEMPERATURE]) > _WORD_STEP:
            self._break("fifo_slips")  # no die warms so fast: these are other words
            return False
        pack_into(">7h", self._raw, at, *words)
        # A vibration that sets in looks like one spike after another, so the limit must grow.
        self.sums[_ACTIVITY] = max(step, min(_QUIET_STEP + 3 * self.sums[_ACTIVITY], 1 << 16))
        return True

    def _break(self, cause: str) -> None:
        self.broken = True
        self._count(cause)

    def _read(self, register: int, into: "bytearray | memoryview") -> None:
        self._wires.bus.readfrom_mem_into(self._wires.address, register, into)


def _top_bit_flipped_twice(last: int, word: int, following: int) -> bool:
    """No motion steps by just half the range, except a knock from rest into saturation."""
    saturated = min(abs(word), abs(following)) >= _TOP_BIT - 1
    return abs(abs(word - last) - _TOP_BIT) < _WORD_STEP and not saturated


# viper
def _add_quiet(raw: ptr8, at: int, end: int, sums: ptr32) -> int:
    """Add up the frames from `at`, moving each to the front. Return where one leaps, or `end`."""
    if at == _FRAME:
        for i in range(7):
            sums[_TAKEN + i] = 0
    while at < end:
        step = 0
        for i in range(0, _FRAME, 2):
            change = ((raw[at + i] ^ 128) - (raw[i] ^ 128) << 8) + raw[at + i + 1] - raw[i + 1]
            if change < 0:
                change = 0 - change
            if i == 2 * _TEMPERATURE and change > _WORD_STEP:
                return at
            step += change
        if step > _QUIET_STEP + 3 * sums[_ACTIVITY]:
            return at
        fading = sums[_ACTIVITY] * 7 >> 3
        sums[_ACTIVITY] = step if step > fading else fading
        for i in range(7):
            raw[2 * i] = high = raw[at]
            raw[2 * i + 1] = low = raw[at + 1]
            word = 1 if i == _TEMPERATURE else ((high ^ 128) - 128 << 8) + low
            sums[_TAKEN + i] += word
            if i <= _TEMPERATURE:
                sums[i] += word
            at += 2
    return at
