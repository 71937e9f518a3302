"""InvenSense MPU-9250 and its kin, fused on the microcontroller."""

from q2e_imu.compat import const, ticks_ms
from q2e_imu.fused import FusedSensor
from q2e_imu.mpu9250.ak8963 import AK8963
from q2e_imu.mpu9250.chip import identify, is_set_up, may_have_compass, set_up
from q2e_imu.mpu9250.fifo import Fifo
from q2e_imu.sensor import MISSING, RUNNING, STARTING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from q2e_imu.sensor import Motion
    from q2e_imu.vectors import Quaternion

_RAD_S_PER_COUNT = const(0.00106422)  # 16.4 counts are 1 °/s
_M_S2_PER_COUNT = const(0.0047884)  # 2048 counts are 1 g

# Places in `Fifo.sums` that hold a number of samples. Accelerations come before, rates after.
_UNFELT = const(3)
_TAKEN = const(8)

_FRESH_MS = const(7)  # a running chip has a new sample by then
_RETRY_MS = const(50)
_STUCK_MS = const(400)  # CircuitPython's time-outs are too long to try again
_CHECK_EVERY_MS = const(500)
_MOST_FAILURES = const(4)  # in a row


class MPU9250(FusedSensor):
    """Also drives the MPU-9255, and the MPU-6500, MPU-6050 and others that have no compass."""

    name = "MPU-9250"
    family = "mpu9250"
    i2c_hz = 400_000
    top_rate_hz = 200

    def __init__(
        self, i2c: "Any", address: int = 0x68, ticks_ms: "Callable[[], int]" = ticks_ms
    ) -> None:
        super().__init__(i2c, address, ticks_ms)
        self._fifo = Fifo(self, self._count)
        self._compass = AK8963(self, self._count)
        self._failures = 0
        self._sampled_ms = ticks_ms()  # when the FIFO was last drained
        self._steps = self._run(0)
        try:
            self.name = identify(self)
        except OSError:
            pass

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
        if self._failures:
            self._failures = 0
        return self._attitude()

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
        if self._guide:
            self._calibrate(self._guide, now_ms)

    def _raw_motion(self) -> "Motion":
        """The mean of the two or three samples that were taken last."""
        ax, ay, az, samples, gx, gy, gz = self._fifo.sums[_TAKEN - 3 :]
        if not samples:  # the only one is being held back
            ax, ay, az, _, gx, gy, gz = self._fifo.sample()
        rate, accel = _RAD_S_PER_COUNT / (samples or 1), _M_S2_PER_COUNT / (samples or 1)
        return (gx * rate, gy * rate, gz * rate), (ax * accel, ay * accel, az * accel)

    def _raw_field(self) -> "Sequence[float] | None":
        return self._compass.read()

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
        if sums[_UNFELT]:
            scale, step_s = _M_S2_PER_COUNT / sums[_UNFELT], self._fifo.period_s * sums[_UNFELT]
            x, y, z = self._accel_offset
            self._fusion.add_accel(
                sums[0] * scale - x, sums[1] * scale - y, sums[2] * scale - z, step_s
            )
            sums[0] = sums[1] = sums[2] = sums[_UNFELT] = 0

    def _resume(self) -> bool:
        """Begin, or carry on after lost samples, from what the sensors read at this moment."""
        if not self._fifo.restart():
            return False
        self._bridge(self._raw_motion()[0], max(self._ms_since(self._sampled_ms) - 5, 1) / 1000)
        self._sampled_ms = self._ticks_ms()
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
        self.name = identify(self)
        self.state = STARTING
        self._failures = 0
        yield from self._follow(set_up(self, self.name))
        for _ in range(3):
            yield from self._start_compass()
            if not self._compass.misses:
                break
        else:
            if not self._has_read:
                self._notify("%s has no compass: 6 axes, so the heading is relative" % self.name)
        if not is_set_up(self):
            raise OSError
        if self._has_read:
            self._count("set_ups")
        self._fifo.broken = True
        self._failures = 0
        self.state = RUNNING
        self._steps = self._watch()
        yield

    def _watch(self) -> "Iterator[None]":
        """The chores of a running chip, one piece for each call of `service`."""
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
                if not (is_set_up(self) or is_set_up(self)):  # or a bit flipped
                    self._restart()
                elif self._compass.misses > 3:
                    self._busy = False
                    yield from self._start_compass()

    def _start_compass(self) -> "Iterator[None]":
        if may_have_compass(self.name):
            yield from self._follow(self._compass.start())
            self._has_compass = self._has_compass or not self._compass.misses

    def _follow(self, waits_ms: "Iterator[int]") -> "Iterator[None]":
        for duration_ms in waits_ms:
            yield from self._wait(duration_ms)
