"""A BNO085 or BNO086 on I2C, after CEVA's datasheet and SH-2 manual and what users report.

Modelled: boot and reset, product id, the two rotation vectors, the calibrated sensors, granted
rates, time bases, calibration and its saving, error lists, the INT pin and both idle behaviours.
The documents do not say how many reports the chip queues or which it drops; here, the oldest.
"""

import struct

from q2e_tools.virtual.inertial import Moving
from q2e_tools.virtual.shtp import CONTROL, EXECUTABLE, INPUT, TRANSPORT, Transport

TYPE_CHECKING = False  # the virtual board also runs under desktop MicroPython
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Source = Callable[[float], Sequence[float]]

ACCELEROMETER, GYROSCOPE, MAGNETOMETER, ROTATION, GAME_ROTATION = 0x01, 0x02, 0x03, 0x05, 0x08
POWER_ON, INTERNAL, EXTERNAL = 1, 2, 4  # causes of a reset

_BOOT_US = 94_000
_LATENCY_US = 2_000  # from a sample to its report
_INT_RETRY_US, _INT_GAP_US = 10_000, 200  # left unread, INT is withdrawn and asserted again
_FASTEST_US = {
    ACCELEROMETER: 2000,
    GYROSCOPE: 2500,
    MAGNETOMETER: 10_000,
    ROTATION: 2500,
    GAME_ROTATION: 2500,
}
_PACE = {GYROSCOPE: 12, ACCELEROMETER: 6, MAGNETOMETER: 3, ROTATION: 3, GAME_ROTATION: 6}
# As long as a real one: tag 1 is an application's number, and tag 0 is padding.
_ADVERTISEMENT = b"\x00\x01\x04\x00\x00\x00\x00" + b"\x80\x061.0.0\x00" + b"\x00\xff" + bytes(255)


class BNO08xModel:
    """`source(t_s)` is the true attitude, (w, x, y, z). The attributes are faults on demand.

    With `holds_clock` an idle chip holds a read until it has data, as the datasheet says of the
    BNO085. Without, it gives an empty header, as the BNO086 does.
    """

    def __init__(
        self,
        source: "Source",
        address: int = 0x4A,
        holds_clock: bool = False,
        calibrates_in_s: float = 0.0,
    ) -> None:
        self.signals = Moving(source)
        self.address = address
        self.holds_clock = holds_clock
        self.calibrates_in_s = calibrates_in_s
        self.resets_when_cut_short = True  # when the host gives up on a held read
        self.initialised_first = False  # the order of the last two boot packets
        self.merges = False  # all waiting reports share a packet
        self.granted_share = 1.0  # of the interval asked for: 1 / 2.1 to 1 / 0.9
        self.clock_speed = 1.0  # against the host's
        self.warm_up_ms = 60  # from enabling a report to its first sample
        self.queue_depth = 256
        self.accuracy: dict[int, int] = {}  # by report id; overrides the chip's own progress
        self.save_status = 0
        self.saves = self.resets = 0
        self._now_us = self._awake_us = 0
        self._boot(POWER_ON)

    def select(self, address: int, now_us: int) -> bool:
        if address != self.address or now_us < self._awake_us:
            return False
        self._run_until(now_us)
        self._offered_us = now_us
        self.transport.start_transfer()
        return True

    def hold_clock(self, limit_us: int) -> int:
        if not self.holds_clock or self.transport.has_data():
            return 0
        held_us = min([limit_us] + [int(due) + 1 - self._now_us for due in self._due_us.values()])
        self._run_until(self._now_us + held_us)
        if held_us == limit_us and self.resets_when_cut_short:
            self.reset(INTERNAL)
        return held_us

    def read(self, count: int) -> bytes:
        return self.transport.read(count)

    def write(self, data: bytes) -> None:
        channel, cargo = self.transport.accept(data) or (None, b"")
        if channel == EXECUTABLE and cargo[0] == 1:
            self.reset(EXTERNAL)
        elif channel == CONTROL and not self._hung:
            self._control(cargo)

    def interrupt(self, now_us: int) -> bool:
        """Whether the INT pin is low."""
        if now_us < self._awake_us:
            return False
        self._run_until(now_us)
        withdrawn = (now_us - self._offered_us) % (_INT_RETRY_US + _INT_GAP_US) >= _INT_RETRY_US
        return self.transport.has_data() and not withdrawn

    def power_cycle(self, now_us: int) -> None:
        self._now_us = now_us
        self._boot(POWER_ON)

    def reset(self, cause: int = INTERNAL) -> None:
        self.resets += 1
        self._boot(cause)

    def hang(self) -> None:
        """The hub sends and answers nothing until the next reset."""
        self._hung = True
        self._due_us.clear()

    def _boot(self, cause: int) -> None:
        self.transport = Transport()
        self.intervals_us: dict[int, int] = {}  # of the reports that are on, by id
        self.self_calibrating = b"\x01\x00\x01\x00"  # accelerometer, gyro, compass, planar
        self._cause = cause
        self._hung = False
        self._due_us: dict[int, float] = {}
        self._sequences = bytearray(256)
        self._samples: list[tuple[int, int, int]] = []  # report id, sequence number, time in µs
        self._awake_us = self._offered_us = self._now_us + _BOOT_US
        self.transport.queue.append((TRANSPORT, _ADVERTISEMENT))
        self._reply(0x84, 0, b"\x00\x01")
        self.transport.queue.insert(1 + self.initialised_first, (EXECUTABLE, b"\x01"))

    def _control(self, cargo: bytes) -> None:
        if cargo[0] == 0xF9:
            for part in range(4):
                cause = 0 if part else self._cause
                record = struct.pack("<4BIIH", 0xF8, cause, 3, 2, 10004148 + part, 6, 13)
                self.transport.queue.append((CONTROL, record + bytes(2)))
        elif cargo[0] == 0xFD and len(cargo) == 17 and cargo[1] in _FASTEST_US:
            self._set_feature(cargo[1], struct.unpack_from("<I", cargo, 5)[0])
        elif cargo[0] == 0xFE and len(cargo) == 2:
            self._tell_feature(cargo[1])
        elif cargo[0] == 0xF2 and len(cargo) == 12:
            self._command(cargo[2], cargo[1], cargo[3:])

    def _set_feature(self, report_id: int, asked_us: int) -> None:
        granted_us = asked_us and max(int(asked_us * self.granted_share), _FASTEST_US[report_id])
        if report_id == ACCELEROMETER and asked_us:  # it has 500 Hz and its halves only
            granted_us = max(2000 << n for n in range(9) if not n or 2000 << n <= asked_us)
        if granted_us == self.intervals_us.get(report_id, 0):
            return
        if granted_us:
            wait_us = 0 if report_id in self.intervals_us else self.warm_up_ms * 1000
            self._due_us[report_id] = self._now_us + max(wait_us, min(granted_us, 10_000))
            self.intervals_us[report_id] = granted_us
        else:
            del self.intervals_us[report_id], self._due_us[report_id]
        self._tell_feature(report_id)

    def _tell_feature(self, report_id: int) -> None:
        interval_us = self.intervals_us.get(report_id, 0)
        reply = struct.pack("<3BH3I", 0xFC, report_id, 0, 0, interval_us, 0, 0)
        self.transport.queue.append((CONTROL, reply))

    def _command(self, command: int, number: int, parameters: bytes) -> None:
        if command == 0x06:
            self.saves += not self.save_status
            self._reply(command, number, bytes((self.save_status,)))
        elif command == 0x07:
            if parameters[3] == 0:
                self.self_calibrating = parameters[:3] + parameters[4:5]
            self._reply(command, number, b"\x00" + self.self_calibrating)

    def _reply(self, command: int, number: int, results: bytes) -> None:
        reply = bytes((0xF1, self._next_sequence(0xF1), command, number, 0)) + results
        self.transport.queue.append((CONTROL, reply + bytes(16 - len(reply))))

    def _next_sequence(self, report_id: int) -> int:
        sequence = self._sequences[report_id]
        self._sequences[report_id] = sequence + 1 & 0xFF
        return sequence

    def _run_until(self, now_us: int) -> None:
        self._now_us = now_us
        due_us, samples = self._due_us, self._samples
        while due_us and min(due_us.values()) <= now_us:
            at_us, report_id = min((due, report_id) for report_id, due in due_us.items())
            due_us[report_id] += self.intervals_us[report_id] / self.clock_speed
            samples.append((report_id, self._next_sequence(report_id), int(at_us) - _LATENCY_US))
            if len(samples) > self.queue_depth:
                del samples[0]
            elif len(samples) == 1 or not self.merges:
                self.transport.queue.append((INPUT, self._input_cargo))

    def _input_cargo(self) -> bytes:
        count = len(self._samples) if self.merges else 1
        samples = self._samples[:count]
        del self._samples[:count]
        base_us = samples[0][2]
        cargo = struct.pack("<Bi", 0xFB, (self._now_us - base_us) // 100)
        for report_id, sequence, sampled_us in samples:
            delay = (sampled_us - base_us) // 100
            if delay >> 14:  # too long for its field
                cargo += struct.pack("<Bi", 0xFA, delay)
                base_us, delay = base_us + delay * 100, 0
            accuracy = self._accuracy(report_id)
            cargo += bytes((report_id, sequence, delay >> 8 << 2 | accuracy, delay & 0xFF))
            counts = self._counts(report_id, sampled_us / 1e6, accuracy)
            cargo += struct.pack("<" + "h" * len(counts), *counts)
        return cargo

    def _counts(self, report_id: int, t_s: float, accuracy: int) -> "list[int]":
        if report_id == ACCELEROMETER:
            return [round(part * 256) for part in self.signals.accel(t_s)]
        if report_id == GYROSCOPE:
            rates = self.signals.gyro(t_s - 0.001, t_s + 0.001)
            return [max(-17872, min(round(part * 512), 17872)) for part in rates]
        if report_id == MAGNETOMETER:
            return [round(part * 16) for part in self.signals.mag(t_s)]
        w, x, y, z = self.signals.motion(t_s)
        counts = [round(part * 16384) for part in (x, y, z, w)]
        if report_id == ROTATION:
            counts.append((12868, 4096, 1024, 256)[accuracy])  # of the heading; π when unknown
        return counts

    def _accuracy(self, report_id: int) -> int:
        if report_id in self.accuracy:
            return self.accuracy[report_id]
        if self.saves or not self.calibrates_in_s:
            return 3
        done = (self._now_us - self._awake_us) / 1e6 / self.calibrates_in_s
        return min(int(done * _PACE[report_id]), 3)
