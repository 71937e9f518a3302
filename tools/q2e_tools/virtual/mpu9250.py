"""The MPU-9250 and its kin at register level, after RM-MPU-9250A 1.4 and the MPU-6050's map.

Not modelled: the I2C master, the DMP, self-test, the offset registers and the low-power modes.
The digital filters are a pure delay. The ICM parts differ as Linux's driver says they do.
"""

from math import degrees
from struct import pack

from q2e_tools.virtual import ak8963
from q2e_tools.virtual.inertial import GRAVITY, SWEEP_PERIOD_S, Moving, sweep

TYPE_CHECKING = False  # the virtual board also runs under desktop MicroPython
if TYPE_CHECKING:
    from typing import Any

    from q2e_tools.virtual.inertial import Motion, Signals

__all__ = ["IRON", "SWEEP_PERIOD_S", "TYPICAL", "MPU9250Model", "sweep"]

# Flaws to pass to the model: a part as it comes, and a board that needs its compass calibrated.
TYPICAL: "dict[str, Any]" = {"noise": 1.0, "gyro_bias_dps": (-2.8, 0.3, -0.7), "clock_error": 0.01}
IRON: "dict[str, Any]" = {
    "hard_iron_ut": (22.0, 19.0, -16.0),
    "soft_iron": ((1.06, 0.03, -0.02), (0.03, 0.95, 0.04), (-0.02, 0.04, 1.0)),
}

_SMPLRT_DIV, _CONFIG, _GYRO_CONFIG, _ACCEL_CONFIG, _ACCEL_CONFIG_2 = range(0x19, 0x1E)
_FIFO_EN, _INT_PIN_CFG, _INT_STATUS = 0x23, 0x37, 0x3A
_DATA, _DATA_END, _EXT_SENS_END = 0x3B, 0x49, 0x61
_USER_CTRL, _PWR_MGMT_1 = 0x6A, 0x6B
_FIFO_COUNTH, _FIFO_COUNTL, _FIFO_R_W, _WHO_AM_I = range(0x72, 0x76)

_H_RESET, _SLEEP = 0x80, 0x40
_FIFO_ON, _I2C_MST_EN, _FIFO_RST = 0x40, 0x20, 0x04
_FIFO_MODE, _BYPASS_EN, _FIFO_OVERFLOW, _DATA_READY = 0x40, 0x02, 0x10, 0x01
# The bits of FIFO_EN, and the data bytes that each queues, in the order of the registers.
_FIFO_PARTS = ((0x08, 0, 6), (0x80, 6, 8), (0x40, 8, 10), (0x20, 10, 12), (0x10, 12, 14))

_COUNTS_PER_DPS = (131, 65.5, 32.8, 16.4)
_COUNTS_PER_G = (16384, 8192, 4096, 2048)
_GYRO_DELAY_MS = (0.97, 2.9, 3.9, 5.9, 9.9, 17.85, 33.48, 0.17)
_ACCEL_DELAY_MS = (1.94, 5.8, 7.8, 11.8, 19.8, 35.7, 66.96, 1.94)
_BOOT_US = 100_000  # the longest that the datasheet allows
_GYRO_START_US = 35_000
_MPU6050 = 0x68
_ICM_20600_20602 = (0x11, 0x12)
_ICM = (0x11, 0x12, 0x98, 0xA6, 0xAE, 0xAF)
_ICM_GYRO_START_US = 70_000
_FIFO_BYTES = {_MPU6050: 1024, 0x11: 1008, 0x12: 1008, 0x98: 4096, 0xA6: 4096}  # or 512


class MPU9250Model:
    """`source` is a motion, with flaws as `inertial.Moving` takes them, or any `Signals`.

    A `clock_error` of 0.01 makes the chip sample 1 % fast. Only the ids 0x71 and 0x73 come with a
    compass, unless `compass` says otherwise.
    """

    def __init__(
        self,
        source: "Motion | Signals",
        address: int = 0x68,
        *,
        who_am_i: int = 0x71,
        compass: "bool | None" = None,
        clock_error: float = 0.0,
        **flaws: "Any",
    ) -> None:
        if flaws and not callable(source):
            raise TypeError("flaws can be added only to a motion")
        self.signals: Any = Moving(source, **flaws) if callable(source) else source
        self.address = address
        self.clock_error = clock_error
        self.temperature_c = 25.0
        self.samples_lost = 0  # to a full FIFO
        fitted = who_am_i in (0x71, 0x73) if compass is None else compass
        self.compass = ak8963.AK8963Model(self.signals) if fitted else None
        self._who_am_i = who_am_i
        self._fifo_size = _FIFO_BYTES.get(who_am_i, 512)
        self._is_icm = who_am_i in _ICM
        self._gyro_start_us = _ICM_GYRO_START_US if self._is_icm else _GYRO_START_US
        self._selected: ak8963.AK8963Model | None = None
        self.power_cycle(0)

    def power_cycle(self, now_us: int) -> None:
        self._reset(now_us)
        if self.compass:
            self.compass.power_cycle(now_us)

    def select(self, address: int, now_us: int) -> bool:
        self._now_us = now_us
        self._selected = None
        if now_us < self._boots_us:
            return False
        if address == self.address:
            self._catch_up()
            return True
        registers = self.registers
        bypassed = registers[_INT_PIN_CFG] & _BYPASS_EN and not registers[_USER_CTRL] & _I2C_MST_EN
        if bypassed and self.compass and self.compass.select(address, now_us):
            self._selected = self.compass
        return self._selected is not None

    def write(self, data: bytes) -> None:
        if self._selected:
            self._selected.write(data)
            return
        self._pointer = data[0] & 0x7F
        for value in data[1:]:
            self._write_byte(self._step(), value)

    def read(self, count: int) -> bytes:
        if self._selected:
            return self._selected.read(count)
        if self._pointer == _FIFO_R_W:
            return self._read_fifo(count)
        return bytes(self._read_byte(self._step()) for _ in range(count))

    def _reset(self, now_us: int) -> None:
        self.registers = bytearray(128)
        self.registers[_PWR_MGMT_1] = _SLEEP if self._who_am_i == _MPU6050 or self._is_icm else 0x01
        self.registers[_WHO_AM_I] = self._who_am_i
        self.fifo = b""
        self._pointer = 0
        self._now_us = now_us
        self._boots_us = now_us + _BOOT_US
        self._gyro_ready_us = self._boots_us + self._gyro_start_us
        self._sampled_us = float(self._boots_us)

    def _step(self) -> int:
        register = self._pointer
        if register != _FIFO_R_W:
            self._pointer = (register + 1) & 0x7F
        return register

    def _write_byte(self, register: int, value: int) -> None:
        registers = self.registers
        if _INT_STATUS <= register < _EXT_SENS_END or _FIFO_COUNTH <= register <= _WHO_AM_I:
            return
        if register == _PWR_MGMT_1:
            if value & _H_RESET:
                self._reset(self._now_us)
                return
            if registers[register] & _SLEEP:
                self._gyro_ready_us = self._now_us + self._gyro_start_us
        elif register == _USER_CTRL:
            if value & _FIFO_RST and not (self._who_am_i == _MPU6050 and value & _FIFO_ON):
                self.fifo = b""
            value &= 0xE0  # the rest clear themselves
        registers[register] = value

    def _read_byte(self, register: int) -> int:
        registers = self.registers
        if register == _FIFO_R_W:
            return self._read_fifo(1)[0]
        if register == _FIFO_COUNTH:  # latches both halves
            registers[_FIFO_COUNTH], registers[_FIFO_COUNTL] = divmod(len(self.fifo), 256)
        value = registers[register]
        if register == _INT_STATUS:
            registers[register] = 0
        return value

    def _read_fifo(self, count: int) -> bytes:
        """An empty FIFO repeats the byte that was last read."""
        data = b""
        if self.registers[_USER_CTRL] & _FIFO_ON:
            data, self.fifo = self.fifo[:count], self.fifo[count:]
        if data:
            self.registers[_FIFO_R_W] = data[-1]
        return data + bytes((self.registers[_FIFO_R_W],)) * (count - len(data))

    def _period_us(self) -> float:
        registers = self.registers
        if registers[_GYRO_CONFIG] & 0x03:
            nominal_us = 31.25
        elif registers[_CONFIG] & 0x07 in (0, 7):
            nominal_us = 125  # and the divider is ignored
        else:
            nominal_us = 1000 * (1 + registers[_SMPLRT_DIV])
        return nominal_us / (1 + self.clock_error)

    def _catch_up(self) -> None:
        """Take the samples that fell due, skipping those that nobody could ever see."""
        registers = self.registers
        period_us = self._period_us()
        due = int((self._now_us - self._sampled_us) / period_us)
        first_us = self._sampled_us + period_us
        self._sampled_us += due * period_us
        if not due or registers[_PWR_MGMT_1] & _SLEEP:
            return
        queues = registers[_USER_CTRL] & _FIFO_ON and registers[_FIFO_EN] & 0xF8
        if self._who_am_i in _ICM_20600_20602:  # two bits, each of which brings the temperature
            queues = (0xF0 if queues & 0x10 else 0) | (0x88 if queues & 0x08 else 0)
        kept = min(due, self._fifo_size // 2 + 1 if queues else 1)
        if queues:
            self.samples_lost += due - kept
        start = 0 if queues and registers[_CONFIG] & _FIFO_MODE else due - kept
        for index in range(start, start + kept):
            data = self._sample(first_us + index * period_us, period_us)
            if queues:
                self._queue(b"".join(data[a:b] for bit, a, b in _FIFO_PARTS if queues & bit))
        if start + kept < due:
            data = self._sample(self._sampled_us, period_us)
        registers[_DATA:_DATA_END] = data
        registers[_INT_STATUS] |= _DATA_READY

    def _queue(self, frame: bytes) -> None:
        self.fifo += frame
        size = self._fifo_size
        if len(self.fifo) > size:
            self.samples_lost += 1
            self.registers[_INT_STATUS] |= _FIFO_OVERFLOW
            keeps_old = self.registers[_CONFIG] & _FIFO_MODE and self._who_am_i != _MPU6050
            self.fifo = self.fifo[:size] if keeps_old else self.fifo[-size:]

    def _sample(self, at_us: float, period_us: float) -> bytes:
        registers = self.registers
        gyro_s = at_us / 1e6 - _GYRO_DELAY_MS[registers[_CONFIG] & 0x07] / 1e3
        accel_s = at_us / 1e6 - _ACCEL_DELAY_MS[registers[_ACCEL_CONFIG_2] & 0x07] / 1e3
        gyro = self.signals.gyro(gyro_s - period_us / 2e6, gyro_s + period_us / 2e6)
        per_dps = _COUNTS_PER_DPS[registers[_GYRO_CONFIG] >> 3 & 3]
        per_g = _COUNTS_PER_G[registers[_ACCEL_CONFIG] >> 3 & 3]
        words = [value / GRAVITY * per_g for value in self.signals.accel(accel_s)]
        per_c, zero_c = (326.8, 25) if self._is_icm else (333.87, 21)
        words.append((self.temperature_c - zero_c) * per_c)
        words += [degrees(rate) * per_dps if at_us >= self._gyro_ready_us else 0 for rate in gyro]
        return pack(">7h", *[max(-32768, min(round(word), 32767)) for word in words])
