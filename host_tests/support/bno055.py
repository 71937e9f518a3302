"""A BNO055 driver on a modelled chip."""

from q2e_imu.bno055 import BNO055
from q2e_tools.virtual import bno055 as model
from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.clock import VirtualClock
from support.boards import Pose


class Bench:
    def __init__(self, driver=BNO055, face=lambda bus: bus, source=None, **chip):
        self.pose = source or Pose()
        self.clock = VirtualClock(first_wrap_s=1.2)
        self.chip = model.BNO055Model(self.pose, **chip)
        self.bus = VirtualBus(self.clock, self.chip)
        self.sensor = driver(face(self.bus), self.chip.address, self.clock.ticks_ms)

    def poll(self, seconds=0.01):
        """What `quaternion` gives every 10 ms."""
        readings = []
        for _ in range(round(seconds * 100)):
            self.clock.now_us += 10_000 - self.clock.now_us % 10_000
            readings.append(self.sensor.quaternion)
        return readings

    def seconds_to_a_reading(self):
        began_us = self.clock.now_us
        while self.poll() == [None] and self.clock.now_us - began_us < 5e6:
            pass
        return (self.clock.now_us - began_us) / 1e6

    def corrupt_once(self, byte, source=model.QUA_DATA):
        def flip(address, register, data):
            if register == source:
                data[byte] ^= 0x80
                self.bus.tamper = None

        self.bus.tamper = flip


def running(**options):
    bench = Bench(**options)
    assert bench.seconds_to_a_reading() < 2
    bench.poll(0.2)
    return bench
