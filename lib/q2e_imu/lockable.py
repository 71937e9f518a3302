"""Lets Adafruit's drivers, which are written for `busio.I2C`, use a `machine.I2C`."""

from q2e_imu.bus import adapt, read_byte
from q2e_imu.compat import TICKS_MASK, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Lockable:
    """A `machine.I2C` with the methods of `busio.I2C` that Adafruit's drivers call."""

    def __init__(self, i2c: "Any", ticks_ms: "Callable[[], int]" = ticks_ms) -> None:
        self.patience_ms = 0  # how long to repeat a write that is not acknowledged
        self.bus = adapt(i2c)
        self._ticks_ms = ticks_ms

    def try_lock(self) -> bool:
        return True

    def unlock(self) -> None:
        pass

    def probe(self, address: int) -> bool:
        try:
            read_byte(self.bus, address, 0)
        except OSError:
            return False
        return True

    def writeto(
        self, address: int, data: bytes, *, start: int = 0, end: "int | None" = None
    ) -> None:
        data = bytes(data[start:end])
        if not data:  # the driver's probe; not every port can send an empty write
            read_byte(self.bus, address, 0)
            return
        began_ms = self._ticks_ms()
        while True:
            try:
                self.bus.writeto_mem(address, data[0], data[1:])
                return
            except OSError:
                is_reset = data == b"\x3f\x20"  # repeating one would start the boot again
                if is_reset or (self._ticks_ms() - began_ms) & TICKS_MASK >= self.patience_ms:
                    raise

    def readfrom_into(
        self, address: int, into: bytearray, *, start: int = 0, end: "int | None" = None
    ) -> None:
        self.bus.readfrom_into(address, memoryview(into)[start:end])

    def writeto_then_readfrom(
        self,
        address: int,
        data: bytes,
        into: bytearray,
        *,
        out_start: int = 0,
        out_end: "int | None" = None,
        in_start: int = 0,
        in_end: "int | None" = None,
    ) -> None:
        self.bus.readfrom_mem_into(address, data[out_start], memoryview(into)[in_start:in_end])


def lockable(i2c: "Any") -> "Any":
    """The bus as Adafruit's drivers need it, on either runtime."""
    return i2c if hasattr(i2c, "try_lock") else Lockable(i2c)
