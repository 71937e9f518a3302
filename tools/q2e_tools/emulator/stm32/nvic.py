"""The Cortex-M4's own registers: the interrupt controller, SysTick and the reset request."""

import math
from collections.abc import Callable

from q2e_tools.emulator.stm32.clock import CORE_HZ, Clock
from q2e_tools.emulator.stm32.registers import Registers

PENDSV, SYSTICK, FIRST_IRQ = 14, 15, 16  # exception numbers

_TICK_CTRL, _TICK_LOAD, _TICK_VAL = 0x10, 0x14, 0x18
_ISER, _ICER, _ISPR, _ICPR, _IPR = 0x100, 0x180, 0x200, 0x280, 0x400
_ICSR, _AIRCR, _SHPR1, _STIR = 0xD04, 0xD0C, 0xD18, 0xF00
_TICK_RUNNING = 0b11
_COUNTFLAG = 1 << 16
_PENDSVSET = 1 << 28
_SYSRESETREQ = 1 << 2
_SPINNING_READS = 10  # of SysTick within one slice: only `sleep_us` reads it so often
_SPIN_STEP_S = 5e-6


class Nvic(Registers):
    def __init__(self, clock: Clock, reset: Callable[[str], None]) -> None:
        super().__init__()
        self.pending: set[int] = set()
        self.lines: dict[int, Callable[[], object]] = {}  # true while a peripheral wants service
        self._clock = clock
        self._reset = reset
        self._enabled = {PENDSV, SYSTICK}
        self._tick_s = math.inf
        self._count_flag = 0
        self._read_at_s = 0.0
        self._reads = 0

    def pend(self, exception: int) -> None:
        self.pending.add(exception)

    def most_urgent(self) -> int | None:
        self.pending = {n for n in self.pending if n not in self.lines or self.lines[n]()}
        return min(sorted(self.pending & self._enabled), key=self.priority, default=None)

    def priority(self, exception: int) -> int:
        """The lower, the more urgent."""
        byte = _IPR + exception - FIRST_IRQ if exception >= FIRST_IRQ else _SHPR1 + exception - 4
        return self.words[byte & ~3] >> 8 * (byte & 3) & 0xFF

    def read(self, offset: int) -> int:
        if offset == _TICK_VAL:
            return self._count()
        if offset == _TICK_CTRL:
            return self.words[offset] | self._count_flag
        return self.words[offset]

    def write(self, offset: int, value: int) -> None:
        if _ISER <= offset < _ICPR + 0x80:
            first = FIRST_IRQ + 8 * (offset & 0x7F)
            named = {first + bit for bit in range(32) if value >> bit & 1}
            {
                _ISER: self._enabled.update,
                _ICER: self._enabled.difference_update,
                _ISPR: self.pending.update,
                _ICPR: self.pending.difference_update,
            }[offset & ~0x7F](named)
        elif offset == _STIR:
            self.pend(FIRST_IRQ + value)
        elif offset == _ICSR and value & _PENDSVSET:
            self.pend(PENDSV)
        elif offset == _AIRCR and value & _SYSRESETREQ:
            self._reset("software")
        elif offset == _TICK_CTRL:
            self.words[offset] = value & ~_COUNTFLAG
            self._count_from(self._clock.now_s if value & _TICK_RUNNING else math.inf)
        else:
            self.words[offset] = value

    def _count_from(self, time_s: float) -> None:
        self._tick_s = time_s + (self.words[_TICK_LOAD] + 1) / CORE_HZ
        self._clock.call_at(self._tick_s, self._tick)

    def _tick(self) -> None:
        self.pend(SYSTICK)
        self._count_from(self._tick_s)

    def _count(self) -> int:
        clock = self._clock
        self._reads = self._reads + 1 if clock.now_s == self._read_at_s else 0
        if self._reads >= _SPINNING_READS:
            clock.advance_to(clock.now_s + _SPIN_STEP_S)
        self._read_at_s = clock.now_s
        # `ticks_us` reads the count, then the flag, and needs the two to be of the same moment.
        self._count_flag = _COUNTFLAG if SYSTICK in self.pending else 0
        return int(min(max(self._tick_s - clock.now_s, 0) * CORE_HZ, self.words[_TICK_LOAD]))
