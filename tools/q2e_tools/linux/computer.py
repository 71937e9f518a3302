"""What `q2e_firmware.hardware.Hardware` asks of a board, done by a computer."""

import os
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from platformdirs import user_config_path

from q2e_firmware.wiring import Wiring
from q2e_imu.compat import TICKS_MASK
from q2e_state import FileStore, Store

if TYPE_CHECKING:
    from smbus2 import SMBus

    from q2e_firmware.settings import Values

_NO_PINS = "a computer has no pins or UART to set: choose the bus with --port i2c:N"


class Console:
    """The firmware's end of a pair of sockets. A full or empty one raises an OSError."""

    def __init__(self, end: socket.socket) -> None:
        self._end = end

    def read(self) -> bytes:
        return self._end.recv(256)

    def write(self, data: bytes | memoryview) -> int:
        return self._end.send(data)


class _FixedWiring(Wiring):
    def check(self, values: "Values") -> None:
        raise ValueError(_NO_PINS)


class Computer:
    """The kernel owns the bus's pins and speed, and frees the bus if it can."""

    save_risk = ""
    collect_every_ms = 0
    feed_watchdog: Callable[[], None] | None = None

    def __init__(self, number: int, bus: "SMBus", console: Console) -> None:
        self.name = f"i2c:{number}"
        self.built_settings: Values = {"i2c": number}
        self.wiring: Wiring = _FixedWiring("computer")
        self.wants_reset = False
        self._folder = user_config_path("q2e") / f"i2c-{number}"
        self.store: Store = FileStore(f"{self._folder}{os.sep}")
        self._path = f"/dev/i2c-{number}"
        self._bus = bus
        self._console = console

    def ticks_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000 & TICKS_MASK

    def ticks_us(self) -> int:
        return time.monotonic_ns() // 1000 & TICKS_MASK

    def sleep_us(self, duration_us: int) -> None:
        time.sleep(max(duration_us, 0) / 1e6)

    def open_i2c(self, values: "Values", frequency_hz: int) -> "SMBus":
        return self._bus

    def free_i2c(self, values: "Values") -> bool:
        return False

    def i2c_pins(self, values: "Values") -> tuple[str, str]:
        return f"of {self._path}", f"of {self._path}"

    def check_pin(self, pin: str) -> NoReturn:
        raise ValueError(_NO_PINS)

    open_low_input = check_pin

    def open_uart(self, values: "Values") -> None:
        return None

    def open_console(self, values: "Values") -> Console:
        return self._console

    def start_watchdog(self, timeout_ms: int) -> NoReturn:
        raise ValueError("a computer has no watchdog for q2e to use")

    def save(self, state: dict[str, str]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        self.store.save(state)

    def reset(self) -> None:
        self.wants_reset = True

    def watch(self) -> None:
        return None

    def collect_garbage(self) -> None:
        """CPython's collector needs no help."""

    def pass_ctrl_c(self, as_data: bool) -> None:
        """Byte 03 is always data here."""

    def close(self) -> None:
        """The bus and the console belong to whoever opened them."""
