"""What surrounds a stand-in port: time, the console, a watchdog, and the scene's events."""

import os
import select
import sys
from binascii import hexlify, unhexlify

from wires import Wires

from q2e_tools.virtual.clock import VirtualClock

CTRL_C = 3
BYTE_US = 87  # the console's pace: 115200 baud
_ESP32_RING_BYTES = 259  # an array of 260, one of which a ring leaves empty


class Reset(BaseException):
    """The chip restarts."""


class Reload(BaseException):
    """CircuitPython starts its entry point again."""


class Finished(BaseException):
    """The run has had its time."""


class HangError(BaseException):
    """The real port would never return from this call."""


class Module:
    """Has exactly the attributes given, as a built-in module does."""

    def __init__(self, **attributes):
        for name, value in attributes.items():
            setattr(self, name, value)


class World:
    def __init__(self, scene, board):
        self.scene = scene
        self.release = tuple(scene["version"][:2])
        self.clock = VirtualClock(scene["first_wrap_s"])
        self.wires = Wires(scene, board, self.clock)
        self.sent = {}  # by TX pin, or by "data" for CircuitPython's second USB port
        self.typed = bytearray()
        self.data_typed = None  # while no host has that second port open
        self.interrupt_char = CTRL_C
        self.autoreload = scene["runtime"] == "circuitpython"
        self.watchdog_us = self.fed_us = self.bites = 0
        self.stalled_us = 0  # time that the tick counters have missed
        self.leaked_mutexes = self.last_import_us = 0
        self.running = False  # a program, rather than the prompt
        self.pending = None  # an exception, which the program meets when it next sleeps
        self._events = sorted(scene["events"], key=lambda event: event[0])
        self._has_ring = board["platform"] == "esp32"  # USB, on the others, holds the host back
        self._arriving, self._arrived_us = b"", 0
        self._keyboard = select.poll()
        self._keyboard.register(sys.stdin, select.POLLIN)

    def report(self):
        return {
            "sent": {name: hexlify(data).decode() for name, data in self.sent.items()},
            "autoreload": self.autoreload,
            "leaked_mutexes": self.leaked_mutexes,
            "last_import_s": self.last_import_us / 1e6,
        }

    def pass_time(self, duration_us):
        self.clock.sleep_us(duration_us)
        now_us = self.clock.now_us
        while self._events and self._events[0][0] * 1e6 <= now_us:
            _, name, *arguments = self._events.pop(0)
            getattr(self, "_on_" + name)(*arguments)
        while self._arriving and self._arrived_us + BYTE_US <= now_us:
            self._arrived_us += BYTE_US
            self._receive(self._arriving[:1])
            self._arriving = self._arriving[1:]
        if self.watchdog_us and now_us - self.fed_us > self.watchdog_us:
            self.bites += 1
            raise Reset
        if self.scene["seconds"] and now_us > self.scene["seconds"] * 1e6:
            raise Finished

    def stall(self, duration_us):
        """The processor stands still, and its ticks with it."""
        self.stalled_us += duration_us
        self.pass_time(duration_us)

    def sleep_us(self, duration_us):
        self.pass_time(duration_us)
        if self.running:
            self.collect_keys(self.scene["real_ms_per_sleep"])
        pending, self.pending = self.pending, None
        if pending:
            raise pending

    def collect_keys(self, wait_ms):
        while not (self.scene["seconds"] or self.pending) and self._keyboard.poll(wait_ms):
            wait_ms = 0
            self._receive(sys.stdin.buffer.read(1))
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

    def _receive(self, key):
        if self.running and key[0] == self.interrupt_char:
            self.typed, self.pending = bytearray(), KeyboardInterrupt
        elif not (self._has_ring and self.running and len(self.typed) >= _ESP32_RING_BYTES):
            self.typed += key

    def _on_type(self, text):
        self._on_send(hexlify(text.encode()))

    def _on_send(self, digits):
        self._arriving += unhexlify(digits)
        self._arrived_us = self.clock.now_us

    def _on_send_to_data_port(self, digits):
        self.data_typed = (self.data_typed or b"") + unhexlify(digits)

    def _on_close_data_port(self):
        self.data_typed = None

    def _on_unplug(self, with_pull_ups=False):
        self.scene["loose"] = self.scene["sensor_pins"] * with_pull_ups
        self.wires.bus.unplug()

    def _on_plug(self):
        self.scene["loose"] = []
        self.wires.bus.plug()

    def _on_stick(self):
        self.wires.bus.stuck = True

    def _on_append(self, path, text):
        """The computer writes to the board's drive, as it does in the next."""
        with open(path, "a") as file:
            file.write(text)
        self._after_a_write()

    def _on_rename(self, path, new_path):
        os.rename(path, new_path)
        self._after_a_write()

    def _after_a_write(self):
        if self.autoreload:
            self.pending = Reload
