"""A capture of the board's own port: $PQ2E frames, each perhaps with its $PQ2Q."""

import re
from collections.abc import Iterable, Iterator, Sequence

import q2e
from q2e_tools.logs import peel
from q2e_tools.logs.lines import Line
from q2e_tools.logs.sheets import Cells, Record, Sheet

_NUMBER = r",(-?\d{1,12}(?:\.\d{1,9})?)"
_CHECKSUM = r"\*[0-9A-Fa-f]{2}"
_SEQ = r"(?!.?(?:XX|YY|ZZ|xx|yy|zz))([XYZ]{3}|[xyz]{3})"
_ANGLES = re.compile(rf"\$PQ2E,(\d{{1,5}}),(\d{{1,15}}),{_SEQ}{_NUMBER * 3},[A-Z]*{_CHECKSUM}")
_QUATERNION = re.compile(rf"\$PQ2Q,(\d{{1,5}}){_NUMBER * 4}{_CHECKSUM}")
_COUNTS = 65536


class Frames(Sheet):
    """A frame that has no $PQ2Q gets its quaternion from its angles."""

    marks_gaps = True

    def __init__(self, seq: str) -> None:
        self.names = ["count", "time_ms", "gap", "qw", "qx", "qy", "qz"]
        self.seq = seq

    def records(self, lines: Iterable[Line], places: Sequence[int] = ()) -> Iterator[Record]:
        last: re.Match[str] | None = None
        waiting: Record | None = None  # for its quaternion, which is on a later line
        for number, line in lines:
            if "$PQ2E" in line and not line.startswith("#"):
                if waiting:
                    yield waiting
                if frame := _last_good(_ANGLES, line):
                    waiting, last = (number, _cells(frame, last or frame), ""), frame
                else:
                    waiting = None
                    yield number, [""] * len(self.names), "cut short, or a bad checksum"
            true = waiting and "$PQ2Q" in line and _last_good(_QUATERNION, line)
            if waiting and true and true[1] == waiting[1][0]:
                waiting[1][3:] = true.groups()[1:]
        if waiting:
            yield waiting


def find_frames(head: Sequence[Line]) -> Frames | None:
    frames = (_last_good(_ANGLES, line) for _, line in head if not line.startswith("#"))
    first = next(filter(None, frames), None)
    if first is None and 2 * sum("$PQ2E" in line for _, line in head) > len(head):
        return Frames("ZYX")  # all are damaged, which the user should hear
    return Frames(first[3]) if first else None


def _last_good(sentence: re.Pattern[str], line: str) -> re.Match[str] | None:
    """There are two on a line only if a line end was lost."""
    for match in reversed(list(sentence.finditer(line))):
        if peel.xor_of(match[0][1:-3]) == int(match[0][-2:], 16):
            return match
    return None


def _cells(frame: re.Match[str], last: re.Match[str]) -> Cells:
    count, time_ms, seq, *angles_deg = frame.groups()
    lost = 0 if frame[0] == last[0] else (int(count) - int(last[1]) - 1) % _COUNTS
    gap = f"{lost} frame{'s' * (lost > 1)} lost" if lost else ""
    if lost and int(time_ms) < int(last[2]):
        gap = "board restarted"
    quaternion = q2e.from_euler([float(angle) for angle in angles_deg], seq, True)
    return [count, time_ms, gap, *map(repr, quaternion)]
