"""One interface for `machine.I2C`, `busio.I2C` and `smbus2.SMBus`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Bus(Protocol):
        """The part of `machine.I2C` that the drivers use. Any failure is an OSError."""

        def readfrom_mem_into(
            self, address: int, register: int, into: "bytearray | memoryview"
        ) -> None: ...

        def writeto_mem(self, address: int, register: int, data: bytes) -> None: ...

        def readfrom_into(self, address: int, into: "bytearray | memoryview") -> None: ...

        def writeto(self, address: int, data: bytes) -> object: ...


def adapt(i2c: "Any") -> "Bus":
    """Return `machine.I2C` as it is, so that it costs nothing, and the others wrapped."""
    if hasattr(i2c, "i2c_rdwr"):
        from q2e_imu.linux_bus import LinuxBus

        i2c = LinuxBus(i2c)
    elif not hasattr(i2c, "readfrom_mem_into"):
        from q2e_imu.busio_bus import BusioBus

        i2c = BusioBus(i2c)
    bus: Bus = i2c
    return bus


def read_byte(bus: "Bus", address: int, register: int) -> int:
    value = bytearray(1)
    bus.readfrom_mem_into(address, register, value)
    return value[0]


def write_byte(bus: "Bus", address: int, register: int, value: int) -> None:
    bus.writeto_mem(address, register, bytes((value,)))
