"""What people write instead of q2e: read a BNO055, apply the usual formula, format, write."""

import sys
import time
from math import asin, atan2, degrees
from struct import unpack

from baselines import usual, usual_from_counts
from stopwatch import now_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ADDRESS, _QUATERNION, _MODE, _NDOF = 0x28, 0x20, 0x3D, 0x0C
_PERIOD_US = 10_000

_raw = bytearray(8)
i2c: "Any" = None
uart: "Any" = None

if sys.implementation.name == "circuitpython":
    import board
    import busio

    def _connect(frequency_hz: int) -> "tuple[Any, Any]":
        bus = busio.I2C(board.GP5, board.GP4, frequency=frequency_hz)
        bus.try_lock()
        return bus, busio.UART(board.GP0, board.GP1, baudrate=115200)

    def frame() -> None:
        i2c.writeto_then_readfrom(_ADDRESS, b"\x20", _raw)
        uart.write("%.2f,%.2f,%.2f\r\n" % usual_from_counts(unpack("<4h", _raw)))

    def _read_into(register: int, into: bytearray) -> None:
        i2c.writeto_then_readfrom(_ADDRESS, bytes((register,)), into)

    def _sleep_us(duration_us: int) -> None:
        time.sleep(duration_us / 1e6)

else:
    import machine

    def _connect(frequency_hz: int) -> "tuple[Any, Any]":
        return machine.I2C(0, sda=4, scl=5, freq=frequency_hz), machine.UART(0, 115200)

    def frame() -> None:
        i2c.readfrom_mem_into(_ADDRESS, _QUATERNION, _raw)
        uart.write("%.2f,%.2f,%.2f\r\n" % usual_from_counts(unpack("<4h", _raw)))

    def _read_into(register: int, into: bytearray) -> None:
        i2c.readfrom_mem_into(_ADDRESS, register, into)

    _sleep_us = time.sleep_us  # type: ignore[attr-defined]


class _Driver:
    """The layers of a general BNO055 driver: a named reading, a scaled vector, a transfer."""

    def quaternion(self) -> "tuple[float, ...]":
        return self.scaled(_QUATERNION, 1 / 16384, _raw, "<4h")

    def scaled(
        self, register: int, scale: float, into: bytearray, layout: str
    ) -> "tuple[float, ...]":
        _read_into(register, into)
        return tuple(scale * count for count in unpack(layout, into))


_driver = _Driver()


def frame_through_driver() -> None:
    uart.write("%.2f,%.2f,%.2f\r\n" % usual(_driver.quaternion()))


def frame_in_one_function() -> None:
    """On MicroPython so many variables take a block of heap, and each call a longer search."""
    _read_into(_QUATERNION, _raw)
    w, x, y, z = unpack("<4h", _raw)
    w, x, y, z = w / 16384, x / 16384, y / 16384, z / 16384
    yaw = degrees(atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
    pitch = degrees(asin(max(-1, min(2 * (w * y - z * x), 1))))
    roll = degrees(atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)))
    uart.write("%.2f,%.2f,%.2f\r\n" % (yaw, pitch, roll))


def start(frequency_hz: int) -> None:
    global i2c, uart
    i2c, uart = _connect(frequency_hz)
    time.sleep(0.7)  # the chip boots
    i2c.writeto(_ADDRESS, bytes((_MODE, _NDOF)))
    time.sleep(0.1)


def run(send: "Any") -> None:
    due_us = now_us()
    while True:
        send()
        due_us += _PERIOD_US
        _sleep_us(max(due_us - now_us(), 0))
