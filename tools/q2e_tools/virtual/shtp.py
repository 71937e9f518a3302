"""The chip's end of SHTP on I2C, after CEVA's document 1000-3535 and the BNO08X datasheet."""

import struct

TYPE_CHECKING = False  # the virtual board also runs under desktop MicroPython
if TYPE_CHECKING:
    from collections.abc import Callable

    Cargo = bytes | Callable[[], bytes]  # a function is called when its packet is first offered

TRANSPORT, EXECUTABLE, CONTROL, INPUT = 0, 1, 2, 3
TOO_SHORT, TOO_LONG, BAD_LENGTH, FRAGMENT, UNKNOWN_COMMAND = 2, 3, 4, 5, 7  # errors (5.1.2)
UNKNOWN_CHANNEL, WROTE_EARLY = 9, 11

_CONTINUED = 0x8000
_MOST_WRITE_BYTES = 256


class Transport:
    """A queue of packets, which the host may read in transfers of any length."""

    def __init__(self) -> None:
        self.queue: list[tuple[int, Cargo]] = []
        self.errors = bytearray()
        self.advertised = False
        self._sequences = bytearray(6)
        self._channel = 0
        self._unread = b""  # of the packet on offer
        self._begun = False  # its first header has been read
        self._header: bytes | None = None  # what the present transfer has left of its header
        self._is_empty = False  # the present transfer

    def has_data(self) -> bool:
        return bool(self._unread or self.queue)

    def start_transfer(self) -> None:
        self._header = None

    def read(self, count: int) -> bytes:
        if self._header is None:
            self._header = self._next_header()
        data, self._header = self._header[:count], self._header[count:]
        wanted = count - len(data)
        if wanted and not self._is_empty:
            data, self._unread = data + self._unread[:wanted], self._unread[wanted:]
            self.advertised = self.advertised or not self._unread
        return data + bytes(count - len(data))

    def accept(self, data: bytes) -> "tuple[int, bytes] | None":
        """The channel and cargo of a write that is for the layers above."""
        length = data[0] | data[1] << 8 if len(data) >= 4 else 0
        if len(data) < 4:
            self.report_error(TOO_SHORT)
        elif not self.advertised:
            self.report_error(WROTE_EARLY)
        elif len(data) > _MOST_WRITE_BYTES:
            self.report_error(TOO_LONG)
        elif length <= 4:
            self.report_error(BAD_LENGTH)
        elif length > len(data):
            self.report_error(FRAGMENT)
        elif data[2] >= len(self._sequences):
            self.report_error(UNKNOWN_CHANNEL)
        elif data[2] != TRANSPORT:
            return data[2], data[4:length]
        elif data[4] == 1:
            self._list_errors()
        else:
            self.report_error(UNKNOWN_COMMAND)
        return None

    def report_error(self, code: int) -> None:
        self.errors.append(code)
        self._list_errors()

    def _list_errors(self) -> None:
        self.queue.append((TRANSPORT, b"\x01" + bytes(self.errors[-250:])))

    def _next_header(self) -> bytes:
        if not self._unread and self.queue:
            self._channel, cargo = self.queue.pop(0)
            self._unread = cargo if isinstance(cargo, bytes) else cargo()
            self._begun = False
        self._is_empty = not self._unread
        if self._is_empty:
            return bytes(4)
        channel, length = self._channel, len(self._unread) + 4 | _CONTINUED * self._begun
        sequence = self._sequences[channel]  # it steps with each transfer, not with each packet
        self._sequences[channel] = sequence + 1 & 0xFF
        self._begun = True
        return struct.pack("<HBB", length, channel, sequence)
