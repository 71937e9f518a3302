import sys
import time

from machine import I2C, Pin, SoftI2C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _pin(name: str) -> "Any":
    number = name.upper().lstrip("GPIO")
    return Pin(int(number) if number.isdigit() and sys.platform != "pyboard" else name)


def level(name: str, pull_up: bool) -> bool:
    pin = _pin(name)
    if not pull_up:
        pin.init(Pin.OPEN_DRAIN, value=0)  # an RP2350's pull-down cannot lower a pin (erratum E9)
    pin.init(Pin.IN, Pin.PULL_UP if pull_up else Pin.PULL_DOWN)
    time.sleep(0.002)
    return bool(pin.value())


def open_bus(number: int, sda: str, scl: str, in_software: bool) -> "Any":
    if in_software:
        return SoftI2C(scl=_pin(scl), sda=_pin(sda), freq=100_000)
    if sys.platform == "pyboard":
        return I2C(number, freq=100_000)
    return I2C(number, scl=_pin(scl), sda=_pin(sda), freq=100_000)


def close_bus(bus: "Any") -> None:
    pass  # the next use of a pin takes it over
