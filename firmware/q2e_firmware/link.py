"""Keeps a sensor. A driver recovers its own chip; this frees the bus and looks for another."""

import q2e_imu
from q2e_imu.bus import adapt
from q2e_imu.compat import Compactly, const
from q2e_imu.sensor import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from q2e_firmware.hardware import Buses
    from q2e_firmware.journal import Journal
    from q2e_firmware.settings import Values
    from q2e_imu.sensor import Sensor

BUS_KEYS = ("sensor", "i2c_hz", "i2c", "sda", "scl", "int_pin")

_GAP_MS = const(100)  # more than a dropped sample or two
_REOPEN_EVERY_MS = const(400)
_BOOT_MS = const(1000)  # a BNO055 is deaf for most of that
_PATIENCE_MS = const(2000)  # for a sensor that answers but gives no reading
_ADDRESSES = {
    "auto": q2e_imu.ADDRESSES,
    "mpu9250": q2e_imu.MPU_ADDRESSES,
    "bno08x": q2e_imu.BNO08X_ADDRESSES,
}


class SensorLink:
    """With a `given` sensor it only services that one: the bus is then the user's."""

    def __init__(self, buses: "Buses", journal: "Journal", given: "Sensor | None") -> None:
        if given and not hasattr(given, "service"):
            raise TypeError("sensor must be a q2e driver: wrap another in q2e_imu.any_imu.AnyIMU")
        self.sensor: Sensor | None = None
        self.profiles: dict[str, bytes] = {}  # calibration, by the driver's family
        self._buses = buses
        self._journal = journal
        self._given = given
        self._values: Values = {}
        self._i2c: Any = None
        self._lost = True
        self._trouble = ""  # why the bus would not open
        self._refusal = ""  # why a sensor that was found has no driver
        self._strangers: dict[int, str | None] = {}  # what answers at each address instead
        self._drivers = self._probes = self._reopen_ms = self._answered_ms = 0
        self._reading_ms = -_BOOT_MS
        self._complain_ms = _BOOT_MS

    def configure(self, values: "Values", sample_hz: int, with_motion: bool) -> None:
        if [key for key in BUS_KEYS if values[key] != self._values.get(key)] and not self._given:
            self.forget()
        self._values = values
        self._wishes = (
            sample_hz,
            with_motion,
            values["compass"],
            values["tilt_s"],
            values["heading_s"],
        )
        if self.sensor:
            self.sensor.configure(*self._wishes)

    def start(self) -> "tuple[int, int]":
        """Changes whenever a relative heading takes a new zero."""
        return self._drivers, self.sensor.starts if self.sensor else 0

    def service(self, ms: int, has_reading: bool) -> None:
        sensor = self.sensor
        is_wired = self._given or self._i2c
        if sensor and is_wired:
            sensor.service()
            if sensor.notices:
                self._journal.announce(sensor.notices.pop(0), routine=True)
        if has_reading:
            self._reading_ms = self._answered_ms = ms
        elif ms - self._reading_ms <= _GAP_MS:
            return
        if not (sensor and is_wired) or sensor.state == MISSING:
            self._search(ms)
        elif self._lost:
            self._lost, self._answered_ms = False, ms
            self._journal.announce(_name(sensor), routine=True)
        elif ms - self._answered_ms > _PATIENCE_MS:
            self._complain("no reading: the %s answers but gives no attitude" % _name(sensor), ms)

    def forget(self) -> None:
        """Let go of the driver and the bus, keeping the calibration and the counts."""
        self.keep_profile()
        if self.sensor and not self._given:
            for cause, count in self.sensor.counts.items():
                self._journal.count(cause, count)
            self.sensor = None
            self._complain_ms = self._reading_ms + _BOOT_MS
        self._i2c, self._strangers, self._reopen_ms = None, {}, 0

    def keep_profile(self) -> None:
        if self.sensor and self.sensor.profile:
            self.profiles[self.sensor.family] = self.sensor.profile

    def _search(self, ms: int) -> None:
        sensor = self.sensor
        if not self._lost:
            self._lost, self._probes, self._reopen_ms = True, 0, ms
            self._journal.count("sensor_losses", bool(sensor))
        if not self._given:
            self._probe(ms)
        elif sensor:
            self._complain("no sensor: the %s does not answer" % _name(sensor), ms)
        else:
            self._adopt(self._given)

    def _probe(self, ms: int) -> None:
        """Try one address."""
        if ms >= self._reopen_ms:
            self._reopen_ms = ms + _REOPEN_EVERY_MS
            self._free_bus()
            self._open_bus()
        choice = self._values["sensor"]
        addresses = _ADDRESSES.get(choice, q2e_imu.BNO055_ADDRESSES)
        address = addresses[self._probes % len(addresses)]
        self._probes += 1
        if self._i2c and not (self.sensor and self.sensor.address == address):
            if (self._probes - 1) // len(addresses) % 4 == 1:  # one round in four asks who else
                self._strangers[address] = q2e_imu.stranger(self._i2c, address)
            elif q2e_imu.probe(self._i2c, (address,), choice == "bno08x"):
                self._install(address)
                return
        if ms >= self._complain_ms and self._probes > len(addresses):
            tried = " ".join("0x%02x" % address for address in addresses)
            line = "no sensor: tried %s on SDA %s, SCL %s" % (
                (tried,) + self._buses.i2c_pins(self._values)
            )
            trouble = self._trouble or "; ".join(
                words for words in self._strangers.values() if words
            )
            self._complain(self._refusal or line + (trouble and " (%s)" % trouble), ms)
            self._refusal = ""

    def _install(self, address: int) -> None:
        choice, ticks_ms = self._values["sensor"], self._buses.ticks_ms
        try:
            if choice == "adafruit":
                from q2e_imu.adafruit import AdafruitBNO055

                sensor: Sensor = AdafruitBNO055(self._i2c, address, ticks_ms)
            else:
                with Compactly():
                    sensor = q2e_imu.driver_for(self._i2c, address, ticks_ms)
        except (ImportError, MemoryError) as error:  # a small board holds one driver
            need = "q2e flash --set sensor=" + _family_at(address)
            if choice == "adafruit":
                need = "Adafruit's library in /lib"
            self._refusal = "the sensor at 0x%02x needs %s: %s" % (address, need, error)
            return
        if self._values["int_pin"] != "none" and hasattr(sensor, "data_ready"):
            sensor.data_ready = self._buses.open_low_input(self._values["int_pin"])
        self.forget()
        self._adopt(sensor)
        self._open_bus()  # at this sensor's speed
        self._buses.collect_garbage()  # the first one after new code is long: have it before frames

    def _adopt(self, sensor: "Sensor") -> None:
        self.sensor = sensor
        self._drivers += 1
        sensor.configure(*self._wishes)
        if sensor.family in self.profiles:
            try:
                sensor.load_profile(self.profiles[sensor.family])
            except ValueError as error:
                self._journal.announce("the saved calibration is not used: %s" % error)

    def _free_bus(self) -> None:
        try:
            self._journal.count("bus_frees", self._buses.free_i2c(self._values))
        except Exception:
            pass  # a port that cannot clock the pins by hand may still have a bus that works

    def _open_bus(self) -> None:
        frequency_hz = self._values["i2c_hz"]
        if frequency_hz == "auto":
            frequency_hz = self.sensor.i2c_hz if self.sensor else 100_000
        self._i2c, self._trouble = None, ""
        try:
            self._i2c = adapt(self._buses.open_i2c(self._values, frequency_hz))
        except (OSError, ValueError, RuntimeError) as error:  # wrong pins, or no pull-ups
            self._trouble = str(error)
        if self.sensor and self._i2c:
            self.sensor.bus = self._i2c

    def _complain(self, line: str, ms: int) -> None:
        if ms >= self._complain_ms:
            self._complain_ms = ms + 1000
            self._journal.announce(line)


def _family_at(address: int) -> str:
    if address in q2e_imu.MPU_ADDRESSES:
        return "mpu9250"
    return "bno08x" if address in q2e_imu.BNO08X_ADDRESSES else "bno055"


def _name(sensor: "Sensor") -> str:
    return "%s at 0x%02x" % (sensor.name, sensor.address) if sensor.address else sensor.name
