"""A BNO055 through Adafruit's unmodified driver, with q2e's checks and recovery around it."""

from q2e_imu.bno055 import BNO055
from q2e_imu.compat import ticks_ms
from q2e_imu.lockable import Lockable, lockable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

__all__ = ["AdafruitBNO055", "Lockable", "lockable"]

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
