"""The outer ends of an emulated board's wires: two serial ports and the sensor's bus."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

# Powered without a computer; its port not open; open and read; open and never read.
UsbHost = Literal["absent", "closed", "reading", "stalled"]

I2C_TIMEOUTS_US = {"micropython": 50_000, "circuitpython": 1_000_000}  # their defaults
_GIVING_UP_US = 2000


class Line(NamedTuple):
    start_s: float  # when its first start bit left the pin
    text: str


class Transfer(NamedTuple):
    start_s: float
    end_s: float
    address: int
    bytes_written: int
    bytes_read: int


class Port:
    def __init__(self) -> None:
        self.to_board = bytearray()
        self.from_board = bytearray()

    def send(self, data: bytes) -> None:
        self.to_board += data

    def take(self) -> bytes:
        """All that the board has sent since the last take."""
        data = bytes(self.from_board)
        self.from_board.clear()
        return data


class Usb(Port):
    def __init__(self, host: UsbHost) -> None:
        super().__init__()
        self.host = host
        self.is_open = False


class Uart(Port):
    def __init__(self) -> None:
        super().__init__()
        self.baud = 0.0  # as the board's divisor makes it; 0 while the UART is off
        self.times_s: list[float] = []  # of each byte of `from_board`

    def take(self) -> bytes:
        self.times_s.clear()
        return super().take()

    def take_lines(self) -> list[Line]:
        """The finished lines, without their ends. An unfinished one stays for next time."""
        lines = []
        start = 0
        while (end := self.from_board.find(b"\n", start)) >= 0:
            text = self.from_board[start:end].removesuffix(b"\r").decode(errors="replace")
            lines.append(Line(self.times_s[start], text))
            start = end + 1
        del self.from_board[:start], self.times_s[:start]
        return lines


class Bus:
    def __init__(self, chips: Iterable["Chip"]) -> None:
        self.chips = list(chips)
        self.interrupt_outputs = [c.interrupt for c in self.chips if hasattr(c, "interrupt")]
        self.plugged = True
        self.stuck_clocks = 0  # a chip holds SDA low until SCL has been clocked this often
        self.transfers: list[Transfer] = []
        self.now_us = 0
        self._selected: Chip | None = None

    def unplug(self) -> None:
        self.plugged = False

    def plug(self) -> None:
        self.plugged = True
        self.brown_out()

    def brown_out(self) -> None:
        for chip in self.chips:
            chip.power_cycle(self.now_us)

    @property
    def is_stuck(self) -> bool:
        return self.plugged and self.stuck_clocks > 0

    def select(self, address: int, now_us: int) -> bool:
        """True if a chip acknowledges. `read` and `write` then go to that one."""
        self._selected = next((chip for chip in self.chips if chip.select(address, now_us)), None)
        return self._selected is not None

    def hold_clock(self, timeout_us: int) -> int:
        """How long the selected chip makes a read wait. It outlasts a host that gives up."""
        hold = getattr(self._selected, "hold_clock", None)
        held_us: int = hold(timeout_us) if hold else 0
        return held_us if held_us < timeout_us else held_us + _GIVING_UP_US

    def interrupt(self, now_us: int) -> bool:
        """Whether a chip pulls its INT pin low."""
        return self.plugged and any(signal(now_us) for signal in self.interrupt_outputs)

    def read(self) -> int:
        assert self._selected is not None
        return self._selected.read(1)[0]

    def write(self, data: bytes) -> bool:
        assert self._selected is not None
        try:
            self._selected.write(data)
        except OSError:
            return False
        return True
