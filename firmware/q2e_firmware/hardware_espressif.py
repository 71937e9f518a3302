"""An ESP32's I2C hardware, under either runtime, gives up on a chip that holds the clock too long.

Espressif's old driver allows 13 ms. Its new one allows 2 ms, and reports the time-out as it does a
NACK. So the sign is not an error's number, but a chip that fails transfers and still answers.
"""

from errno import ETIMEDOUT

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MOST_BAD_SECONDS = const(3)  # a chip that boots and is then reset accounts for two


class WatchedBus:
    """The drivers keep this one, while the bus behind it is replaced."""

    def __init__(self) -> None:
        self.in_software = False
        self._failed: set[int] = set()  # addresses, since the last `watch`
        self._bad_seconds = 0
        self.use(None)

    def use(self, bus: "Any") -> None:
        self._bus = bus
        self._answered: set[int] = set()
        self.may_be_stuck = False  # as it is not after a clean NACK from an empty address

    def readfrom_mem_into(
        self, address: int, register: int, into: "bytearray | memoryview"
    ) -> None:
        self._transfer(self._bus.readfrom_mem_into, address, register, into)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._transfer(self._bus.writeto_mem, address, register, data)

    def readfrom_into(self, address: int, into: "bytearray | memoryview") -> None:
        self._transfer(self._bus.readfrom_into, address, into)

    def writeto(self, address: int, data: bytes) -> None:
        self._transfer(self._bus.writeto, address, data)

    def watch(self, reopen: "Callable[[], object]") -> "str | None":
        """Call it once a second. When it gives the hardware up, it reopens the bus and says so."""
        failed, self._failed = self._failed, set()
        if self.in_software or not failed:
            self._bad_seconds = 0
        elif any(self._answers(address) for address in failed):
            self._bad_seconds += 1
        if self._bad_seconds < _MOST_BAD_SECONDS:
            return None
        self.in_software = True
        reopen()
        return "I2C keeps timing out: it is now driven by software, which waits longer"

    def _transfer(self, method: "Callable[..., object]", address: int, *arguments: object) -> None:
        try:
            method(address, *arguments)
        except OSError as error:
            self._failed.add(address)
            if address in self._answered or error.errno == ETIMEDOUT:
                self.may_be_stuck = True
            raise
        self._answered.add(address)

    def _answers(self, address: int) -> bool:
        try:
            self._bus.writeto(address, b"")
        except OSError:
            return False
        return True
