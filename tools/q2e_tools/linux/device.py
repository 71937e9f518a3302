"""Opens /dev/i2c-N, with the next step for each way in which that can fail."""

import errno
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from q2e_tools.errors import UserError

if TYPE_CHECKING:
    from smbus2 import SMBus

_DEVICES = Path("/dev")


def bus_number(port: str) -> int:
    """The 1 of "i2c:1"."""
    digits = port.partition(":")[2]
    if not (digits.isascii() and digits.isdecimal()):
        raise UserError(f"{port} names no I2C bus: give its number, as in i2c:1 for /dev/i2c-1")
    return int(digits)


def open_bus(number: int) -> "SMBus":
    """The bus, locked against other q2e tools: two drivers would take each other's samples."""
    if sys.platform != "linux":
        raise UserError(f"i2c:{number} needs Linux: elsewhere, put the sensor on a board")
    import fcntl

    try:
        from smbus2 import I2cFunc, SMBus
    except ImportError:
        raise UserError(f"i2c:{number} needs smbus2: run `pip install smbus2`") from None
    bus, path = SMBus(), f"/dev/i2c-{number}"
    try:
        bus.open(path)
        fcntl.flock(bus.fd or 0, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not bus.funcs & I2cFunc.I2C:
            raise OSError(errno.EOPNOTSUPP, "it carries only SMBus commands, not plain I2C")
    except OSError as error:
        bus.close()
        raise UserError(_explain(path, error)) from error
    return bus


def _explain(path: str, error: OSError) -> str:
    if error.errno == errno.ENOENT:
        numbers = [device.name.removeprefix("i2c-") for device in _DEVICES.glob("i2c-*")]
        others = ", ".join(f"i2c:{n}" for n in sorted(numbers, key=lambda n: (len(n), n)))
        return (
            f"there is no {path}: turn I2C on (on a Raspberry Pi `sudo raspi-config nonint "
            "do_i2c 0`, elsewhere `sudo modprobe i2c-dev`)"
            + (f", or choose from {others}" if others else "")
        )
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"no permission to open {path}: run `sudo usermod -aG i2c $USER`, then log in again"
    if error.errno == errno.EAGAIN:
        return f"{path} is busy: stop the other q2e tool or program that reads it"
    return f"cannot use {path}: {error.strerror}"
