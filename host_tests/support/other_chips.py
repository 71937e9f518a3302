"""Small register models of chips that q2e reads through their own drivers.

They follow ST's and TDK's register maps as far as a polling driver goes: ids, resets, power-down,
ranges, data rates and byte order. Each takes `q2e_tools.virtual.inertial.Signals`.
"""

import re
from math import degrees
from struct import pack_into

from q2e_tools.paths import LIB_DIR
from q2e_tools.virtual.inertial import GRAVITY


def programs_of_the_manual():
    page = (LIB_DIR.with_name("docs") / "other-sensors.md").read_text(encoding="utf-8")
    return re.findall("```python\n(.*?)```", page, re.DOTALL)


class Registers:
    """A chip whose register pointer steps on by itself."""

    def __init__(self, signals):
        self.signals = signals
        self.power_cycle(0)

    def power_cycle(self, now_us):
        self.registers = bytearray(self.size)
        for register, value in self.defaults.items():
            self.registers[register] = value
        self.pointer, self.now_s = 0, now_us / 1e6

    def select(self, address, now_us):
        self.now_s = now_us / 1e6
        return address == self.address

    def write(self, data):
        self.pointer = data[0] & 0x7F
        for value in data[1:]:
            self.pointer += 1
            self.store(self.pointer - 1, value)

    def read(self, count):
        self.measure()
        self.pointer += count
        return bytes(self.load(register) for register in range(self.pointer - count, self.pointer))

    def load(self, register):
        return self.registers[register]

    def last_sample_s(self, rate_hz):
        return int(self.now_s * rate_hz) / rate_hz

    def gyro_dps(self, rate_hz):
        at_s = self.last_sample_s(rate_hz)
        return map(degrees, self.signals.gyro(at_s - 1 / rate_hz, at_s))

    def put(self, order, register, values, counts_per_unit):
        counts = [max(-32768, min(round(value * counts_per_unit), 32767)) for value in values]
        pack_into(order + "3h", self.registers, register, *counts)


class LSM6DSOX(Registers):
    address, size, defaults = 0x6A, 128, {0x0F: 0x6C, 0x12: 0x04}

    def store(self, register, value):
        self.registers[register] = value
        if register == 0x12 and value & 1:
            self.power_cycle(self.now_s * 1e6)

    def measure(self):
        accel, gyro = self.registers[0x10:0x12]
        if gyro >> 4 and self.pointer == 0x22:
            mdps_per_count = 4.375 if gyro & 2 else (8.75, 17.5, 35, 70)[gyro >> 2 & 3]
            self.put("<", 0x22, self.gyro_dps(6.5 * 2 ** (gyro >> 4)), 1000 / mdps_per_count)
        if accel >> 4 and self.pointer == 0x28:
            mg_per_count = (0.061, 0.488, 0.122, 0.244)[accel >> 2 & 3]
            felt = self.signals.accel(self.last_sample_s(6.5 * 2 ** (accel >> 4)))
            self.put("<", 0x28, felt, 1000 / GRAVITY / mg_per_count)


class LIS3MDL(Registers):
    """`placed` gives the field along its axes from that along the gyro's."""

    address, size, defaults = 0x1C, 128, {0x0F: 0x3D, 0x20: 0x10, 0x22: 0x03}

    def __init__(self, signals, placed=lambda x, y, z: (x, y, z)):
        super().__init__(signals)
        self.placed = placed

    def store(self, register, value):
        self.registers[register] = value
        if register == 0x21 and value & 4:
            self.power_cycle(self.now_s * 1e6)

    def measure(self):
        rate, scale, mode = self.registers[0x20:0x23]
        if not mode & 3 and self.pointer == 0x28:
            rate_hz = 155 if rate & 2 else 0.625 * 2 ** (rate >> 2 & 7)
            field = self.placed(*self.signals.mag(self.last_sample_s(rate_hz)))
            self.put("<", 0x28, field, (68.42, 34.21, 22.81, 17.11)[scale >> 5 & 3])


class ICM20948(Registers):
    """With its AK09916 behind the I2C master. Bank n is kept at 128 n."""

    address, size, defaults = 0x69, 512, {0x00: 0xEA, 0x06: 0x41}
    GYRO_DIVIDER, GYRO_CONFIG, ACCEL_DIVIDER, ACCEL_CONFIG = 0x100, 0x101, 0x111, 0x114
    SLAVE_0, SLAVE_4 = 0x183, 0x193  # address, register, control, data out; slave 4 then data in

    def power_cycle(self, now_us):
        super().power_cycle(now_us)
        self.bank = 0
        self.compass = {0x00: 0x48, 0x01: 0x09, 0x31: 0}

    def load(self, register):
        return self.bank << 4 if register == 0x7F else self.registers[128 * self.bank + register]

    def store(self, register, value):
        at = 128 * self.bank + register
        if register == 0x7F:
            self.bank = value >> 4 & 3
        elif at == 0x06 and value & 0x80:
            self.power_cycle(self.now_s * 1e6)
        else:
            self.registers[at] = value
        if at == self.SLAVE_4 + 2 and value & 0x80 and self.registers[0x03] & 0x20:
            address, target, _, data = self.registers[self.SLAVE_4 : self.SLAVE_4 + 4]
            if address == 0x0C:
                self.compass[target] = data
            self.registers[self.SLAVE_4 + 4] = self.compass.get(target, 0)
            self.registers[0x17] |= 0x40  # done

    def measure(self):
        registers = self.registers
        if self.bank or registers[0x06] & 0x40:
            return
        if self.pointer == 0x2D:
            felt = self.signals.accel(
                self.last_sample_s(1125 / (1 + registers[self.ACCEL_DIVIDER]))
            )
            self.put(">", 0x2D, felt, (16384 >> (registers[self.ACCEL_CONFIG] >> 1 & 3)) / GRAVITY)
        elif self.pointer == 0x33:
            per_dps = (131, 65.5, 32.8, 16.4)[registers[self.GYRO_CONFIG] >> 1 & 3]
            self.put(">", 0x33, self.gyro_dps(1125 / (1 + registers[self.GYRO_DIVIDER])), per_dps)
        elif (
            self.compass[0x31] == 8
            and registers[self.SLAVE_0 : self.SLAVE_0 + 3] == b"\x8c\x11\x89"
        ):
            x, y, z = self.signals.mag(self.last_sample_s(100))
            self.put("<", 0x3B, (x, -y, -z), 1 / 0.15)
