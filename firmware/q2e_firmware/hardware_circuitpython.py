"""A board under CircuitPython, which picks each bus from its pins."""

import gc
import os
import sys
import time

import board
import busio
import digitalio
import microcontroller
import supervisor

from q2e_firmware.hardware import clock_out
from q2e_firmware.port import Paced
from q2e_firmware.wiring import Wiring
from q2e_imu.compat import TICKS_MASK, const, ticks_ms
from q2e_state import open_store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from q2e_firmware.port import Line
    from q2e_firmware.settings import Values

_RECEIVE_BYTES = const(512)
_OUR_FILES = ("lib/q2e_config.py", "code.py")  # an install writes the first one last


class Board:
    collect_every = 32  # floats take no heap here, and a collection takes longer than a period

    def __init__(self, config: "Any") -> None:
        self.name: str = config.BOARD
        self.built_settings: Values = config.SETTINGS
        self._family = getattr(sys, "platform", "")  # the stm port has none
        self.wiring = Wiring(getattr(config, "CHIP", ""))
        self.store = open_store()
        # The espressif port erases its nvm before each write.
        self.save_risk = "lose all that was saved" if self._family == "Espressif" else ""
        self.ticks_ms: Callable[[], int] = ticks_ms
        self.save, self.collect_garbage = self.store.save, gc.collect
        self.reset = microcontroller.reset
        self.feed_watchdog: Callable[[], None] | None = None
        self._then_ms, self._now_us = ticks_ms(), 0
        self._open: dict[str, Any] = {}  # a pin is refused until its last user is deinitialised
        # Any write to the drive, a file indexer's too, would restart the stream: see `watch`.
        self._reloads, supervisor.runtime.autoreload = supervisor.runtime.autoreload, False
        self._stamps = _stamps()

    def ticks_us(self) -> int:
        """To the millisecond: the only finer clock, `monotonic_ns`, makes garbage at each call."""
        now_ms: int = ticks_ms()
        self._now_us = (self._now_us + 1000 * ((now_ms - self._then_ms) & TICKS_MASK)) & TICKS_MASK
        self._then_ms = now_ms
        return self._now_us

    def sleep_us(self, duration_us: int) -> None:
        time.sleep(duration_us / 1e6)

    def check_pin(self, pin: str) -> "Any":
        for place, prefix in (
            (board, ""),
            (microcontroller.pin, ""),
            (microcontroller.pin, "GPIO"),
        ):
            found = getattr(place, prefix + pin, None)
            if isinstance(found, microcontroller.Pin):
                return found
        raise ValueError("this board has no pin %s" % pin)

    def open_low_input(self, pin: str) -> "Callable[[], bool]":
        self._close("input")
        opened = self._open["input"] = digitalio.DigitalInOut(self.check_pin(pin))
        opened.switch_to_input(digitalio.Pull.UP)
        return lambda: not opened.value

    def i2c_pins(self, values: "Values") -> "tuple[str, str]":
        return values["sda"], values["scl"]

    def open_i2c(self, values: "Values", frequency_hz: int) -> "Any":
        self._close("i2c")
        scl, sda = self.check_pin(values["scl"]), self.check_pin(values["sda"])
        i2c = self._open["i2c"] = busio.I2C(scl, sda, frequency=frequency_hz)
        return i2c

    def free_i2c(self, values: "Values") -> bool:
        self._close("i2c")
        pin, check = digitalio.DigitalInOut, self.check_pin
        with pin(check(values["sda"])) as sda, pin(check(values["scl"])) as scl:
            sda.switch_to_input(digitalio.Pull.UP)
            scl.switch_to_output(True, digitalio.DriveMode.OPEN_DRAIN)
            return clock_out(
                lambda: sda.value,
                lambda level: setattr(scl, "value", level),
                microcontroller.delay_us,
            )

    def open_uart(self, values: "Values") -> "Line | None":
        self._close("uart")
        if values["uart"] == "off":
            return None
        tx, rx, baud = self.check_pin(values["tx"]), self.check_pin(values["rx"]), values["baud"]
        uart = busio.UART(tx, rx, baudrate=baud, timeout=0, receiver_buffer_size=_RECEIVE_BYTES)
        self._open["uart"] = uart
        fifo_bytes = 32 if self._family.startswith("RP2") else 0
        return Paced(lambda: _read_waiting(uart), uart.write, baud, fifo_bytes, self.ticks_us)

    def open_console(self, values: "Values") -> "Line":
        try:
            from usb_cdc import console
        except ImportError:
            console = None
        return _UsbCdc(console) if console else Paced(_read_repl, _print, 115200, 0, self.ticks_us)

    def pass_ctrl_c(self, as_data: bool) -> None:
        pass

    def start_watchdog(self, timeout_ms: int) -> None:
        timer = getattr(microcontroller, "watchdog", None)
        if not timer:
            raise ValueError("CircuitPython has no watchdog on this board")
        from watchdog import WatchDogMode

        timer.timeout = timeout_ms / 1000
        timer.mode = WatchDogMode.RESET
        self.feed_watchdog = timer.feed

    def watch(self) -> None:
        """Reload only for a new install, or a change to the user's program."""
        if self._reloads and _stamps() not in (self._stamps, None):
            self.close()
            supervisor.reload()

    def close(self) -> None:
        supervisor.runtime.autoreload = self._reloads

    def _close(self, name: str) -> None:
        if name in self._open:
            self._open.pop(name).deinit()


class _UsbCdc:
    """`print` would wait for ever on a host that does not read; this takes what fits."""

    def __init__(self, serial: "Any") -> None:
        serial.timeout = serial.write_timeout = 0
        self._serial = serial

    def read(self) -> "bytes | None":
        return _read_waiting(self._serial)

    def write(self, data: "bytes | memoryview") -> "int | None":
        return self._serial.write(data) if self._serial.connected else len(data)


def _read_waiting(serial: "Any") -> "bytes | None":
    waiting = serial.in_waiting
    return serial.read(waiting) if waiting else None


def _read_repl() -> "bytes | None":
    waiting = supervisor.runtime.serial_bytes_available
    return sys.stdin.read(waiting).encode() if waiting else None


def _print(data: "Any") -> int:
    sys.stdout.write(data)
    return len(data)


def _stamps() -> "list[Any] | None":
    """The size and time of our files; None while one of them is being replaced."""
    try:
        return [os.stat(path)[6:] for path in _OUR_FILES]
    except OSError:
        return None
