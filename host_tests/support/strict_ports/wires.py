"""The sensor's wires: the chips on them, their levels, and a port's driver for them."""

from errno import EIO, ETIMEDOUT

from q2e import from_euler
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.mpu9250 import MPU9250Model

_MODELS = {0x68: MPU9250Model, 0x4A: BNO08xModel, 0x4B: BNO08xModel}

# How long ESP-IDF's two drivers let a chip hold the clock, whatever `timeout` says.
OLD_IDF_LIMIT_US = 13_107  # the first ESP32's register holds no more
NEW_IDF_LIMIT_US = 2000  # the default, which neither interpreter changes


class OtherChip:
    """A chip that q2e does not know: each byte that is read of it is its id."""

    def __init__(self, address, chip_id):
        self._address, self._id = address, chip_id

    def select(self, address, now_us):
        return address == self._address

    def write(self, data):
        assert self._address not in (0x4A, 0x4B), "a BNO08x would take this for a broken packet"

    def read(self, count):
        return bytes([self._id]) * count


class Stretching:
    """A chip that holds the clock before every so many reads."""

    def __init__(self, chip, duration_us, every):
        self._chip, self._duration_us, self._every, self._reads = chip, duration_us, every, 0

    def __getattr__(self, name):
        return getattr(self._chip, name)

    def hold_clock(self, limit_us):
        self._reads += 1
        return 0 if self._reads % self._every else min(self._duration_us, limit_us)


class Wires:
    def __init__(self, scene, board, clock):
        self._scene = scene
        # Erratum RP2350-E9: an open input that has been high stays high against its pull-down.
        self._pins_latch = "RP2350" in board["machine"]
        self._discharged = set()
        self._clocks = 0  # by hand, since the bus stuck
        pose = from_euler(scene["angles_deg"], degrees=True)
        model = _MODELS.get(scene["address"], BNO055Model)
        chips = [model(lambda t_s: pose, address=scene["address"])] if scene["address"] else []
        if scene["stretch"]:
            chips = [Stretching(chips[0], *scene["stretch"])]
        self.bus = VirtualBus(clock, *chips, *[OtherChip(*chip) for chip in scene["other_chips"]])

    def level(self, pin, pull_up):
        if pin in self._scene["grounded"] or (
            self.bus.stuck and pin == self._scene["sensor_pins"][0]
        ):
            return False
        if pull_up:
            self._discharged.discard(pin)
        return pull_up or self._is_wired(pin) or (self._pins_latch and pin not in self._discharged)

    def drive_low(self, pin):
        self._discharged.add(pin)
        if self.bus.stuck and pin == self._scene["sensor_pins"][1]:
            self._clocks = (self._clocks + 1) % 9
            self.bus.stuck = bool(self._clocks)

    def driver(self, sda, scl, frequency_hz, limit_us, nack, time_out=ETIMEDOUT):
        pins = [sda, scl]
        reaches = pins == self._scene["sensor_pins"] and all(self._is_wired(pin) for pin in pins)
        bus = self.bus if reaches else VirtualBus(self.bus.clock)
        bus.frequency_hz, bus.timeout_us = frequency_hz, limit_us
        return _Driver(bus, nack, time_out)

    def _is_wired(self, pin):
        scene = self._scene
        return pin in scene["sensor_pins"] and pin not in scene["loose"] + scene["grounded"]


class _Driver:
    """A bus with the port's own error numbers for a NACK and for a time-out."""

    def __init__(self, bus, nack, time_out):
        self._bus, self._errors = bus, {EIO: nack, ETIMEDOUT: time_out}

    def __getattr__(self, name):
        transfer = getattr(self._bus, name)

        def call(*arguments):
            try:
                return transfer(*arguments)
            except OSError as error:
                raise OSError(self._errors[error.errno]) from None

        return call

    def scan(self):
        bus = self._bus
        chips = bus.chips if bus.plugged and not bus.stuck else ()
        return [a for a in range(8, 120) if any(c.select(a, bus.clock.now_us) for c in chips)]
