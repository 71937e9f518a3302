"""What surrounds a stand-in port: time, the sensor's wires, the console, a watchdog."""

import select
import sys
from errno import EIO

from q2e import from_euler
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.clock import VirtualClock
from q2e_tools.virtual.mpu9250 import MPU9250Model

_CTRL_C = 3
_MODELS = {0x68: MPU9250Model, 0x4A: BNO08xModel, 0x4B: BNO08xModel}


class Reset(BaseException):
    """The chip restarts."""


class Finished(BaseException):
    """The run has had its time."""


class HangError(BaseException):
    """The real port would never return from this call."""


class Module:
    """Has exactly the attributes given, as a built-in module does."""

    def __init__(self, **attributes):
        for name, value in attributes.items():
            setattr(self, name, value)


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


class World:
    def __init__(self, scene, board):
        self.scene = scene
        # Erratum RP2350-E9: an open input that has been high stays high against its pull-down.
        self._pins_latch = "RP2350" in board["machine"]
        self._discharged = set()
        self.clock = VirtualClock(scene["first_wrap_s"])
        pose = from_euler(scene["angles_deg"], degrees=True)
        model = _MODELS.get(scene["address"], BNO055Model)
        chips = [model(lambda t_s: pose, address=scene["address"])] if scene["address"] else []
        chips += [OtherChip(*chip) for chip in scene["other_chips"]]
        self.bus = VirtualBus(self.clock, *chips)
        self.sent = {}  # by TX pin
        self.typed = bytearray()
        self.watchdog_us = self.fed_us = self.bites = 0
        self.running = False  # a program, rather than the prompt
        self._keyboard = select.poll()
        self._keyboard.register(sys.stdin, select.POLLIN)

    def pass_time(self, duration_us):
        self.clock.sleep_us(duration_us)
        now_us = self.clock.now_us
        if self.watchdog_us and now_us - self.fed_us > self.watchdog_us:
            self.bites += 1
            raise Reset
        if self.scene["seconds"] and now_us > self.scene["seconds"] * 1e6:
            raise Finished

    def sleep_us(self, duration_us):
        self.pass_time(duration_us)
        if self.running:
            self.collect_keys(self.scene["real_ms_per_sleep"])

    def collect_keys(self, wait_ms):
        while not self.scene["seconds"] and self._keyboard.poll(wait_ms):
            wait_ms = 0
            key = sys.stdin.buffer.read(1)
            if self.running and key[0] == _CTRL_C:
                self.typed = bytearray()
                raise KeyboardInterrupt
            self.typed += key
            if not self.running:
                return

    def take_keys(self, count):
        if len(self.typed) < count:
            raise AssertionError("this read of the console would block")
        keys, self.typed = bytes(self.typed[:count]), self.typed[count:]
        return keys

    def show(self, data):
        return sys.stdout.buffer.write(data.encode() if isinstance(data, str) else data)

    def send(self, tx, data):
        self.sent.setdefault(str(tx), bytearray()).extend(data)

    def start_watchdog(self, timeout_ms):
        self.watchdog_us = int(timeout_ms * 1000)
        self.feed_watchdog()

    def feed_watchdog(self):
        self.fed_us = self.clock.now_us

    def level(self, pin, pull_up):
        if pin in self.scene["grounded"]:
            return False
        if pull_up:
            self._discharged.discard(pin)
        return pull_up or self._is_wired(pin) or (self._pins_latch and pin not in self._discharged)

    def drive_low(self, pin):
        self._discharged.add(pin)

    def _is_wired(self, pin):
        scene = self.scene
        return pin in scene["sensor_pins"] and pin not in scene["loose"] + scene["grounded"]

    def bus_on(self, sda, scl, nack=EIO):
        pins = [sda, scl]
        reaches = pins == self.scene["sensor_pins"] and all(self._is_wired(pin) for pin in pins)
        return _Wires(self.bus if reaches else VirtualBus(self.clock), nack)


class _Wires:
    """A bus with the port's own error number for a NACK."""

    def __init__(self, bus, nack):
        self.bus, self._nack = bus, nack

    def __getattr__(self, name):
        transfer = getattr(self.bus, name)

        def call(*arguments):
            try:
                return transfer(*arguments)
            except OSError as error:
                raise OSError(self._nack if error.errno == EIO else error.errno) from None

        return call

    def scan(self):
        now_us = self.bus.clock.now_us
        return [a for a in range(8, 120) if any(c.select(a, now_us) for c in self.bus.chips)]
