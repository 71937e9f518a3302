"""The real firmware on a board made of software: a virtual bus, two ports and simulated time."""

import sys

from q2e_firmware.firmware import Firmware
from q2e_firmware.port import Paced
from q2e_firmware.wiring import Wiring
from q2e_state import NvmStore
from q2e_tools.virtual import flight
from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.clock import VirtualClock

TYPE_CHECKING = False  # the virtual board also runs under desktop MicroPython
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from q2e_firmware.app import OnFrame
    from q2e_firmware.settings import Values
    from q2e_imu.sensor import Sensor
    from q2e_state import Store
    from q2e_tools.virtual.bus import Chip

_PICO = {"i2c": 0, "sda": "GP4", "scl": "GP5", "uart": 0, "tx": "GP0", "rx": "GP1"}
_PINS = ["GP%d" % number for number in range(29)]  # noqa: UP031
_UART_BUFFER_BYTES = 128


class VirtualPort:
    """A serial port with both its ends: `send` and `take` are the host's."""

    def __init__(self) -> None:
        self.stalled = False  # the host holds the port open and does not read
        self.takes: Callable[[int], int | None] | None = None  # how much of a write gets through
        self.baud: int | None = None
        self._to_board = b""
        self._to_host: list[bytes] = []

    def send(self, data: bytes) -> None:
        self._to_board += data

    def take(self) -> bytes:
        data, self._to_host = b"".join(self._to_host), []
        return data

    def read(self) -> bytes:
        data, self._to_board = self._to_board[:256], self._to_board[256:]
        return data

    def write(self, data: "bytes | memoryview") -> "int | None":
        count = 0 if self.stalled else self.takes(len(data)) if self.takes else len(data)
        if count:
            self._to_host.append(bytes(data[:count]))
        return count


class VirtualBoard:
    """Wired as a Pico. To the firmware it is what `q2e_firmware.hardware.Hardware` is."""

    name = "virtual"
    save_risk = ""
    collect_every_ms = 80

    def __init__(
        self,
        chip: "Chip | None",
        settings: "Values | None" = None,
        store: "Store | None" = None,
        on_frame: "OnFrame | None" = None,
        sensor: "Callable[[VirtualBoard], Sensor] | None" = None,
    ) -> None:
        """`on_frame` is as for `run`. `sensor` makes its sensor, on this board's bus and clock."""
        self.wiring = Wiring("rp2040")
        self._on_frame, self._make_sensor = on_frame, sensor
        self.clock = VirtualClock()
        self.bus = VirtualBus(self.clock, *([chip] if chip else []))
        self.uart, self.usb = VirtualPort(), VirtualPort()
        self.built_settings = dict(_PICO, **(settings or {}))
        self.store = store or NvmStore(bytearray(b"\xff" * 4096))
        self.ticks_us, self.ticks_ms = self.clock.ticks_us, self.clock.ticks_ms
        self.sleep_us = self.clock.sleep_us
        self.watchdog_resets = 0
        self.reset()

    def reset(self) -> None:
        """Start the firmware afresh. The sensor keeps its power."""
        self.feed_watchdog: Callable[[], None] | None = None
        self._watchdog_us = self._fed_us = 0
        sensor = self._make_sensor(self) if self._make_sensor else None
        self.firmware = Firmware(self, self._on_frame, sensor)

    def power_cycle(self) -> None:
        self.bus.brown_out()
        self.reset()

    def step(self) -> None:
        """One turn of the firmware's loop: a sample, and the chores after it."""
        if self.firmware.control.settings["sensor"] == "adafruit":
            self._step_with_adafruit()
        else:
            self.firmware.step()

    def run(self, seconds: float) -> None:
        end_us = self.clock.now_us + round(seconds * 1e6)
        while self.clock.now_us < end_us:
            self.step()

    def _step_with_adafruit(self) -> None:
        """Adafruit's driver calls `time.sleep`, which has to pass this board's time."""
        library: Any = sys.modules.get("adafruit_bno055")
        if not library:
            self.firmware.step()
            return
        real_time, library.time = library.time, self.clock
        try:
            self.firmware.step()
        finally:
            library.time = real_time

    def save(self, state: "dict[str, str]") -> None:
        self.store.save(state)

    def check_pin(self, pin: str) -> None:
        if pin not in _PINS:
            raise ValueError("this board has no pin " + pin)

    def open_low_input(self, pin: str) -> "Callable[[], bool]":
        """Whichever pin it is, the sensor's INT is wired to it."""
        chips: Any = self.bus.chips
        return lambda: any(chip.interrupt(self.clock.now_us) for chip in chips)

    def i2c_pins(self, values: "Values") -> "tuple[str, str]":
        return values["sda"], values["scl"]

    def open_i2c(self, values: "Values", frequency_hz: int) -> VirtualBus:
        wired = all(values[key] == self.built_settings[key] for key in ("i2c", "sda", "scl"))
        bus = self.bus if wired else VirtualBus(self.clock)
        bus.frequency_hz = frequency_hz
        return bus

    def free_i2c(self, values: "Values") -> bool:
        was_stuck, self.bus.stuck = self.bus.stuck, False
        return was_stuck

    def open_uart(self, values: "Values") -> "Paced | None":
        self.uart.baud = None
        if values["uart"] == "off":
            return None
        if values["uart"] > 1:
            raise ValueError("this board has UART 0 and 1 only")
        wired = all(values[key] == self.built_settings[key] for key in ("uart", "tx", "rx"))
        port = self.uart if wired else VirtualPort()
        port.baud = values["baud"]
        write = port.write if wired else len
        return Paced(port.read, write, values["baud"], _UART_BUFFER_BYTES, self.ticks_us)

    def open_console(self, values: "Values") -> VirtualPort:
        return self.usb

    def start_watchdog(self, timeout_ms: int) -> None:
        self._watchdog_us, self._fed_us = timeout_ms * 1000, self.clock.now_us
        self.feed_watchdog = self._feed

    def _feed(self) -> None:
        self.watchdog_resets += self.clock.now_us - self._fed_us > self._watchdog_us
        self._fed_us = self.clock.now_us

    def collect_garbage(self) -> None:
        """The host's own collector needs no help."""

    def pass_ctrl_c(self, as_data: bool) -> None:
        """Its console has no interpreter behind it."""

    def watch(self) -> None:
        """Nothing happens to it behind the firmware's back."""

    def close(self) -> None:
        """It has borrowed nothing."""


def demo_board(
    sensor: str = "bno055",
    settings: "Values | None" = None,
    on_frame: "OnFrame | None" = None,
    hand: "Callable[[flight.Motion], flight.Motion]" = lambda motion: motion,
) -> VirtualBoard:
    """A board on the scripted flight, with a sensor that is new to it and needs calibrating.

    A `hand` can move the sensor instead: it is given the flight, and returns the motion to follow.
    """
    settings = dict(settings or {})
    chip: Chip
    if sensor == "mpu9250":
        from q2e_tools.virtual.mpu9250 import TYPICAL, MPU9250Model, sweep

        def motion() -> "flight.Motion":  # as a person would, it sweeps when asked to calibrate
            return sweep if board.firmware.commands.calibrating else flight.attitude

        chip = MPU9250Model(hand(flight.Pilot(motion)), **TYPICAL)
    elif sensor == "bno08x":
        from q2e_tools.virtual.bno08x import BNO08xModel

        chip = BNO08xModel(hand(flight.noisy_attitude), calibrates_in_s=3)
    else:
        from q2e_tools.virtual.bno055 import BNO055Model

        chip = BNO055Model(hand(flight.noisy_attitude), calibrates_in_s=3)
    if sensor == "adafruit":
        settings["sensor"] = sensor
    board = VirtualBoard(chip, settings, on_frame=on_frame)
    return board
