"""A port of 16 pins, and the one that has the sensor's wires."""

from q2e_tools.emulator.stm32.clock import Clock
from q2e_tools.emulator.stm32.registers import Registers
from q2e_tools.emulator.wires import Bus

SCL_PIN, SDA_PIN, INT_PIN = 6, 7, 8  # of port B: X9, X10 and Y3 on a pyboard

_MODER, _PUPDR, _IDR, _ODR, _BSRR, _AFR = 0x00, 0x0C, 0x10, 0x14, 0x18, 0x20
_OUTPUT, _ALTERNATE = 1, 2
_PULL_UP = 1


class Gpio(Registers):
    def function(self, pin: int) -> int | None:
        """The number of the peripheral that the pin is given to."""
        if self._field(_MODER, pin) != _ALTERNATE:
            return None
        return self.words[_AFR + 4 * (pin // 8)] >> 4 * (pin % 8) & 0xF

    def level(self, pin: int) -> bool:
        if self._field(_MODER, pin) == _OUTPUT:
            return bool(self.words[_ODR] >> pin & 1)
        return self._is_pulled_up(pin)

    def read(self, offset: int) -> int:
        if offset == _IDR:
            return sum(self.level(pin) << pin for pin in range(16))
        return self.words[offset]

    def write(self, offset: int, value: int) -> None:
        if offset == _BSRR:
            self.words[_ODR] = self.words[_ODR] & ~(value >> 16) | value & 0xFFFF
        else:
            self.words[offset] = value

    def _is_pulled_up(self, pin: int) -> bool:
        return self._field(_PUPDR, pin) == _PULL_UP

    def _field(self, register: int, pin: int) -> int:
        return self.words[register] >> 2 * pin & 0b11


class SensorGpio(Gpio):
    """Port B. A pyboard has pull-ups of its own on SDA and SCL."""

    def __init__(self, clock: Clock, bus: Bus) -> None:
        super().__init__()
        self._clock = clock
        self._bus = bus

    def level(self, pin: int) -> bool:
        if pin == INT_PIN and self._bus.interrupt_outputs and self._bus.plugged:
            return not self._bus.interrupt(int(self._clock.now_s * 1e6))
        held_low = pin == SDA_PIN and self._bus.is_stuck
        return super().level(pin) and not held_low

    def write(self, offset: int, value: int) -> None:
        was_high = self.level(SCL_PIN)
        super().write(offset, value)
        if was_high and not self.level(SCL_PIN) and self._bus.is_stuck:
            self._bus.stuck_clocks -= 1

    def _is_pulled_up(self, pin: int) -> bool:
        return pin in (SCL_PIN, SDA_PIN) or super()._is_pulled_up(pin)
