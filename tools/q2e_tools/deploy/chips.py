"""Names the chips on a stopped board's I2C bus, with the library's own probes run from here."""

import errno
from dataclasses import dataclass

from q2e_imu import ADDRESSES, BNO055_ADDRESSES, BNO08X_ADDRESSES, MPU_ADDRESSES, probe, stranger
from q2e_tools.deploy.link import Link

_ID_REGISTERS = dict.fromkeys(BNO055_ADDRESSES, 0x00) | dict.fromkeys(MPU_ADDRESSES, 0x75)
_SENSOR_SETTINGS = {
    **dict.fromkeys(BNO055_ADDRESSES, "bno055"),
    **dict.fromkeys(MPU_ADDRESSES, "mpu9250"),
    **dict.fromkeys(BNO08X_ADDRESSES, "bno08x"),
}
_MPU_NAMES = {0x71: "MPU-9250", 0x73: "MPU-9255", 0x70: "MPU-6500", 0x68: "MPU-6050"}
_LSM6DS_ADDRESSES = (0x6A, 0x6B)
_BNO055_HID_ADDRESS = 0x40
_BNO055_DEAF_S = 0.9  # after a reset
_BOARD_TIMEOUTS = (110, 116)  # ETIMEDOUT, which the ports number differently


@dataclass(frozen=True)
class Chip:
    address: int
    sensor: str | None = None  # its name, if q2e has a driver for it
    chip_id: int | None = None
    hint: str | None = None  # what else it may be

    def __str__(self) -> str:
        chip_id = "" if self.chip_id is None else f" (id 0x{self.chip_id:02x})"
        return f"{self.sensor or 'unknown chip'} at 0x{self.address:02x}{chip_id}"


class _RemoteBus:
    """The board's open `bus`, with the reading methods of `machine.I2C`."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        into[:] = self._transfer(address, bytes([register]), len(into))

    def readfrom_into(self, address: int, into: bytearray) -> None:
        into[:] = self._transfer(address, b"", len(into))

    def chip_id(self, address: int) -> int | None:
        try:
            return self._transfer(address, bytes([_ID_REGISTERS[address]]), 1)[0]
        except OSError:
            return None

    def _transfer(self, address: int, sent: bytes, count: int) -> bytes:
        result: bytes | int = self._link.value(f"transfer(bus, {address}, {sent!r}, {count})")
        if isinstance(result, int):
            raise OSError(errno.ETIMEDOUT if result in _BOARD_TIMEOUTS else errno.EIO, "I2C")
        return result


def survey(link: Link) -> list[Chip]:
    """All that answer on the board's open `bus`. A chip at a BNO08x's address is only read."""
    bus = _RemoteBus(link)
    ids = _read_ids(bus)  # some ports' scans miss a BNO055
    if not any(ids.values()):
        link.run(f"time.sleep({_BNO055_DEAF_S})")
        ids = _read_ids(bus)
    scanned = link.value("list(bus.scan())")
    # An idle BNO08x can hold the bus once it is read, so that comes last.
    addresses = sorted({*ids, *scanned}, key=lambda at: (at in BNO08X_ADDRESSES, at))
    return [_identify(bus, address, ids.get(address)) for address in addresses]


def sensor_setting(address: int) -> str:
    """The value of `sensor` that names the driver for a sensor at this address."""
    return _SENSOR_SETTINGS[address]


def _read_ids(bus: _RemoteBus) -> dict[int, int]:
    return {at: chip_id for at in _ID_REGISTERS if (chip_id := bus.chip_id(at)) is not None}


def _identify(bus: _RemoteBus, address: int, chip_id: int | None) -> Chip:
    if address in ADDRESSES and probe(bus, [address]):
        if address in MPU_ADDRESSES:
            return Chip(address, _MPU_NAMES.get(chip_id or 0, "MPU"), chip_id)
        return Chip(address, "BNO055" if address in BNO055_ADDRESSES else "BNO08x", chip_id)
    if address in ADDRESSES + _LSM6DS_ADDRESSES:
        return Chip(address, None, chip_id, stranger(bus, address))
    if address == _BNO055_HID_ADDRESS:
        return Chip(address, hint="a BNO055 in HID mode answers there: tie its PS0 and PS1 low")
    return Chip(address)
