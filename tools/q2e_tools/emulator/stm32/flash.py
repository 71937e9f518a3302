"""The flash controller, with the times of the STM32F405's datasheet."""

import random
from typing import NamedTuple

from q2e_tools.emulator.stm32.clock import Clock
from q2e_tools.emulator.stm32.core import FLASH_ADDRESS, Core
from q2e_tools.emulator.stm32.registers import Registers

_SR, _CR = 0x0C, 0x10
_BUSY = 1 << 16
_PG, _SER, _STRT = 1, 1 << 1, 1 << 16
_SECTORS_KIB = (16, 16, 16, 16, 64, *[128] * 7)
_ERASE_S = {16: 0.25, 64: 0.55, 128: 1.0}
_LONGEST_ERASE_S = {16: 0.5, 64: 1.1, 128: 2.0}
_WORD_S = 16e-6


class Erase(NamedTuple):
    start_s: float
    sector: int


class FlashController(Registers):
    def __init__(self, clock: Clock, core: Core, erases: list[Erase], slow: bool) -> None:
        super().__init__()
        self.is_erasing = False  # the processor cannot fetch code meanwhile, not even a handler's
        self._clock = clock
        self._memory = core.memory
        self._erases = erases
        self._erase_s = _LONGEST_ERASE_S if slow else _ERASE_S

    def read(self, offset: int) -> int:
        if offset == _SR:
            return _BUSY if self.is_erasing else 0
        return self.words[offset]

    def write(self, offset: int, value: int) -> None:
        if offset == _CR:
            if value & _STRT and value & _SER:
                self._erase(value >> 3 & 0xF)
            elif value & ~self.words[_CR] & _PG:  # ST's library sets it anew for each word
                self._clock.now_s += _WORD_S
            value &= ~_STRT
        self.words[offset] = value

    def _erase(self, sector: int) -> None:
        address = FLASH_ADDRESS + 1024 * sum(_SECTORS_KIB[:sector])
        size = 1024 * _SECTORS_KIB[sector]

        def finish() -> None:
            self._memory.mem_write(address, b"\xff" * size)
            self.is_erasing = False

        # What a reset finds if it comes before the end: some of the bits have been raised.
        old = int.from_bytes(self._memory.mem_read(address, size), "little")
        raised = random.Random(sector).getrandbits(8 * size)
        self._memory.mem_write(address, (old | raised).to_bytes(size, "little"))
        self.is_erasing = True
        self._erases.append(Erase(self._clock.now_s, sector))
        self._clock.call_at(self._clock.now_s + self._erase_s[_SECTORS_KIB[sector]], finish)
