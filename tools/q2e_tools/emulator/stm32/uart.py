"""A USART: one byte waits while another moves, in each direction, at the baud rate."""

from collections import deque
from typing import NamedTuple

from q2e_tools.emulator.stm32.clock import CORE_HZ, Clock
from q2e_tools.emulator.stm32.gpio import Gpio
from q2e_tools.emulator.stm32.nvic import FIRST_IRQ, Nvic
from q2e_tools.emulator.stm32.registers import Registers
from q2e_tools.emulator.wires import Uart

_SR, _DR, _BRR, _CR1 = 0x00, 0x04, 0x08, 0x0C
_RXNE, _TC, _TXE = 1 << 5, 1 << 6, 1 << 7
_RXNEIE, _UE = 1 << 5, 1 << 13
_BITS_PER_BYTE = 10
_USUAL_BAUD = 115200


class Wiring(NamedTuple):
    address: int
    irq: int
    clock_hz: float
    port: str
    tx_pin: int  # RX is the next
    function: int


USARTS = {
    1: Wiring(0x4001_1000, 37, CORE_HZ / 2, "B", 6, 7),
    2: Wiring(0x4000_4400, 38, CORE_HZ / 4, "A", 2, 7),
    3: Wiring(0x4000_4800, 39, CORE_HZ / 4, "B", 10, 7),
    4: Wiring(0x4000_4C00, 52, CORE_HZ / 4, "A", 0, 8),
    6: Wiring(0x4001_1400, 71, CORE_HZ / 2, "C", 6, 8),
}


class Usart(Registers):
    """The far end follows whatever baud rate the board sets."""

    def __init__(
        self, clock: Clock, nvic: Nvic, wiring: Wiring, port: Gpio, far_end: Uart | None
    ) -> None:
        super().__init__()
        self._clock = clock
        self._nvic = nvic
        self._wiring = wiring
        self._port = port
        self._far_end = far_end
        self._coming: deque[int] = deque()
        self._received: int | None = None
        self._arrival_s = self._empty_s = self._complete_s = 0.0
        self._seen_empty = False
        nvic.lines[FIRST_IRQ + wiring.irq] = self._wants_service

    @property
    def baud(self) -> float:
        divisor = self.words[_BRR]
        return self._wiring.clock_hz / divisor if divisor and self.words[_CR1] & _UE else 0.0

    def receive(self, data: bytes) -> None:
        was_idle = not self._coming
        self._coming.extend(data)
        if was_idle:
            self._await_byte(self._clock.now_s)

    def read(self, offset: int) -> int:
        if offset == _SR:
            return self._send_flags() | (0 if self._received is None else _RXNE)
        if offset == _DR:
            byte, self._received = self._received, None
            return byte or 0
        return self.words[offset]

    def write(self, offset: int, value: int) -> None:
        if offset != _DR:
            self.words[offset] = value
            self._nvic.pend(FIRST_IRQ + self._wiring.irq)
        elif baud := self.baud:
            self._empty_s = max(self._clock.now_s, self._complete_s)
            self._complete_s = self._empty_s + _BITS_PER_BYTE / baud
            self._seen_empty = False
            if self._far_end and self._is_routed(self._wiring.tx_pin):
                self._far_end.from_board.append(value & 0xFF)
                self._far_end.times_s.append(self._empty_s)

    def _send_flags(self) -> int:
        """Whoever saw room for a byte and asks again is waiting for the last one to leave."""
        clock = self._clock
        clock.advance_to(self._complete_s if self._seen_empty else self._empty_s)
        self._seen_empty = clock.now_s >= self._empty_s
        return (_TXE if self._seen_empty else 0) | (_TC if clock.now_s >= self._complete_s else 0)

    def _await_byte(self, start_s: float) -> None:
        if self._coming:
            self._arrival_s = start_s + _BITS_PER_BYTE / (self.baud or _USUAL_BAUD)
            self._clock.call_at(self._arrival_s, self._arrive)

    def _arrive(self) -> None:
        byte = self._coming.popleft()
        if self._received is None and self.baud and self._is_routed(self._wiring.tx_pin + 1):
            self._received = byte
            self._nvic.pend(FIRST_IRQ + self._wiring.irq)
        self._await_byte(self._arrival_s)

    def _wants_service(self) -> bool:
        return self._received is not None and bool(self.words[_CR1] & _RXNEIE)

    def _is_routed(self, pin: int) -> bool:
        return self._port.function(pin) == self._wiring.function
