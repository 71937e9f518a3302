"""The saved state, kept so that a save cut off at any byte leaves the one before it.

A record is "q2e", a format version (1 byte), a generation (4) and a length (2), little-endian;
that many bytes of "key=value" lines; and a CRC-16 of all that. The highest generation counts.
"""

from binascii import unhexlify
from errno import ENOENT
from struct import pack, unpack_from

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from q2e_imu.sensor import Sensor

VERSION = 1
PROFILE_KEY = "calibration."  # then the driver's family
_MAGIC = b"q2e"
_HEADER = "<3sBIH"
_HEADER_BYTES = const(10)
_CRC_BYTES = const(2)
_MOST_BYTES = const(4096)
_PIECE_BYTES = const(256)  # a heap in use may have no room for all of them in one block


def load_calibration(sensor: "Sensor", store: "Store | None" = None) -> bool:
    """Give a driver the calibration that the firmware's `save` kept. False if there is none."""
    text = (store or open_store()).load().get(PROFILE_KEY + sensor.family)
    if text:
        sensor.load_profile(unhexlify(text))
    return bool(text)


def open_store() -> "Store":
    """This board's: `nvm` where CircuitPython has it, else files in the working folder."""
    try:
        from microcontroller import nvm
    except (ImportError, NotImplementedError):  # Blinka raises the second on an unknown computer
        nvm = None
    return NvmStore(nvm) if nvm else FileStore("")


def crc16(data: "bytes | memoryview") -> int:
    """CRC-16/MCRF4XX, which is also MAVLink's, a byte at a time with no table."""
    crc = 0xFFFF
    for byte in data:
        byte = (byte ^ crc) & 0xFF
        byte = (byte ^ byte << 4) & 0xFF
        crc = crc >> 8 ^ byte << 8 ^ byte << 3 ^ byte >> 4
    return crc


class Store:
    """`problem` says what `load` had to pass over."""

    def __init__(self) -> None:
        self.problem = ""

    def load(self) -> "dict[str, str]":
        """The newest whole state, or an empty one. It changes nothing."""
        record, damaged = self._newest()
        self.problem = ""
        if damaged:
            fallback = "the one before it" if record else "defaults"
            self.problem = "the saved state is damaged or incomplete: using " + fallback
        if not record:
            return {}
        if record[3] != VERSION:
            self.problem = "the saved state is from a newer q2e: using defaults"
            return {}
        lines = record[_HEADER_BYTES:-_CRC_BYTES].split(b"\n")
        fields = (line.split(b"=", 1) for line in lines if b"=" in line and max(line) < 0x7F)
        return {key.decode(): text.decode() for key, text in fields}

    def save(self, state: "dict[str, str]") -> None:
        """OSError if it cannot be written, or does not read back."""
        generation = _generation(self._newest()[0]) + 1
        record = "".join("%s=%s\n" % field for field in sorted(state.items())).encode()
        record = pack(_HEADER, _MAGIC, VERSION, generation, len(record)) + record
        record += pack("<H", crc16(record))
        self._write(record)
        if self._newest()[0] != record:
            raise OSError("what was written does not read back")
        self.problem = ""

    def _newest(self) -> "tuple[bytes, bool]":
        """The newest whole record or b"", and whether something that may be newer is damaged."""
        raise NotImplementedError

    def _write(self, record: bytes) -> None:
        """Put a record where it does not touch the one that `_newest` found last."""
        raise NotImplementedError


class FileStore(Store):
    """Two files, written in turn."""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self._paths = folder + "q2e_state_a", folder + "q2e_state_b"
        self._spare = 0

    def _newest(self) -> "tuple[bytes, bool]":
        records, damaged = [b"", b""], False
        for n, path in enumerate(self._paths):
            try:
                with open(path, "rb") as file:
                    length = min(file.seek(0, 2), _MOST_BYTES)  # a read allocates all it asks for
                    file.seek(0)
                    records[n] = _whole_record(file.read(length))
                damaged = damaged or not records[n]
            except OSError as error:
                damaged = damaged or error.errno != ENOENT
        self._spare = int(_generation(records[0]) > _generation(records[1]))
        return records[1 - self._spare], damaged

    def _write(self, record: bytes) -> None:
        with open(self._paths[self._spare], "wb") as file:
            file.write(record)


class NvmStore(Store):
    """Records one after another, because flash takes new bytes in blank space with no erase."""

    def __init__(self, nvm: "Any") -> None:
        super().__init__()
        self._nvm = nvm
        self._size = min(len(nvm), _MOST_BYTES)
        self._newest_end = self._blank_start = 0

    def _newest(self) -> "tuple[bytes, bool]":
        starts = []
        written_end = litter_end = 0
        for at in range(0, self._size, _PIECE_BYTES):
            piece = self._read(at, _PIECE_BYTES + _HEADER_BYTES - 1)  # so that no header is cut
            start = piece.find(_MAGIC)
            while 0 <= start <= len(piece) - _HEADER_BYTES:
                _, _, generation, length = unpack_from(_HEADER, piece, start)
                starts.append((generation, at + start, _HEADER_BYTES + length + _CRC_BYTES))
                start = piece.find(_MAGIC, start + 1)
            written, litter = len(piece.rstrip(b"\xff")), len(piece.rstrip(b"\xff\x00"))
            written_end = at + written if written else written_end
            litter_end = at + litter if litter else litter_end
        record, self._newest_end = b"", 0
        for _, start, length in sorted(starts, reverse=True):  # one checksum is usually enough
            record = _whole_record(self._read(start, length))
            if record:
                self._newest_end = start + length
                break
        self._blank_start = max(written_end, self._newest_end)
        return record, litter_end > self._newest_end

    def _read(self, start: int, length: int) -> bytes:
        return bytes(self._nvm[start : min(start + length, self._size)])

    def _write(self, record: bytes) -> None:
        start = self._blank_start
        if start + len(record) > self._size:
            start = self._newest_end if self._newest_end + len(record) <= self._size else 0
            record += b"\xff" * (self._size - start - len(record))
        if start + len(record) > self._size:
            raise OSError("it does not fit in nvm")
        self._nvm[start : start + len(record)] = record


def _whole_record(data: bytes) -> bytes:
    """The record that this begins with, or b""."""
    if len(data) < _HEADER_BYTES:
        return b""
    magic, _, _, length = unpack_from(_HEADER, data)
    end = _HEADER_BYTES + length
    if len(data) > end + _CRC_BYTES:  # copy only then: a small heap has few blocks of this size
        data = data[: end + _CRC_BYTES]
    is_whole = magic == _MAGIC and data[end:] == pack("<H", crc16(memoryview(data)[:end]))
    return data if is_whole else b""


def _generation(record: bytes) -> int:
    return unpack_from(_HEADER, record)[2] if record else 0
