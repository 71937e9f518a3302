"""The BNO08x driver on the chip model, called as the firmware's loop calls it."""

from scipy.spatial.transform import Rotation

from q2e_imu.bno08x import BNO08x
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.clock import VirtualClock
from support.boards import Pose

WIRINGS = {
    "bno086": {},
    "bno085": {"holds_clock": True},
    "bno086 with INT": {"int_pin": True},
    "bno085 with INT": {"holds_clock": True, "int_pin": True},
}


class Rig:
    def __init__(self, source=None, int_pin=False, face=lambda bus: bus, **faults):
        self.pose = source or Pose()
        self.clock = VirtualClock(first_wrap_s=1.2)
        self.chip = BNO08xModel(self.pose)
        for name, value in faults.items():
            assert hasattr(self.chip, name), name
            setattr(self.chip, name, value)
        self.chip.power_cycle(0)
        self.clock.sleep(0.1)
        self.bus = VirtualBus(self.clock, self.chip)
        self.bus.frequency_hz = 400_000
        self.sensor = BNO08x(face(self.bus), self.chip.address, self.clock.ticks_ms)
        if int_pin:
            self.sensor.data_ready = lambda: self.chip.interrupt(self.clock.now_us)
        self.period_us = 10_000
        self.read_us, self.service_us, self.flags = [], [], []

    def poll(self, seconds=0.01):
        """What `read` gives in each period. `service` follows a quarter of a period later."""
        readings, clock = [], self.clock
        due_us, end_us = clock.now_us, clock.now_us + round(seconds * 1e6)
        while due_us < end_us:
            readings.append(self._timed(self.sensor.read, self.read_us))
            self.flags.append(self.sensor.flags)
            clock.sleep_us(self.period_us // 4)
            self._timed(self.sensor.service, self.service_us)
            due_us = max(due_us + self.period_us, clock.now_us - self.period_us)
            clock.sleep_us(due_us - clock.now_us)
        return readings

    def seconds_to_a_reading(self):
        began_us = self.clock.now_us
        while not self.poll()[-1] and self.clock.now_us - began_us < 5e6:
            pass
        return (self.clock.now_us - began_us) / 1e6

    def finish(self, steps):
        for _ in steps:
            self.poll()

    def _timed(self, call, durations_us):
        began_us = self.clock.now_us
        result = call()
        durations_us.append(self.clock.now_us - began_us)
        return result


def running(source=None, options=None, **wiring):
    rig = Rig(source, **wiring)
    rig.sensor.configure(**options or {})
    rig.period_us = 1_000_000 // (options or {}).get("rate_hz", 100)
    assert rig.seconds_to_a_reading() < 1
    rig.poll(0.2)
    rig.read_us, rig.service_us, rig.flags = [], [], []
    return rig


def unit(reading):
    return Rotation.from_quat(reading, scalar_first=True).as_quat(scalar_first=True).tolist()
