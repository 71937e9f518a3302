"""A pyboard 1.1: an STM32F405 on unicorn, in this process."""

import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING

from q2e_tools.emulator import flash, images
from q2e_tools.emulator.board import Board, Reset
from q2e_tools.emulator.stm32 import system
from q2e_tools.emulator.stm32.address_space import AddressSpace
from q2e_tools.emulator.stm32.clock import Clock
from q2e_tools.emulator.stm32.core import FLASH_ADDRESS, Core
from q2e_tools.emulator.stm32.flash import Erase, FlashController
from q2e_tools.emulator.stm32.gpio import Gpio, SensorGpio
from q2e_tools.emulator.stm32.i2c import I2c
from q2e_tools.emulator.stm32.nvic import Nvic
from q2e_tools.emulator.stm32.rtc import Rtc
from q2e_tools.emulator.stm32.uart import USARTS, Usart
from q2e_tools.emulator.stm32.usb import UsbController
from q2e_tools.emulator.wires import Bus, UsbHost

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

_VOLUME_OFFSET = 0x4000
_FORMAT_S = 10.0

# Where the pinned image keeps the end of its heap and of its volume, and a Black Pill's values.
_BLACK_PILL_WORDS = {
    0x53F94: 0x2001_8168,
    **dict.fromkeys((0x5BAF8, 0x5BBC8, 0x5BC14, 0x5BC80, 0x5BCF8), 0x0801_4000),
}


class Pyboard(Board):
    """Boots MicroPython with the files of `folder`, and `chips` on I2C1. `uart` is UART6.

    With `black_pill` it has that board's smaller heap and volume and no backup SRAM, and `uart` is
    UART2. With `battery` there is one on VBAT. With `slow_flash` an erase takes the datasheet's
    longest time, and not its typical one.
    """

    def __init__(
        self,
        folder: Path | None = None,
        *chips: "Chip",
        usb_host: UsbHost = "reading",
        black_pill: bool = False,
        battery: bool = False,
        slow_flash: bool = False,
    ) -> None:
        super().__init__("micropython", chips, usb_host)
        self.erases: list[Erase] = []
        self._black_pill = black_pill
        self._battery = battery
        self._slow_flash = slow_flash
        self._backup = system.BackupDomain()
        self._core = Core(_interpreter(black_pill))
        self._addresses = AddressSpace(self._core.memory)
        self._load(folder)
        self._boot("power")

    def close(self) -> None:
        """There is no other process to end."""

    def _load(self, folder: Path | None) -> None:
        volume = flash.add_files(_factory_volume(self._black_pill), folder)
        self._core.memory.mem_write(FLASH_ADDRESS + _VOLUME_OFFSET, volume)

    def _advance(self, seconds: float, power_cycle: bool) -> None:
        if power_cycle:
            self._backup.lose_power(self._battery)
            self._restart("power")
        self._usart.receive(bytes(self.uart.to_board))
        self._usb.unsent += self.usb.to_board
        self.uart.to_board.clear()
        self.usb.to_board.clear()
        end_s = self.now_s + seconds
        while self.now_s < end_s:
            self._execute(end_s)
            if self._reset_cause:
                self._restart(self._reset_cause)
        self.bus.now_us = int(self.now_s * 1e6)
        self.uart.baud = self._usart.baud

    def _execute(self, end_s: float) -> None:
        clock = self._clock
        clock.call_at(end_s, _nothing)
        while clock.now_s < end_s and not self._reset_cause:
            if self._flash.is_erasing:
                clock.advance_to(math.inf)
            elif not self._core.step(clock, self._nvic):
                self.asleep_s += max(clock.next_alarm_s - clock.now_s, 0)
                clock.advance_to(math.inf)
            clock.ring()
        self.now_s = clock.now_s

    def _ask_for_reset(self, cause: str) -> None:
        self._reset_cause: str | None = cause

    def _restart(self, cause: str) -> None:
        self.resets.append(Reset(self.now_s, cause))
        self._boot(cause)

    def _boot(self, cause: str) -> None:
        self._reset_cause = None
        self._core.reset()
        self._addresses.clear()
        attach = self._addresses.attach
        clock = self._clock = Clock(self.now_s)
        nvic = self._nvic = Nvic(clock, self._ask_for_reset)
        attach(0xE000_E000, nvic, 0x1000)

        ports = {"A": Gpio(), "B": SensorGpio(clock, self.bus), "C": Gpio()}
        for index, port in enumerate(ports.values()):
            attach(0x4002_0000 + 0x400 * index, port)
        i2c = I2c(clock, self.bus, ports["B"])
        attach(0x4000_5400, i2c)
        attach(0x4000_5800, I2c(clock, Bus([]), Gpio()))
        for number, wiring in USARTS.items():
            is_wired = number == (2 if self._black_pill else 6)
            usart = Usart(clock, nvic, wiring, ports[wiring.port], self.uart if is_wired else None)
            attach(wiring.address, usart)
            if is_wired:
                self._usart = usart
        self._usb = UsbController(clock, nvic, self.usb)
        attach(0x5000_0000, self._usb, 0x5000)

        power = system.Power(self._backup)
        rcc = system.Rcc(cause, self._backup, power, i2c.reset)
        self._flash = FlashController(clock, self._core, self.erases, self._slow_flash)
        attach(0x4000_7000, power)
        attach(0x4002_3800, rcc)
        attach(0x4002_3C00, self._flash)
        attach(0x4000_2800, Rtc(clock, self._backup, power))
        attach(0x4000_3000, system.Watchdog(clock, self._ask_for_reset))
        if not self._black_pill:
            attach(0x4002_4000, system.BackupSram(self._backup, power, rcc), 0x1000)


class _Unformatted(Pyboard):
    def format(self) -> bytes:
        """Let the interpreter make its volume, as it does on a new board."""
        self.run_until(lambda: b">>> " in self.usb.from_board, _FORMAT_S)
        size = (64 if self._black_pill else 112) * 1024
        return bytes(self._core.memory.mem_read(FLASH_ADDRESS + _VOLUME_OFFSET, size))

    def _load(self, folder: Path | None) -> None:
        """The flash stays blank."""


@functools.cache
def _factory_volume(black_pill: bool) -> bytes:
    return _Unformatted(black_pill=black_pill).format()


def _interpreter(black_pill: bool) -> bytes:
    contents = flash.from_dfu(images.load("pyboard"))
    for offset, word in _BLACK_PILL_WORDS.items() if black_pill else ():
        contents[offset : offset + 4] = word.to_bytes(4, "little")
    return bytes(contents)


def _nothing() -> None:
    """An alarm for this only keeps time from being skipped past it."""
