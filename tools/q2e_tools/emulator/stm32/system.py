"""Clocks, power, the backup domain and the watchdog."""

from collections.abc import Callable
from datetime import datetime

from q2e_tools.emulator.stm32.clock import Clock
from q2e_tools.emulator.stm32.registers import Registers

_RCC_CR, _CFGR, _APB1RSTR, _AHB1ENR, _BDCR, _RCC_CSR = 0x00, 0x08, 0x20, 0x30, 0x70, 0x74
_OSCILLATORS = {_RCC_CR: 1 | 1 << 16 | 1 << 24 | 1 << 26, _BDCR: 1, _RCC_CSR: 1}  # their ON bits
_I2C1RST = 1 << 21
_BKPSRAMEN = 1 << 18
_BDRST = 1 << 16
_RMVF = 1 << 24
_RESET_FLAGS = {"power": 0x0E00_0000, "software": 0x1400_0000, "watchdog": 0x2400_0000}

_PWR_CR, _PWR_CSR = 0x00, 0x04
_DBP = 1 << 8
_BRR, _BRE, _VOSRDY = 1 << 3, 1 << 9, 1 << 14

_KR, _PR, _RLR = 0x00, 0x04, 0x08
_FEED, _START = 0xAAAA, 0xCCCC
_LSI_HZ = 32_000


class BackupDomain:
    """What a reset leaves alone. It outlives a power cut only with a battery on VBAT."""

    def __init__(self) -> None:
        self.rtc: dict[int, int] = {}  # with the 20 backup registers
        self.calendar_zero = datetime(2000, 1, 1)  # the RTC's time when `now_s` was 0
        self.sram: dict[int, int] = {}
        self.control = 0  # RCC_BDCR
        self.regulator_on = False

    def lose_power(self, battery: bool) -> None:
        if not battery:
            self.rtc.clear()
            self.control, self.regulator_on = 0, False
        if not self.regulator_on:
            self.sram.clear()


class Power(Registers):
    def __init__(self, backup: BackupDomain) -> None:
        super().__init__()
        self._backup = backup

    @property
    def backup_is_writable(self) -> bool:
        return bool(self.words[_PWR_CR] & _DBP)

    def read(self, offset: int) -> int:
        if offset == _PWR_CSR:
            return _VOSRDY | (_BRE | _BRR if self._backup.regulator_on else 0)
        return self.words[offset]

    def write(self, offset: int, value: int) -> None:
        self.words[offset] = value
        if offset == _PWR_CSR and self.backup_is_writable:
            self._backup.regulator_on = bool(value & _BRE)


class Rcc(Registers):
    """Every oscillator is ready as soon as it is on."""

    def __init__(
        self, cause: str, backup: BackupDomain, power: Power, reset_i2c: Callable[[], None]
    ) -> None:
        super().__init__()
        self.words.update({_RCC_CR: 1, _BDCR: backup.control, _RCC_CSR: _RESET_FLAGS[cause]})
        self._backup = backup
        self._power = power
        self._reset_i2c = reset_i2c

    @property
    def backup_sram_is_clocked(self) -> bool:
        return bool(self.words[_AHB1ENR] & _BKPSRAMEN)

    def read(self, offset: int) -> int:
        value = self.words[offset]
        if offset == _CFGR:
            return value & ~0b1100 | (value & 0b11) << 2  # the clock in use is the one chosen
        on_bits = _OSCILLATORS.get(offset, 0)
        return value & ~(on_bits << 1) | (value & on_bits) << 1

    def write(self, offset: int, value: int) -> None:
        if offset == _BDCR:
            if not self._power.backup_is_writable:
                return
            if value & _BDRST:
                self._backup.rtc.clear()
                value = _BDRST
            self._backup.control = value
        elif offset == _RCC_CSR and value & _RMVF:
            value &= _RMVF - 1
        elif offset == _APB1RSTR and value & _I2C1RST:
            self._reset_i2c()
        self.words[offset] = value


class BackupSram(Registers):
    def __init__(self, backup: BackupDomain, power: Power, rcc: Rcc) -> None:
        super().__init__()
        self._kept = backup.sram
        self._power = power
        self._rcc = rcc

    def read(self, offset: int) -> int:
        return self._kept.get(offset, 0) if self._rcc.backup_sram_is_clocked else 0

    def write(self, offset: int, value: int) -> None:
        if self._rcc.backup_sram_is_clocked and self._power.backup_is_writable:
            self._kept[offset] = value


class Watchdog(Registers):
    def __init__(self, clock: Clock, reset: Callable[[str], None]) -> None:
        super().__init__()
        self.words[_RLR] = 0xFFF
        self._clock = clock
        self._bite = lambda: reset("watchdog")
        self._running = False

    def write(self, offset: int, value: int) -> None:
        if offset != _KR:
            self.words[offset] = value
            return
        self._running |= value == _START
        if self._running and value in (_START, _FEED):
            timeout_s = (self.words[_RLR] + 1) * (4 << self.words[_PR]) / _LSI_HZ
            self._clock.call_at(self._clock.now_s + timeout_s, self._bite)
