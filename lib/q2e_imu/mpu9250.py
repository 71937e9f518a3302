"""InvenSense MPU-9250 and its kin, fused on the microcontroller."""

from q2e_imu import compat, probe
from q2e_imu.ak8963 import AK8963
from q2e_imu.compat import const, unload
from q2e_imu.fusion import Fusion
from q2e_imu.mpu_fifo import Fifo
from q2e_imu.sensor import (
    JUMPED,
    MISSING,
    RELATIVE_HEADING,
    RUNNING,
    STARTING,
    UNCALIBRATED,
    Sensor,
)
from q2e_imu.vectors import dot, transform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from q2e_imu.mpu_calibration import Calibration
    from q2e_imu.mpu_profile import Iron
    from q2e_imu.sensor import Progress
    from q2e_imu.vectors import Quaternion

_RAD_S_PER_COUNT = const(0.00106422)  # 16.4 counts are 1 °/s
_M_S2_PER_COUNT = const(0.0047884)  # 2048 counts are 1 g

# Places in `Fifo.sums` that hold a number of samples. The sums of the rates follow each.
_UNFELT = const(3)
_TAKEN = const(8)

_FRESH_MS = const(7)  # a running chip has a new sample by then
_RETRY_MS = const(50)
_STUCK_MS = const(400)  # CircuitPython's time-outs are too long to try again
_CHECK_EVERY_MS = const(500)
_MOST_FAILURES = const(4)  # in a row
# Squared, in µT. An uncalibrated compass that reads outside them shows mostly the board's iron.
_WEAKEST_FIELD = const(15 * 15)
_STRONGEST_FIELD = const(90 * 90)


class MPU9250(Sensor):
    """Also drives the MPU-9255, and the MPU-6500, MPU-6050 and others that have no compass."""

    name = "MPU-9250"
    family = "mpu9250"

    def __init__(
        self, i2c: "Any", address: int = 0x68, ticks_ms: "Callable[[], int]" = compat.ticks_ms
    ) -> None:
        from q2e_imu.mpu_setup import identify

        super().__init__(i2c, address, ticks_ms)
        self._fifo = Fifo(self)
        self._compass = AK8963(self)
        self._fusion = Fusion(1 / self._fifo.period_s)
        self._jumps = 0  # of the fusion, when it was last read
        self._gyro_known = False
        self._accel_offset: Sequence[int] | None = None  # counts
        self._iron: Iron | None = None
        self._guide: Calibration | None = None
        self._outcome: Progress = ("failed", (), "no calibration was started")
        self._status_flags = self.flags
        self._has_read = False
        self._failures = 0
        self._sampled_ms = ticks_ms()  # when the FIFO was last drained
        self._busy = False  # `service` is part of the way through its chores
        self._steps = self._run(0)
        try:
            self.name = identify(self)
        except OSError:
            pass

    @property
    def quaternion(self) -> "Quaternion | None":
        """The attitude as a unit (w, x, y, z), or None while there is no valid reading."""
        attitude = self.read()
        self.service()
        while self._busy and self.state is RUNNING:  # the next call may be long in coming
            self.service()
        return attitude

    def read(self) -> "Quaternion | None":
        if self.state is not RUNNING:
            return None
        now_ms = self._ticks_ms()
        try:
            fresh = self._drain(now_ms)
        except OSError:
            self._fifo.lap_ms = None
            self._count("bus_errors")
            fresh = False
        if not fresh:
            self._failed(now_ms)
            return None
        fusion, flags = self._fusion, self._status_flags
        if not fusion.has_tilt:
            return None
        if fusion.jumps != self._jumps:
            self._jumps = fusion.jumps
            if self._has_read:
                flags |= JUMPED
                self._count("jumps")
        if self._failures or flags != self.flags or not self._has_read:  # a store here is slow
            self._failures, self.flags, self._has_read = 0, flags, True
        return fusion.attitude()

    def service(self) -> None:
        now_ms = self._ticks_ms()
        if self._busy or self._fifo.sums[_UNFELT] > 1:
            self._feel()
        try:
            next(self._steps)
        except OSError:
            if self._has_read and self.state is not MISSING:
                self._count("bus_errors")
            self._steps = self._watch() if self.state is RUNNING else self._run(_RETRY_MS)
            self._failed(now_ms)
        except StopIteration:  # Ctrl-C or a full heap ended it in the last call
            self._restart()
        if self._guide and self._guide.step():
            self.stop_calibration()

    def load_profile(self, profile: bytes) -> None:
        from q2e_imu.mpu_profile import unpack

        unload("q2e_imu", "mpu_profile")
        gyro_bias, accel_offset, iron = unpack(profile)
        self._fusion.set_gyro_bias(gyro_bias)
        self._adopt(accel_offset, iron)
        self.profile = bytes(profile)

    def fetch_profile(self) -> "Iterator[None]":
        if not self._gyro_known:
            raise ValueError("the sensor is not calibrated, and has not lain still")
        from q2e_imu.mpu_profile import pack

        unload("q2e_imu", "mpu_profile")
        self.profile = pack(self._fusion.gyro_bias, self._accel_offset, self._iron)
        yield

    def start_calibration(self) -> None:
        from q2e_imu.mpu_calibration import Calibration

        unload("q2e_imu", "mpu_calibration", "iron", "mpu_profile")
        self._guide = Calibration(self)

    def stop_calibration(self) -> None:
        if self._guide:
            self._outcome = self._guide.outcome()
            self._guide = None

    def calibration_progress(self) -> "Progress":
        return self._guide.progress() if self._guide else self._outcome

    def _drain(self, now_ms: int) -> bool:
        """Fuse the samples that wait. False if that leaves the attitude out of date."""
        fifo = self._fifo
        queued = 0 if fifo.broken else fifo.queued()
        if not (queued or fifo.broken):
            return self._ms_since(self._sampled_ms) <= _FRESH_MS
        while queued and not fifo.broken:
            samples = queued if queued <= 3 else 2
            queued -= samples
            if fifo.sums[_UNFELT] > 3:  # `service` is behind
                self._feel()
            fifo.take(samples)
            self._turn()
        if fifo.broken:
            return self._resume()
        self._sampled_ms = now_ms
        return True

    def _turn(self) -> None:
        """The samples just taken go in as their mean, so three take no longer than one."""
        sums = self._fifo.sums
        if sums[_TAKEN]:
            rate, step_s = _RAD_S_PER_COUNT / sums[_TAKEN], self._fifo.period_s * sums[_TAKEN]
            self._fusion.add_gyro(
                sums[_TAKEN + 1] * rate, sums[_TAKEN + 2] * rate, sums[_TAKEN + 3] * rate, step_s
            )

    def _feel(self) -> None:
        """The acceleration is not needed for this frame, so it waits for the idle time."""
        sums = self._fifo.sums
        if not sums[_UNFELT]:
            return
        accel = _M_S2_PER_COUNT / sums[_UNFELT]
        if self._accel_offset:
            for i in range(3):
                sums[i] -= self._accel_offset[i] * sums[_UNFELT]
        step_s = self._fifo.period_s * sums[_UNFELT]
        self._fusion.add_accel(sums[0] * accel, sums[1] * accel, sums[2] * accel, step_s)
        for i in range(7):
            sums[i] = 0

    def _resume(self) -> bool:
        """Begin, or carry on after lost samples, from what the sensors read at this moment."""
        if not self._fifo.restart():
            return False
        gap_s = max(self._ms_since(self._sampled_ms) - 5, 1) / 1000 if self._has_read else 1e3
        self._sampled_ms = self._ticks_ms()
        self._fusion.bridge([self._fifo.sums[i] * _RAD_S_PER_COUNT for i in (4, 5, 6)], gap_s)
        self._turn()
        self._feel()
        self._steps = self._watch()  # the old chores were for the old attitude
        for _ in self._correct():
            pass
        return True

    def _failed(self, began_ms: int) -> None:
        self._failures += 1
        stuck = self._ms_since(began_ms) > _STUCK_MS
        if stuck or self._failures >= _MOST_FAILURES:
            was_running = self.state is RUNNING
            if was_running:
                self._restart()
            if stuck or not was_running:
                self.state = MISSING

    def _restart(self) -> None:
        self.state = STARTING
        self._steps = self._run(0)

    def _run(self, pause_ms: int) -> "Iterator[None]":
        """Set the chip up. Each yield is a wait."""
        yield from self._wait(pause_ms)
        if not probe(self.bus, (self.address,)):
            raise OSError
        from q2e_imu.mpu_setup import configure, identify

        unload("q2e_imu", "mpu_setup")
        self.name = identify(self)
        self.state = STARTING
        self._failures = 0
        yield from self._follow(configure(self))
        for _ in range(3):
            yield from self._follow(self._compass.start())
            if not self._compass.misses:
                break
        else:
            if not self._has_read:
                self._notify("%s has no compass: 6 axes, so the heading is relative" % self.name)
        if not self._fifo.is_set_up():
            raise OSError
        if self._has_read:
            self._count("set_ups")
        self._fifo.broken = True
        self._failures = 0
        self.state = RUNNING
        self._steps = self._watch()
        yield

    def _watch(self) -> "Iterator[None]":
        """The chores of a running chip, in pieces of a millisecond or two on a Pico."""
        checked_ms = self._ticks_ms()
        while True:
            self._busy = False
            yield
            while self._failures or not self._fusion.is_due():
                yield
            self._busy = True
            self._feel()
            yield from self._correct()
            if self._ms_since(checked_ms) >= _CHECK_EVERY_MS:
                checked_ms = self._ticks_ms()
                yield
                self._fifo.end_lap(self._sampled_ms)
                if not (self._fifo.is_set_up() or self._fifo.is_set_up()):  # or a bit flipped
                    self._restart()
                elif self._compass.misses > 3:
                    self._busy = False
                    yield from self._follow(self._compass.start())

    def _correct(self) -> "Iterator[None]":
        fusion = self._fusion
        field = self._compass.read()
        if self._guide:
            self._guide.add_cycle(field)
        if field and self._iron:
            (x, y, z), soft = self._iron
            fusion.add_field(*transform(soft, field[0] - x, field[1] - y, field[2] - z))
        elif field and _WEAKEST_FIELD < dot(field, field) < _STRONGEST_FIELD:
            fusion.add_field(*field)
        yield
        yield from fusion.corrections()
        self._gyro_known = self._gyro_known or fusion.at_rest
        self._update_status()

    def _adopt(self, accel_offset: "Sequence[int] | None", iron: "Iron | None") -> None:
        if accel_offset != self._accel_offset:
            self._fusion.doubt(0.1)
        self._gyro_known = True
        self._accel_offset = accel_offset
        self._iron = iron
        self._fusion.forget_field()
        self._update_status()

    def _update_status(self) -> None:
        flags = 0 if self._fusion.has_north else RELATIVE_HEADING
        if not (self._iron if self._compass.found else self._gyro_known):
            flags |= UNCALIBRATED
        self._status_flags = flags
        self.calibration = (
            0 if flags else 3,
            3 if self._gyro_known else 0,
            3 if self._accel_offset else 0,
            3 if self._iron else 0,
        )

    def _follow(self, waits_ms: "Iterator[int]") -> "Iterator[None]":
        for duration_ms in waits_ms:
            yield from self._wait(duration_ms)
