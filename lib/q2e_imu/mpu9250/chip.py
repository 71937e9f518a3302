"""An MPU's registers, and how to bring it from any state to measuring. Private.

Registers are those of RM-MPU-9250A. What differs in the ICM parts is as Linux's driver has it.
"""

from q2e_imu.bus import read_byte, write_byte
from q2e_imu.compat import const
from q2e_imu.ids import MPU_IDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Protocol

    from q2e_imu.bus import Bus

    class Wires(Protocol):
        """Where the chip is. The bus may be replaced between any two calls."""

        bus: Bus
        address: int


_SETTINGS_AT = const(0x19)
_SETTINGS = b"\x04\x02\x18\x18"  # 200 samples a second; 92 Hz low-pass; ±2000 °/s; ±16 g
_ACCEL_CONFIG_2 = const(0x1D)
_FIFO_EN = const(0x23)
_INT_PIN_CFG = const(0x37)
_USER_CTRL = const(0x6A)
_PWR_MGMT_1 = const(0x6B)
_WHO_AM_I = const(0x75)

_RESET = const(0x80)
_PLL = const(0x01)
_BYPASS = const(0x02)
_LOW_PASS_92_HZ = const(2)
_ACCEL_TEMP_GYRO = const(0xF8)
_ACCEL_TEMP_GYRO_20602 = const(0x18)  # one bit queues the temperature and all the rates

_RESET_MS = const(102)  # up to 100
_GYRO_START_MS = const(50)  # typically 35
_ICM_GYRO_START_MS = const(100)

_NUMBERS = (9250, 9255, 6500, 6050, 6515, 0, 6880, 20689, 20602, 20608, 20608, 20609, 20600)


def identify(wires: "Wires") -> str:
    """The name of the part. OSError if it is not there."""
    part = read_byte(wires.bus, wires.address, _WHO_AM_I)
    if part not in MPU_IDS or part != read_byte(wires.bus, wires.address, _WHO_AM_I):
        raise OSError("not an MPU")
    number = _NUMBERS[MPU_IDS.index(part)]
    if not number:
        return "MPU (id 0x%02x)" % part
    return "%s-%d" % ("ICM" if number > 9999 else "MPU", number)


def may_have_compass(name: str) -> bool:
    """An MPU-9150 has the id of an MPU-6050, and a compass that only resembles an AK8963."""
    return name != "MPU-6050" and not name.startswith("ICM")


def set_up(wires: "Wires", name: str) -> "Iterator[int]":
    """Reset the chip and set it up, yielding each time how many milliseconds to wait."""

    def write(register: int, value: int) -> None:
        write_byte(wires.bus, wires.address, register, value)

    write(_USER_CTRL, 0)  # or a reset can hang the compass's bus
    try:
        write(_PWR_MGMT_1, _RESET)
    except OSError:
        pass  # the chip may reset before it acknowledges
    for _ in range(3):
        yield _RESET_MS
        try:
            identify(wires)
            break
        except OSError:
            pass
    write(_PWR_MGMT_1, _PLL)
    wires.bus.writeto_mem(wires.address, _SETTINGS_AT, _SETTINGS)
    if name != "MPU-6050":  # which has one filter setting for both sensors
        write(_ACCEL_CONFIG_2, _LOW_PASS_92_HZ)
    is_20602 = name in ("ICM-20600", "ICM-20602")
    write(_FIFO_EN, _ACCEL_TEMP_GYRO_20602 if is_20602 else _ACCEL_TEMP_GYRO)
    if may_have_compass(name):
        write(_INT_PIN_CFG, _BYPASS)
    yield _ICM_GYRO_START_MS if name.startswith("ICM") else _GYRO_START_MS


def is_set_up(wires: "Wires") -> bool:
    settings = bytearray(4)
    wires.bus.readfrom_mem_into(wires.address, _SETTINGS_AT, settings)
    return settings == _SETTINGS
