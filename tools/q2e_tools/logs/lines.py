"""From a file's bytes to lines of text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, cast

from q2e_tools.errors import UserError
from q2e_tools.logs.hints import did_you_mean, nearest

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

Line = tuple[int, str]  # its number, from 1, and its text

MAX_LINE_BYTES = 1 << 20

_SNIFF_BYTES = 64
_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMON_ENCODINGS = (
    *("utf-8", "utf-16", "latin-1", "cp437", "cp850", "mac-roman", "koi8-r"),
    *("shift-jis", "gbk", "big5", "euc-kr", *(f"cp{page}" for page in range(1250, 1259))),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive: save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"\xfd7zXZ": "compressed with xz: unpack it",
    b"BZh9": "compressed with bzip2: unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it",
    b"ULog\x01": "a PX4 ULog: export it with ulog2csv",
    b"\x89MCAP": "an MCAP file: export the topic as CSV",
    b"#ROSBAG": "a ROS bag: export the topic as CSV",
}
# Byte-order marks inside joined files, a logger's NUL padding, DOS's end mark, terminal colours,
# and the window titles that CircuitPython's console sends.
_LITTER = re.compile(r"[\ufeff\u200b\x00\x1a]|\x1b\[[0-9;]*m|\x1b\]0;[^\x1b]*\x1b\\")
_OPENS_CELL = re.compile(r'(?:^|[,;\t])"[^"]*(?:""[^"]*)*$')
_CLOSES_CELL = re.compile(r'[^"]*(?:""[^"]*)*"(?:[,;\t]|$)')
_MAX_LINES_IN_CELL = 8


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits and separators are ASCII in every legacy code page, so no angle depends on this.
    failure = cast(UnicodeDecodeError, error)
    return failure.object[failure.start : failure.end].decode("cp1252", "replace"), failure.end


codecs.register_error("q2e.legacy", _as_windows_1252)


class _Sniffed(io.RawIOBase):
    """A stream whose first bytes can be looked at, even if a pipe brings them one by one."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream = stream
        self.start = self._unread = stream.read(_SNIFF_BYTES)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self._unread[: len(view)] or self._stream.read1(len(view))
        self._unread = self._unread[len(data) :]
        view[: len(data)] = data
        return len(data)


def read_lines(stream: io.BufferedIOBase, encoding: str | None = None) -> Iterator[Line]:
    """The stream's lines without their ends. A quoted cell that spans lines stays in one."""
    return _join_quoted(_decode(stream, encoding))


def _decode(stream: io.BufferedIOBase, encoding: str | None) -> Iterator[Line]:
    number = 0
    try:
        text = _open_text(stream, encoding)
        while line := text.readline(MAX_LINE_BYTES + 1):
            number += 1
            line = line.removesuffix("\n")
            if len(line) > MAX_LINE_BYTES // 4 and len(line.encode()) > MAX_LINE_BYTES:
                raise UserError(f"line {number} is over 1 MiB long: this is not a text log")
            if not line.isprintable():
                line = _LITTER.sub("", line).replace("\u00a0", " ")
            yield number, line
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise UserError(f"the gzip data is damaged or cut short after line {number}") from None
    except UnicodeError:
        raise UserError(f"the text is not {encoding}: leave out --encoding") from None


def _open_text(stream: io.BufferedIOBase, encoding: str | None) -> io.TextIOWrapper:
    raw = _Sniffed(stream)
    if raw.start.startswith(_GZIP_MAGIC):
        raw = _Sniffed(gzip.GzipFile(fileobj=io.BufferedReader(raw)))
    for magic, what in _NOT_TEXT.items():
        if raw.start.startswith(magic):
            raise UserError(f"this is {what}")
    encoding = encoding or _encoding_of(raw.start)
    errors = "q2e.legacy" if encoding == "utf-8" else "replace"
    try:
        return io.TextIOWrapper(io.BufferedReader(raw), encoding, errors)
    except LookupError:
        match = nearest(encoding, _COMMON_ENCODINGS)
        advice = did_you_mean(match) or ": name a code page, such as cp1251"
        raise UserError(f"--encoding {encoding} is unknown{advice}") from None


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Unmarked UTF-16 that is mostly ASCII has a NUL in every other byte.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _join_quoted(lines: Iterator[Line]) -> Iterator[Line]:
    # The csv module would let one stray quote in a capture swallow the rest of the file.
    ahead: deque[Line] = deque()
    while line := ahead.popleft() if ahead else next(lines, None):
        number, text = line
        if text.count('"') % 2 and _OPENS_CELL.search(text):
            ahead.extend(islice(lines, _MAX_LINES_IN_CELL - len(ahead)))
            end = next((n for n, (_, later) in enumerate(ahead) if later.count('"') % 2), None)
            if end is not None and _CLOSES_CELL.match(ahead[end][1]):
                line = number, " ".join([text, *(ahead.popleft()[1] for _ in range(end + 1))])
        yield line
