"""SHTP, the BNO08x's packets on I2C: length, channel and sequence number, then the cargo."""

from errno import EIO

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_imu.bus import Bus

# Channels
TRANSPORT = const(0)
EXECUTABLE = const(1)
CONTROL = const(2)
INPUT = const(3)

_HEADER_BYTES = const(4)
_BUFFER_BYTES = const(128)  # a longer packet is read in pieces
_CONTINUED = const(0x8000)


class Link:
    """`peek` reads a header alone, which consumes nothing, and `receive` what it announced."""

    def __init__(self, address: int) -> None:
        self.channel = 0
        self.continues = False  # the last cargo is a further piece of the one before
        self._address = address
        self._header = bytearray(_HEADER_BYTES)
        self._buffer = memoryview(bytearray(_BUFFER_BYTES))
        self._transfer = self._cargo = self._buffer[:0]  # kept: most packets have one length
        self._length = self._rest = 0  # lengths as a header gives them
        self._sequences = bytearray(3)

    def send(self, bus: "Bus", channel: int, cargo: bytes) -> None:
        sequence = self._sequences[channel]
        header = bytes((_HEADER_BYTES + len(cargo), 0, channel, sequence))
        bus.writeto(self._address, header + cargo)
        self._sequences[channel] = sequence + 1 & 0xFF

    def peek(self, bus: "Bus") -> bool:
        """Whether a packet waits. With none, a BNO085 may hold the clock until it has one."""
        header = self._header
        bus.readfrom_into(self._address, header)
        length = header[0] | header[1] << 8
        if length == 0xFFFF:
            raise OSError(EIO)  # the chip's word for a fault, and what a cut wire reads as
        self.continues = length == self._rest and header[2] == self.channel
        self._length = length & ~_CONTINUED
        return self._length > _HEADER_BYTES

    def receive(self, bus: "Bus") -> memoryview:
        """The cargo, or as much of it as the buffer holds. The next call overwrites it."""
        transfer = self._transfer
        if len(transfer) != self._length:
            transfer = self._transfer = self._buffer[: self._length]
            self._cargo = transfer[_HEADER_BYTES:]
        self._rest = 0
        bus.readfrom_into(self._address, transfer)
        length = (transfer[0] | transfer[1] << 8) & ~_CONTINUED
        self.channel = transfer[2]
        if length > len(transfer):
            self._rest = length - len(transfer) + _HEADER_BYTES | _CONTINUED
        return self._cargo if length >= len(transfer) else transfer[_HEADER_BYTES:length]
