"""A board under CircuitPython, which picks each bus from its pins."""

import os
import sys
import time

import board
import busio
import digitalio
import microcontroller
import storage
import supervisor

from q2e_firmware.collector import collect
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
_STRETCH_US = const(50_000)  # as MicroPython allows
_RECORD_BYTES = const(1024)  # more than any saved state takes
_FAMILY = getattr(sys, "platform", "")  # the stm port has none
_RECEIPT = "lib/q2e_config.py"  # an install takes it away first, and puts it back last
_ENTRY_POINTS = ("code.txt", "code.py", "main.py", "main.txt")


class _AnyBoard:
    collect_every_ms = 160  # floats take no heap here, but source leaves little of it

    def __init__(self, config: "Any") -> None:
        self.name: str = config.BOARD
        self.built_settings: Values = config.SETTINGS
        self.wiring = Wiring(getattr(config, "CHIP", ""))
        self.store = open_store()
        self.save_risk = _save_risk()
        self.ticks_ms: Callable[[], int] = ticks_ms
        self.collect_garbage, self.reset = collect, microcontroller.reset
        self.feed_watchdog: Callable[[], None] | None = None
        self._then_ms, self._now_us = ticks_ms(), 0
        self._open: dict[str, Any] = {}  # a pin is refused until its last user is deinitialised
        self._reloads, self._stamps = supervisor.runtime.autoreload, _stamps()
        self._two_ports: _TwoPorts | None = None
        self._passes_ctrl_c = self._must_warn = False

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
        fifo_bytes = 32 if _FAMILY.startswith("RP2") else 0
        return Paced(lambda: _read_waiting(uart), uart.write, baud, fifo_bytes, self.ticks_us)

    def open_console(self, values: "Values") -> "Line":
        try:
            from usb_cdc import console, data  # the second is None unless boot.py switches it on
        except ImportError:
            console = data = None
        line = _UsbCdc(console) if console else Paced(_read_repl, _print, 115200, 0, self.ticks_us)
        self._two_ports = _TwoPorts(line, data) if data else None
        return self._two_ports or line

    def pass_ctrl_c(self, as_data: bool) -> None:
        """The console cannot, and it empties its input at each 03. The second USB port can."""
        if self._two_ports:
            self._two_ports.prefer_data(as_data)
        elif as_data != self._passes_ctrl_c:
            self._passes_ctrl_c = self._must_warn = as_data

    def start_watchdog(self, timeout_ms: int) -> None:
        timer = getattr(microcontroller, "watchdog", None)
        if not timer:
            raise ValueError("CircuitPython has no watchdog on this board")
        from watchdog import WatchDogMode

        timer.timeout = timeout_ms / 1000
        timer.mode = WatchDogMode.RESET
        self.feed_watchdog = timer.feed

    def save(self, state: "dict[str, str]") -> None:
        try:
            self.store.save(state)
        finally:
            self.save_risk = _save_risk()

    def watch(self) -> "str | None":
        # Any write to the drive, a file indexer's too, would restart the stream. Auto-reload goes
        # off only here, since nothing would turn it on again after a start that failed.
        if self._reloads:
            supervisor.runtime.autoreload = False
            if _stamps() not in (self._stamps, None):
                self.close()
                supervisor.reload()
        if not self._must_warn:
            return None
        self._must_warn = False
        return "a ground station on this console would stop q2e: give it the UART or usb_cdc.data"

    def close(self) -> None:
        supervisor.runtime.autoreload = self._reloads

    def _close(self, name: str) -> None:
        if name in self._open:
            self._open.pop(name).deinit()


if _FAMILY == "Espressif":
    import bitbangio

    from q2e_firmware.hardware_espressif import WatchedBus
    from q2e_imu.bus import adapt

    class Board(_AnyBoard):
        """Before 10.1 each bus that is closed leaks a mutex, so one that is sound stays open."""

        def __init__(self, config: "Any") -> None:
            super().__init__(config)
            self._bus = WatchedBus()
            self._values: Values = {}
            self._frequency_hz = 0

        def open_i2c(self, values: "Values", frequency_hz: int) -> "Any":
            if not (self._is_open_on(values) and frequency_hz == self._frequency_hz):
                self._values, self._frequency_hz = values, frequency_hz
                self._reopen_i2c()
            return self._bus

        def free_i2c(self, values: "Values") -> bool:
            is_sound = self._is_open_on(values) and not self._bus.may_be_stuck
            return not is_sound and super().free_i2c(values)

        def start_watchdog(self, timeout_ms: int) -> None:
            timer = microcontroller.watchdog
            if timer and timer.mode:
                timer.mode = None  # one that runs refuses a new time
            super().start_watchdog(timeout_ms)

        def watch(self) -> "str | None":
            news = self._bus.watch(self._reopen_i2c) if "i2c" in self._open else None
            return news or super().watch()

        def _is_open_on(self, values: "Values") -> bool:
            return "i2c" in self._open and self.i2c_pins(values) == self.i2c_pins(self._values)

        def _reopen_i2c(self) -> None:
            if self._bus.in_software:
                self._close("i2c")
                sda, scl = map(self.check_pin, self.i2c_pins(self._values))
                i2c = bitbangio.I2C(scl, sda, frequency=self._frequency_hz, timeout=_STRETCH_US)
                self._open["i2c"] = i2c
            else:
                i2c = super().open_i2c(self._values, self._frequency_hz)
            self._bus.use(adapt(i2c))

else:
    Board = _AnyBoard  # type: ignore[assignment,misc]


class _TwoPorts:
    """The console; or `usb_cdc.data`, while that is preferred and a host has it open."""

    def __init__(self, console: "Line", data: "Any") -> None:
        self._console, self._serial = console, data
        self._data: _UsbCdc | None = None

    def prefer_data(self, prefer: bool) -> None:
        self._data = _UsbCdc(self._serial) if prefer else None

    def read(self) -> "bytes | None":
        return self._line().read()

    def write(self, data: "bytes | memoryview") -> "int | None":
        return self._line().write(data)

    def _line(self) -> "Line":
        return self._data if self._data and self._serial.connected else self._console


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
    text = ""
    while supervisor.runtime.serial_bytes_available and len(text) < _RECEIVE_BYTES:
        text += sys.stdin.read(1)  # before 9.1 that is a bool, and no count
    return text.encode()


def _print(data: "Any") -> int:
    sys.stdout.write(data)
    return len(data)


def _save_risk() -> str:
    nvm = microcontroller.nvm
    if not nvm:  # FAT on bare flash, which is erased by the sector
        return "" if storage.getmount("/").readonly else "damage other files on this board"
    # An RP2 writes into blank space with no erase. Other ports erase first, each time.
    has_room = _FAMILY.startswith("RP2") and min(nvm[-_RECORD_BYTES:]) == 0xFF
    return "" if has_room else "lose all that was saved"


def _stamps() -> "list[Any] | None":
    """The size and time of q2e's receipt and the user's program; None during an install."""
    receipt = _stamp(_RECEIPT)
    return [receipt] + [_stamp(name) for name in _ENTRY_POINTS] if receipt else None


def _stamp(path: str) -> "Any":
    try:
        return os.stat(path)[6:]
    except OSError:
        return None
