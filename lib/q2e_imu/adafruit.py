"""A BNO055 through Adafruit's unmodified driver, with q2e's checks and recovery around it."""

from q2e_imu.bno055 import BNO055
from q2e_imu.bus import adapt, read_byte
from q2e_imu.compat import TICKS_MASK, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

_SETTLE_MS = 50
_COUNTS_PER_RAD_S = 916.732
_BOOT_PATIENCE_MS = 300  # the driver allows 700 ms after its reset; the chip can need 850


class AdafruitBNO055(BNO055):
    """Adafruit's set-up blocks for about 0.8 s, at start-up and at each recovery."""

    name = "BNO055 (Adafruit's driver)"

    def __init__(
        self, i2c: "Any", address: int = 0x28, ticks_ms: "Callable[[], int]" = ticks_ms
    ) -> None:
        import adafruit_bno055

        super().__init__(i2c, address, ticks_ms)
        self._library = adafruit_bno055
        self._driver: Any = None
        self._i2c = Lockable(self.bus, ticks_ms)

    def _read_quaternion(self) -> "tuple[int, ...]":
        self._i2c.bus = self.bus  # the firmware may have opened it anew
        return _counts(self._driver.quaternion, 16384)

    def _read_words(self) -> "tuple[int, ...]":
        """The chip's burst, put together from the driver's readings."""
        quaternion, driver = self._read_quaternion(), self._driver
        vectors = _counts(driver.acceleration, 100) + _counts(driver.magnetic, 16)
        return vectors + _counts(driver.gyro, _COUNTS_PER_RAD_S) + (0, 0, 0) + quaternion

    def _start_fusion(self) -> "Iterator[None]":
        i2c = self._i2c
        i2c.bus, i2c.patience_ms = self.bus, _BOOT_PATIENCE_MS
        try:
            self._driver = self._library.BNO055_I2C(i2c, self.address)
        except (ValueError, RuntimeError) as error:  # no answer, or a wrong id
            raise OSError(str(error))
        finally:
            i2c.patience_ms = 0
        yield from self._wait(_SETTLE_MS)
        yield from self._switch(self._library.CONFIG_MODE)
        yield from self._write_profile()
        yield from self._switch(self._mode)


def _counts(reading: "Sequence[float | None]", per_unit: float) -> "tuple[int, ...]":
    """In a mode that lacks this reading, the driver gives Nones."""
    return tuple(round((part or 0) * per_unit) for part in reading)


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
