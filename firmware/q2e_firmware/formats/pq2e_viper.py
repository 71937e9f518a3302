"""The $PQ2E line in machine integers: several times as fast as `%`, with next to no garbage."""

# mypy: disable-error-code="untyped-decorator"

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.formats.labels import Encoder, Floats

    def ptr8(buffer: object) -> "list[int]": ...
    def ptr32(buffer: object) -> "list[int]": ...


# The line is written backwards from its star. At the buffer's start lie its fixed pieces.
_SEQ = const(6)
_LETTERS = const(9)
_STAR = const(70)


def quick_encoder(seq: str, plain: "Encoder") -> "Encoder":
    """`plain` takes over after 12 days, when the time no longer fits a small integer."""
    line = memoryview(bytearray(("$PQ2E,%sJRUL%57s*00\r\n" % (seq, "")).encode()))
    floats = array("f", (0, 0, 0))

    @micropython.native
    def encode(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: object
    ) -> "bytes | memoryview":
        if ms > 0x3FFFFFFF:
            return plain(count, ms, angles, flags, q, None)
        floats[0], floats[1], floats[2] = angles
        return line[_fill(line, count, ms, floats, flags) :]

    return encode  # type: ignore[no-any-return]


@micropython.viper
def _fill(buffer: object, count: int, ms: int, floats: object, flags: int) -> int:
    """Returns where the line starts."""
    line = ptr8(buffer)
    at = _STAR
    for n in range(4):
        if flags >> (2 - n & 3) & 1:
            at -= 1
            line[at] = line[_LETTERS + n]
    field = 6  # count, time, sequence and three angles
    while field:
        field -= 1
        at -= 1
        line[at] = 44  # ,
        if field == 2:
            at -= 3
            for n in range(3):
                line[at + n] = line[_SEQ + n]
            continue
        value = ms if field else count
        least_at = at - 1
        point_at = negative = 0
        if field > 2:
            # Hundredths straight from the bits of the float, so as exact as `%` makes them.
            bits = ptr32(floats)[field - 3]
            shift = 149 - (bits >> 23 & 0xFF)
            value = 0
            if shift < 31:
                value = ((bits & 0x7FFFFF | 0x800000) * 100 >> shift) + 1 >> 1
            if value:
                negative = bits >> 31 & 1
            point_at = at - 3
            least_at = at - 4
        while value or at > least_at:
            at -= 1
            if at == point_at:
                line[at] = 46  # .
            else:
                tens = value // 10
                line[at] = 48 + value - 10 * tens
                value = tens
        if negative:
            at -= 1
            line[at] = 45  # -
    at -= _SEQ
    for n in range(_SEQ):
        line[at + n] = line[n]
    checksum = 0
    n = at + 1
    while n < _STAR:
        checksum ^= line[n]
        n += 1
    for n in range(2):
        digit = checksum >> 4 - 4 * n & 15
        line[_STAR + 1 + n] = digit + (48 if digit < 10 else 55)
    return at
