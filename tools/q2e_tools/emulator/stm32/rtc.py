"""The real-time clock's calendar, and its backup registers. It has no alarms here."""

from contextlib import suppress
from datetime import datetime, timedelta

from q2e_tools.emulator.stm32.clock import Clock
from q2e_tools.emulator.stm32.registers import Registers
from q2e_tools.emulator.stm32.system import BackupDomain, Power

_TR, _DR, _ISR, _SSR = 0x00, 0x04, 0x0C, 0x28
_INIT = 1 << 7
_READY = 0x67  # INITF, RSF and the flags that allow writing the alarms
_WEEKDAY_SHIFT = 13
_STEPS_PER_SECOND = 256  # with the prescalers that MicroPython sets
_DIGITS = {_TR: "%H%M%S", _DR: "%y%m%d"}  # in BCD, so they read as hexadecimal


class Rtc(Registers):
    def __init__(self, clock: Clock, backup: BackupDomain, power: Power) -> None:
        super().__init__()
        self._clock = clock
        self._backup = backup
        self._power = power
        self._latched: datetime | None = None  # from a read of the time until one of the date

    def read(self, offset: int) -> int:
        if offset in (_SSR, _TR, _DR):
            return self._read_calendar(offset)
        value = self._backup.rtc.get(offset, 0)
        return value & _INIT | _READY if offset == _ISR else value

    def write(self, offset: int, value: int) -> None:
        if not self._power.backup_is_writable:
            return
        self._backup.rtc[offset] = value
        if offset in _DIGITS:
            digits = f"{value & ~(7 << _WEEKDAY_SHIFT) if offset == _DR else value:06x}"
            now = self._now()
            with suppress(ValueError):  # no such day
                given = datetime.strptime(digits, _DIGITS[offset])
                date, time = (given, now) if offset == _DR else (now, given)
                self._backup.calendar_zero += datetime.combine(date.date(), time.time()) - now

    def _read_calendar(self, offset: int) -> int:
        now = self._latched or self._now()
        self._latched = None if offset == _DR else now
        if offset == _SSR:
            return _STEPS_PER_SECOND - 1 - now.microsecond * _STEPS_PER_SECOND // 1_000_000
        weekday = now.isoweekday() << _WEEKDAY_SHIFT if offset == _DR else 0
        return int(now.strftime(_DIGITS[offset]), 16) | weekday

    def _now(self) -> datetime:
        return self._backup.calendar_zero + timedelta(seconds=self._clock.now_s)
