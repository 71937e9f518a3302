"""`busio.I2C` behind the interface of `machine.I2C`."""

import sys
from errno import EAGAIN, ENODEV, ETIMEDOUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_REFUSALS = 8  # enough for a driver to give the chip up, and for the bus to be freed
# On CircuitPython's STM32 port, the one with no `sys.platform`, `writeto_then_readfrom` waits for
# ever after a NACK. The sensors keep their register pointer over a stop, so two transfers do.
_CAN_RESTART = hasattr(sys, "platform")


class BusioBus:
    """Locks the bus for one transfer at a time, so that other drivers can share it.

    A stuck bus blocks each transfer for a whole second, so after one the next few fail at once.
    """

    def __init__(self, i2c: "Any") -> None:
        if not hasattr(i2c, "try_lock"):
            raise TypeError("need a machine.I2C or a busio.I2C or an SMBus, not %r" % (i2c,))
        self._i2c = i2c
        self._register = bytearray(1)
        self._refusals = 0

    def readfrom_mem_into(
        self, address: int, register: int, into: "bytearray | memoryview"
    ) -> None:
        self._register[0] = register
        self._transfer(address, self._register, into)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._transfer(address, bytes((register,)) + data, None)

    def readfrom_into(self, address: int, into: "bytearray | memoryview") -> None:
        self._transfer(address, None, into)

    def writeto(self, address: int, data: bytes) -> None:
        self._transfer(address, data, None)

    def _transfer(
        self, address: int, data: "bytes | bytearray | None", into: "bytearray | memoryview | None"
    ) -> None:
        i2c = self._i2c
        if self._refusals:
            self._refusals -= 1
            raise OSError(ETIMEDOUT)
        if not i2c.try_lock():
            raise OSError(EAGAIN)
        try:
            if data and into and _CAN_RESTART:
                i2c.writeto_then_readfrom(address, data, into)
            elif data == b"" and hasattr(i2c, "probe"):  # an ESP32 that has it sends no empty write
                if not i2c.probe(address):
                    raise OSError(ENODEV)
            else:
                if data is not None:
                    i2c.writeto(address, data)
                if into is not None:
                    i2c.readfrom_into(address, into)
        except OSError as error:
            self._refusals = _REFUSALS * (error.errno == ETIMEDOUT)
            raise
        finally:
            i2c.unlock()
