import time

import board
import busio
import digitalio
import microcontroller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _pin(name: str) -> "Any":
    chip = microcontroller.pin
    for place, prefix in ((board, ""), (chip, ""), (chip, "GPIO")):
        if hasattr(place, prefix + name):
            return getattr(place, prefix + name)
    raise ValueError("this board has no pin " + name)


def level(name: str, pull_up: bool) -> bool:
    pin = digitalio.DigitalInOut(_pin(name))
    if not pull_up:  # an RP2350's pull-down cannot lower a pin (erratum E9)
        pin.switch_to_output(False, digitalio.DriveMode.OPEN_DRAIN)
    pin.switch_to_input(digitalio.Pull.UP if pull_up else digitalio.Pull.DOWN)
    time.sleep(0.002)
    is_high = bool(pin.value)
    pin.deinit()
    return is_high


def open_bus(number: int, sda: str, scl: str, in_software: bool) -> "Any":
    bus: Any
    if in_software:
        import bitbangio

        bus = bitbangio.I2C(_pin(scl), _pin(sda), frequency=100_000, timeout=50_000)
    else:
        bus = busio.I2C(_pin(scl), _pin(sda), frequency=100_000)
    bus.try_lock()
    return bus


def close_bus(bus: "Any") -> None:
    bus.deinit()
