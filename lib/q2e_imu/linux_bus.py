"""`smbus2.SMBus` behind the interface of `machine.I2C`. No board needs this file."""

from smbus2 import SMBus, i2c_msg


class LinuxBus:
    """Uses plain I2C messages: SMBus's own calls stop at 32 bytes and always name a register."""

    def __init__(self, smbus: SMBus) -> None:
        self._smbus = smbus

    def readfrom_mem_into(self, address: int, register: int, into: bytearray | memoryview) -> None:
        self._read(address, into, i2c_msg.write(address, [register]))

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes((register,)) + data)

    def readfrom_into(self, address: int, into: bytearray | memoryview) -> None:
        self._read(address, into)

    def writeto(self, address: int, data: bytes) -> None:
        self._smbus.i2c_rdwr(i2c_msg.write(address, data))

    def _read(self, address: int, into: bytearray | memoryview, *before: i2c_msg) -> None:
        reply = i2c_msg.read(address, len(into))
        self._smbus.i2c_rdwr(*before, reply)
        into[:] = bytes(reply)
