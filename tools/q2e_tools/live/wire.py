"""Bytes from a board to frames and messages. All text that comes out is printable ASCII."""

import math
import re
from dataclasses import dataclass
from functools import reduce
from operator import xor

from q2e_firmware.formats.labels import NAMED_ANGLES

FLAG_WORDS = {
    "L": "hold active",
    "U": "not calibrated",
    "R": "relative heading",
    "J": "estimate jumped",
}

_LONGEST_LINE = 512  # bytes; several times the longest that the firmware sends
_NUMBER = rb",-?\d{1,12}(?:\.\d{1,9})?"
_START = re.compile(rb"(?=\$PQ2[EQM],)")
_SENTENCE = re.compile(
    rb"\$(PQ2E,\d{1,5},\d{1,15},(?:[XYZ]{3}|[xyz]{3})(?:%b){3},[A-Z]{0,26}"
    rb"|PQ2Q,\d{1,5}(?:%b){4}"
    rb"|PQ2M,\d{1,5}(?:%b){6})\*([0-9A-Fa-f]{2})" % (_NUMBER, _NUMBER, _NUMBER)
)
_NORM_TOLERANCE = 0.01
_WINDOW_TITLE = re.compile(rb"\x1b\]0;[^\x1b]*\x1b\\")  # CircuitPython's console sends these
_PRINTABLE = bytes(byte if 32 <= byte < 127 else ord("?") for byte in range(256))

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@dataclass(frozen=True)
class Frame:
    """One sample of the body's motion, after `mount`, tare and `frame`. None was not sent."""

    count: int  # modulo 65536
    ms: int  # since the board started
    seq: str
    angles: Vector  # degrees, in the order of `seq`
    flags: str  # letters of FLAG_WORDS
    quaternion: Quaternion | None = None  # w first, of unit length, never held
    gyro: Vector | None = None  # rad/s
    acceleration: Vector | None = None  # m/s², with gravity

    # How it follows the frame before, which a `Receiver` works out.
    time_s: float = 0.0  # since the first frame, by the board's clock; it never goes back
    lost: int = 0  # frames missing just before this one
    restarted: bool = False


@dataclass(frozen=True)
class Extra:
    """A $PQ2Q or $PQ2M: more fields for the frame that has its count."""

    count: int
    quaternion: Quaternion | None = None
    gyro: Vector | None = None
    acceleration: Vector | None = None


@dataclass(frozen=True)
class Message:
    """A line that began with `# `, without that."""

    text: str

    @property
    def ends_reply(self) -> bool:
        return re.match(r"(ok|error)\b", self.text) is not None


@dataclass(frozen=True)
class Damaged:
    """A sentence with a wrong checksum or shape."""


@dataclass(frozen=True)
class Foreign:
    """Any other line: another format, the interpreter's output, or noise."""

    data: bytes

    @property
    def text(self) -> str:
        return printable(self.data)


Event = Frame | Extra | Message | Damaged | Foreign


def printable(data: bytes) -> str:
    return data.replace(b"\t", b" ").translate(_PRINTABLE).decode("ascii")


def angle_names(seq: str) -> tuple[str, str, str]:
    """What people call the three angles of a sequence."""
    return NAMED_ANGLES.get(seq) or (f"a1 ({seq[0]})", f"a2 ({seq[1]})", f"a3 ({seq[2]})")


def flags_in_words(flags: str) -> list[str]:
    return [FLAG_WORDS.get(letter, f"flag {letter}") for letter in flags]


class Parser:
    """Takes the stream in pieces of any size, from any point, in bounded memory."""

    def __init__(self) -> None:
        self.unfinished = b""
        self._joining = True

    def rejoin(self) -> None:
        """The next byte does not follow the last: forget the half line between them."""
        self.unfinished = b""
        self._joining = True

    def feed(self, data: bytes) -> list[Event]:
        *lines, self.unfinished = re.split(rb"[\r\n]", self.unfinished + data)
        if len(self.unfinished) > 2 * _LONGEST_LINE:
            # The tail stays, as a frame may have begun in it.
            lines.append(self.unfinished[:-_LONGEST_LINE])
            self.unfinished = self.unfinished[-_LONGEST_LINE:]
        events: list[Event] = []
        for line in lines:
            found = _events_in(_WINDOW_TITLE.sub(b"", line))
            if self._joining:  # the first line may lack its beginning, which is nobody's fault
                found = [event for event in found if not isinstance(event, Damaged | Foreign)]
                self._joining = False
            events += found
        return events


def _events_in(line: bytes) -> list[Event]:
    if line.startswith(b"# "):
        return [Message(printable(line[2:_LONGEST_LINE]))]
    if sentences := _START.split(line)[1:]:  # more than one if a line end was lost
        return [_sentence(sentence) for sentence in sentences]
    return [Foreign(line[:_LONGEST_LINE])] if line.strip() else []


def _sentence(sentence: bytes) -> Frame | Extra | Damaged:
    match = _SENTENCE.match(sentence)
    if match is None or reduce(xor, match[1]) != int(match[2], 16):
        return Damaged()
    kind, count, *fields = match[1].decode().split(",")
    return {"PQ2E": _frame, "PQ2Q": _quaternion, "PQ2M": _motion}[kind](int(count), fields)


def _frame(count: int, fields: list[str]) -> Frame | Damaged:
    ms, seq, first, second, third, flags = fields
    if seq[1] in (seq[0], seq[2]):
        return Damaged()
    return Frame(count, int(ms), seq, (float(first), float(second), float(third)), flags)


def _quaternion(count: int, fields: list[str]) -> Extra | Damaged:
    w, x, y, z = map(float, fields)
    norm = math.hypot(w, x, y, z)  # not quite 1, as the parts were rounded
    if abs(norm - 1) > _NORM_TOLERANCE:
        return Damaged()
    return Extra(count, quaternion=(w / norm, x / norm, y / norm, z / norm))


def _motion(count: int, fields: list[str]) -> Extra:
    gx, gy, gz = (math.radians(float(rate_deg_s)) for rate_deg_s in fields[:3])
    ax, ay, az = map(float, fields[3:])
    return Extra(count, gyro=(gx, gy, gz), acceleration=(ax, ay, az))
