"""A board under MicroPython: what its ports share, then what the stm32, rp2 and esp32 ports need.

A plain write to the console waits 500 ms for a host that holds the port open and does not read,
and each port has its own way round that.
"""

import gc
import os
import select
import sys
import time

import machine
import micropython

from q2e_firmware.collector import collect
from q2e_firmware.hardware import clock_out
from q2e_firmware.port import Paced
from q2e_firmware.wiring import Wiring, gpio
from q2e_imu.compat import TICKS_MASK, const, ticks_ms
from q2e_state import FileStore

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from q2e_firmware.port import Line
    from q2e_firmware.settings import Values
    from q2e_firmware.wiring import BusPins
    from q2e_state import Store

_RECEIVE_BYTES = const(512)
_SEND_BYTES = const(128)  # more would only make a frame wait behind a reply
_CONSOLE_BYTES = const(128)  # half of TinyUSB's buffer
_OVERSLEEP_US = const(1000)  # after an interrupt, sleep_ms rounds the rest up
_AVAILABLE = const(1 << 10)  # in an RP2's endpoint control: the host has yet to fetch a packet
_BLOCKED_MS = const(100)
_LONGEST_REST_MS = const(60_000)


class _Console:
    """`most_bytes` is how many one read takes: they come one at a time, which is slow."""

    def __init__(self, write: "Callable[[Any], int | None]", most_bytes: int) -> None:
        self.write = write
        self._most_bytes = most_bytes
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)

    def read(self) -> "bytes | None":
        data = b""
        while self._readable.poll(0) and len(data) < self._most_bytes:
            byte = sys.stdin.buffer.read(1)
            if not byte:
                break
            data += byte
        return data


class _AnyBoard:
    save_risk = ""

    def __init__(self, config: "Any", chip: str, tied: "BusPins | None") -> None:
        self.name: str = config.BOARD
        self.built_settings: Values = config.SETTINGS
        self.wiring = Wiring(chip, tied, getattr(config, "CONSOLE_UART", None))
        self.store: Store = FileStore("")
        self.ticks_ms: Callable[[], int] = ticks_ms
        self.ticks_us: Callable[[], int] = time.ticks_us  # type: ignore[attr-defined]
        self.collect_garbage, self.reset = collect, machine.reset
        # Every float is garbage here. A heap in PSRAM, though, takes many frames' time to sweep.
        self.collect_every_ms = 80 * (gc.mem_free() < 1_000_000)  # type: ignore[attr-defined]
        self.feed_watchdog: Callable[[], None] | None = None
        self._watchdog_ms = 0
        self._uart: Any = None

    def sleep_us(self, duration_us: int) -> None:
        # Only sleep_ms rests the processor; the exact end takes a short spin.
        end_us = self.ticks_us() + duration_us
        if duration_us > 1000 + _OVERSLEEP_US:
            time.sleep_ms((duration_us - _OVERSLEEP_US) // 1000)  # type: ignore[attr-defined]
        left_us = (end_us - self.ticks_us()) & TICKS_MASK
        if left_us <= duration_us:
            time.sleep_us(left_us)  # type: ignore[attr-defined]

    def check_pin(self, pin: str) -> "Any":
        try:
            return machine.Pin(_pin_id(pin))
        except (ValueError, TypeError):
            raise ValueError("this board has no pin %s" % pin)

    def open_low_input(self, pin: str) -> "Callable[[], bool]":
        opened = self.check_pin(pin)
        opened.init(opened.IN, opened.PULL_UP)
        return lambda: not opened.value()

    def open_uart(self, values: "Values") -> "Line | None":
        if self._uart:
            self._uart.deinit()
            self._uart = None
        if values["uart"] in ("off", self.wiring.console_uart):  # the console has the frames
            return None
        options = self._uart_options(values)
        baud = values["baud"]
        uart = self._uart = machine.UART(values["uart"], baud, rxbuf=_RECEIVE_BYTES, **options)

        def read() -> "bytes | None":
            waiting = uart.any()
            return uart.read(waiting) if waiting else None

        return Paced(read, uart.write, baud, _SEND_BYTES * ("txbuf" in options), self.ticks_us)

    def open_console(self, values: "Values") -> "Line":
        """Nothing tells in advance of a stall, so a write that blocked earns a rest."""
        blocked_ms = rest_ms = 0

        def write(data: "Any") -> "int | None":
            nonlocal blocked_ms, rest_ms
            began_ms = ticks_ms()
            if (began_ms - blocked_ms) & TICKS_MASK < rest_ms:
                return 0
            written = sys.stdout.buffer.write(data[:_CONSOLE_BYTES])
            if (ticks_ms() - began_ms) & TICKS_MASK > _BLOCKED_MS:
                blocked_ms, rest_ms = began_ms, min(max(2 * rest_ms, 5000), _LONGEST_REST_MS)
            else:
                rest_ms = 0
            return written

        def read() -> "bytes | None":
            nonlocal rest_ms
            data = console.read()
            if data:
                rest_ms = 0  # a host that talks is probably listening
            return data

        console = _Console(write, 260)  # all that the port's ring holds, or a paste would overrun
        is_uart = self.wiring.console_uart is not None
        fifo_bytes = 0 if sys.platform == "pyboard" else _CONSOLE_BYTES
        return Paced(read, write, 115200 if is_uart else 10_000_000, fifo_bytes, self.ticks_us)

    def pass_ctrl_c(self, as_data: bool) -> None:
        micropython.kbd_intr(-1 if as_data else 3)  # type: ignore[attr-defined]

    def start_watchdog(self, timeout_ms: int) -> None:
        self.feed_watchdog = machine.WDT(timeout=timeout_ms).feed
        self._watchdog_ms = timeout_ms

    def watch(self) -> "str | None":
        return None

    def close(self) -> None:
        self.pass_ctrl_c(False)

    def _uart_options(self, values: "Values") -> "Values":
        return {}

    def _clock_out(self, sda_pin: str, scl_pin: str) -> bool:
        sda, scl = self.check_pin(sda_pin), self.check_pin(scl_pin)
        sda.init(sda.IN, sda.PULL_UP)
        scl.init(scl.OPEN_DRAIN, scl.PULL_UP, value=1)
        return clock_out(sda.value, scl.value, self.sleep_us)


if sys.platform == "pyboard":

    class Board(_AnyBoard):
        """The stm32 port ties its pins to the bus number, and has no buffer for a UART."""

        # It rewrites whole sectors, which hold the FAT and other files too.
        save_risk = "erase every file on this board" if os.getcwd() == "/flash" else ""

        def __init__(self, config: "Any") -> None:
            super().__init__(config, "stm32", getattr(config, "BUS_PINS", {}))
            self.collect_every_ms = 320  # with the UART's blocking write, one overruns a period
            self._lost = lost = [0, 0]  # ms and µs that the ticks have missed
            self.ticks_ms = lambda: time.ticks_add(time.ticks_ms(), lost[0])
            self.ticks_us = lambda: time.ticks_add(time.ticks_us(), lost[1])

        def i2c_pins(self, values: "Values") -> "tuple[str, str]":
            pins, unknown = self.wiring.pins(values), "of I2C %d" % values["i2c"]
            return pins.get("sda", unknown), pins.get("scl", unknown)

        def open_i2c(self, values: "Values", frequency_hz: int) -> "Any":
            return machine.I2C(values["i2c"], freq=frequency_hz)

        def free_i2c(self, values: "Values") -> bool:
            # Only an open bus tells its pins: I2C(1, scl=B6, sda=B7, ...)
            words = repr(self.open_i2c(values, 100_000)).replace(",", " ").split()
            named = {word[:3]: word[4:] for word in words}
            return self._clock_out(named["sda"], named["scl"])

        def open_console(self, values: "Values") -> "Line":
            import pyb

            if values["uart"] == self.wiring.console_uart or not hasattr(pyb, "USB_VCP"):
                return super().open_console(values)
            usb = pyb.USB_VCP()
            return _Console(lambda data: usb.send(data, timeout=0), 260)

        def save(self, state: "dict[str, str]") -> None:
            """The processor and its ticks stand still for seconds; the watchdog and RTC do not."""
            watchdog_ms = self._watchdog_ms
            if watchdog_ms:
                self.start_watchdog(30_000)
            began_ns, began_ms = time.time_ns(), self.ticks_ms()
            try:
                self.store.save(state)
                os.sync()  # or written sectors would wait in RAM for seconds
            finally:
                if watchdog_ms:
                    self.start_watchdog(watchdog_ms)
                self._catch_up(began_ms + (time.time_ns() - began_ns) // 1_000_000)

        def _catch_up(self, now_ms: int) -> None:
            lost_ms = (now_ms - self.ticks_ms()) & TICKS_MASK
            if lost_ms < 30_000:
                self._lost[0] = (self._lost[0] + lost_ms) & TICKS_MASK
                self._lost[1] = (self._lost[1] + 1000 * lost_ms) & TICKS_MASK

else:

    class _ChosenPins(_AnyBoard):
        """The other ports take each bus's pins as arguments."""

        def __init__(self, config: "Any") -> None:
            chip = sys.implementation._machine.split()[-1].replace("-", "").lower()
            super().__init__(config, getattr(config, "CHIP", "") or chip, None)
            self.save = self.store.save
            self._taken: Values = {}  # the pin that each of sda, scl, tx and rx was last given

        def i2c_pins(self, values: "Values") -> "tuple[str, str]":
            return values["sda"], values["scl"]

        def open_i2c(self, values: "Values", frequency_hz: int) -> "Any":
            return machine.I2C(values["i2c"], freq=frequency_hz, **self._take(values, "sda", "scl"))

        def free_i2c(self, values: "Values") -> bool:
            return self._clock_out(*self.i2c_pins(values))

        def _uart_options(self, values: "Values") -> "Values":
            return dict(self._take(values, "tx", "rx"), txbuf=2 * _SEND_BYTES)

        def _take(self, values: "Values", *keys: str) -> "Values":
            """A pin stays with its bus until told otherwise, and an RP2 listens to all of them."""
            pins = {}
            for key in keys:
                pin = self._taken.pop(key, None)
                if pin and pin != values[key] and pin not in self._taken.values():
                    self.check_pin(pin).init(machine.Pin.IN)
                pins[key] = self.check_pin(values[key])
                self._taken[key] = values[key]
            return pins

    if sys.platform == "rp2":

        class Board(_ChosenPins):
            def open_console(self, values: "Values") -> "Line":
                writable = select.poll()
                writable.register(sys.stdout, select.POLLOUT)
                send = sys.stdout.buffer.write

                def write(data: "Any") -> "int | None":
                    # Polling promises room for one byte only. If USB endpoint 2 IN, which carries
                    # the console, is idle as well, the whole buffer is free.
                    if machine.mem16[0x50100090] & _AVAILABLE or not writable.poll(0):
                        return 0
                    return send(data if len(data) < _CONSOLE_BYTES else data[:_CONSOLE_BYTES])

                return _Console(write, 32)  # USB holds the rest back

    elif sys.platform == "esp32":
        from q2e_firmware.hardware_espressif import WatchedBus

        class Board(_ChosenPins):
            def __init__(self, config: "Any") -> None:
                super().__init__(config)
                self._bus = WatchedBus()

            def open_i2c(self, values: "Values", frequency_hz: int) -> "Any":
                self._opened_with = values, frequency_hz
                if self._bus.in_software:
                    pins = self._take(values, "sda", "scl")
                    self._bus.use(machine.SoftI2C(freq=frequency_hz, **pins))
                else:
                    self._bus.use(super().open_i2c(values, frequency_hz))
                return self._bus

            def watch(self) -> "str | None":
                return self._bus.watch(lambda: self.open_i2c(*self._opened_with))

            def _uart_options(self, values: "Values") -> "Values":
                # This UART takes no Pin before 1.21, when an RP2's takes nothing else.
                options = super()._uart_options(values)
                return dict(options, tx=_pin_id(values["tx"]), rx=_pin_id(values["rx"]))

    else:
        Board = _ChosenPins


def _pin_id(pin: str) -> "int | str":
    number = gpio(pin)
    return pin if number is None else number
