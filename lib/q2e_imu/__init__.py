"""Attitude sensors on I2C: `detect(i2c).quaternion` is (w, x, y, z), or None until it is valid."""

from errno import ETIMEDOUT
from time import sleep

from q2e_imu.bus import adapt, read_byte
from q2e_imu.compat import TICKS_MASK, ticks_ms
from q2e_imu.ids import (
    ADDRESSES,
    BNO055_ADDRESSES,
    BNO055_ID,
    BNO08X_ADDRESSES,
    MPU_ADDRESSES,
    MPU_IDS,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from q2e_imu.bus import Bus
    from q2e_imu.sensor import Sensor

    __all__ = [
        "ADDRESSES",
        "BNO055_ADDRESSES",
        "BNO055_ID",
        "BNO08X_ADDRESSES",
        "MPU_ADDRESSES",
        "MPU_IDS",
        "detect",
        "driver_for",
        "probe",
        "stranger",
    ]


def detect(i2c: "Any", timeout_ms: int = 1000) -> "Sensor":
    """The driver for the sensor on a `machine.I2C`, `busio.I2C` or `SMBus`, or else OSError.

    It keeps asking for `timeout_ms`, because a BNO055 is deaf for up to 850 ms after power-on.
    """
    began_ms = ticks_ms()
    for _ in range(timeout_ms // 20 + 1):
        late = (ticks_ms() - began_ms) & TICKS_MASK > timeout_ms  # a held bus makes rounds long
        address = probe(i2c)
        if address is not None:
            return driver_for(i2c, address)
        if late:
            break
        sleep(0.02)
    hints = [stranger(i2c, address) for address in ADDRESSES + (0x6A, 0x6B)]
    raise OSError(
        "no BNO055 at 0x28 or 0x29, no MPU at 0x68 or 0x69 and no BNO08x at 0x4a or 0x4b: "
        + ("; ".join(hint for hint in hints if hint) or "check power, SDA and SCL")
    )


def probe(i2c: "Any", addresses: "Iterable[int]" = ADDRESSES, named: bool = False) -> "int | None":
    """The first of these addresses at which a known sensor shows itself. It does not wait.

    An idle BNO08x shows nothing. If the user has `named` one, an acknowledge is enough.
    """
    bus = adapt(i2c)
    for address in addresses:
        try:
            if address in MPU_ADDRESSES:
                found = read_byte(bus, address, 0x75) in MPU_IDS
            elif address not in BNO08X_ADDRESSES:
                found = read_byte(bus, address, 0x00) == BNO055_ID
            elif named:
                bus.writeto(address, b"")  # the address alone: an idle BNO085 would hold a read
                found = True
            else:
                found = _offers_packet(bus, address)
        except OSError:
            continue
        if found:
            return address
    return None


def stranger(i2c: "Any", address: int) -> "str | None":
    """Words for a chip that answers here and is no sensor that `probe` knows; else None."""
    bus = adapt(i2c)
    advice = "it needs its own driver and q2e's adapter for any IMU"
    idle = "0x%02x %s: if it is an idle BNO08x, cycle its power or set sensor bno08x"
    try:
        if address in BNO08X_ADDRESSES:
            return None if _offers_packet(bus, address) else idle % (address, "gives no id")
        if address in BNO055_ADDRESSES:
            chip_id = read_byte(bus, address, 0x00)
            if chip_id == BNO055_ID:
                return None
            advice = "if it is a BNO08x, its BOOT pin is low"
        elif address in MPU_ADDRESSES:
            chip_id = read_byte(bus, address, 0x75)
            if chip_id in MPU_IDS:
                return None
            if read_byte(bus, address, 0x00) == 0xEA:
                return "0x%02x is an ICM-20948 (id 0xea): %s" % (address, advice)
        else:
            chip_id = read_byte(bus, address, 0x0F)
            if 0x69 <= chip_id <= 0x6C:
                return "0x%02x is an LSM6DS (id 0x%02x): %s" % (address, chip_id, advice)
    except OSError as error:
        held = error.errno == ETIMEDOUT and address in BNO08X_ADDRESSES
        return idle % (address, "times out") if held else None
    return "0x%02x has unknown id 0x%02x: %s" % (address, chip_id, advice)


def driver_for(i2c: "Any", address: int, ticks_ms: "Callable[[], int]" = ticks_ms) -> "Sensor":
    """The driver for what `probe` found. Only that one is imported, to spare the heap."""
    if address in MPU_ADDRESSES:
        from q2e_imu.mpu9250 import MPU9250

        return MPU9250(i2c, address, ticks_ms=ticks_ms)
    if address in BNO08X_ADDRESSES:
        from q2e_imu.bno08x import BNO08x

        return BNO08x(i2c, address, ticks_ms=ticks_ms)
    from q2e_imu.bno055 import BNO055

    return BNO055(i2c, address, ticks_ms=ticks_ms)


def _offers_packet(bus: "Bus", address: int) -> bool:
    """A BNO08x has no id, but repeats a header that was read alone: continued and renumbered.

    This writes nothing, since other chips use these addresses, and it leaves the packet unread.
    """
    first, second = bytearray(4), bytearray(4)
    bus.readfrom_into(address, first)
    if first[2] > 5 or (first[0] | first[1] << 8) & 0x7FFF <= 4:
        return False
    bus.readfrom_into(address, second)
    return second == bytes((first[0], first[1] | 0x80, first[2], first[3] + 1 & 0xFF))
