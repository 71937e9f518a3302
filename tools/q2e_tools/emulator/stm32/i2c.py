"""An I2C master that is polled, as `machine.I2C` does it."""

import math

from q2e_tools.emulator.stm32.clock import CORE_HZ, Clock
from q2e_tools.emulator.stm32.gpio import SCL_PIN, SDA_PIN, Gpio
from q2e_tools.emulator.stm32.registers import Registers
from q2e_tools.emulator.wires import I2C_TIMEOUTS_US, Bus, Transfer

_CR1, _DR, _SR1, _SR2, _CCR = 0x00, 0x10, 0x14, 0x18, 0x1C
_PE, _START, _STOP = 1, 1 << 8, 1 << 9
_SB, _ADDR, _BTF, _RXNE, _TXE, _AF = 1, 1 << 1, 1 << 2, 1 << 6, 1 << 7, 1 << 10
_CLOCKS_PER_BIT = (2, 2, 3, 25)  # by the mode bits of CCR
_APB1_HZ = CORE_HZ / 4
_FUNCTION_I2C = 4
_BITS_PER_BYTE = 9  # with the acknowledge


class I2c(Registers):
    def __init__(self, clock: Clock, bus: Bus, port: Gpio) -> None:
        super().__init__()
        self._clock = clock
        self._bus = bus
        self._port = port
        self.reset()

    def reset(self) -> None:
        self.words.clear()
        self._flags = 0  # what SR1 shows from `_done_s` on
        self._done_s = self._held_s = 0.0
        self._start_s: float | None = None
        self._address = self._bytes_written = self._bytes_read = 0
        self._unsent = bytearray()

    def read(self, offset: int) -> int:
        if offset == _SR1:
            return self._flags if self._clock.advance_to(self._done_s) else 0
        if offset == _SR2:  # reading it starts the data
            self._done_s += self._held_s
            self._held_s = 0.0
        if offset == _DR:
            self._bytes_read += 1
            self._take_bits(_BITS_PER_BYTE, _RXNE | _BTF)
            return self._bus.read() if self._reaches_chips() else 0xFF
        if offset == _CR1 and self.words[_CR1] & _STOP and self._clock.advance_to(self._done_s):
            self._finish()
        return self.words[offset]

    def write(self, offset: int, value: int) -> None:
        if offset == _DR:
            self._send(value & 0xFF)
        elif offset == _CR1:
            self._control(value)
        else:
            self.words[offset] = value

    def _control(self, value: int) -> None:
        self.words[_CR1] = value & ~_START
        if not value & _PE:
            self._start_s, self._done_s, self._flags = None, 0.0, 0
        elif value & _START:
            if self._start_s is None:
                self._start_s = self._clock.now_s
                self._bytes_written = self._bytes_read = 0
            self._take_bits(1, _SB)
            if self._bus.is_stuck and self._reaches_chips():
                self._done_s = math.inf  # it waits for a free bus
        elif value & _STOP:
            self._take_bits(1, self._flags)

    def _send(self, byte: int) -> None:
        if self._flags == _SB:
            self._address = byte >> 1
            now_us = int(self._clock.now_s * 1e6)
            found = self._flush() and self._reaches_chips()
            found = found and self._bus.select(self._address, now_us)
            ready = _RXNE | _BTF if byte & 1 else _TXE
            self._take_bits(_BITS_PER_BYTE, _ADDR | ready if found else _AF)
            if found and byte & 1:
                self._held_s = self._bus.hold_clock(I2C_TIMEOUTS_US["micropython"]) / 1e6
        else:
            self._unsent.append(byte)
            self._bytes_written += 1
            self._take_bits(_BITS_PER_BYTE, _TXE | _BTF if self._reaches_chips() else _AF)

    def _flush(self) -> bool:
        """A chip gets a write whole, so a refusal shows only if a read follows."""
        data = bytes(self._unsent)
        self._unsent.clear()
        return not data or (self._reaches_chips() and self._bus.write(data))

    def _finish(self) -> None:
        self._flush()
        self.words[_CR1] &= ~_STOP
        if self._start_s is not None:
            lengths = self._bytes_written, self._bytes_read
            transfer = Transfer(self._start_s, self._clock.now_s, self._address, *lengths)
            self._bus.transfers.append(transfer)
        self._start_s = None

    def _take_bits(self, bits: int, flags: int) -> None:
        ccr = self.words[_CCR]
        bit_s = (ccr & 0xFFF) * _CLOCKS_PER_BIT[ccr >> 14] / _APB1_HZ
        self._done_s = max(self._done_s, self._clock.now_s) + bits * bit_s
        self._flags = flags

    def _reaches_chips(self) -> bool:
        function = self._port.function
        return self._bus.plugged and function(SCL_PIN) == function(SDA_PIN) == _FUNCTION_I2C
