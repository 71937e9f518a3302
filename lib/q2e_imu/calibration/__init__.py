"""Guides a calibration: a rest for the gyro, six sides for the accelerometer, a sweep for the
compass. They may come in any order.
"""

from q2e_imu.calibration.iron import Sweep
from q2e_imu.calibration.sides import Sides
from q2e_imu.compat import TICKS_MASK, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from q2e_imu.sensor import Progress

_REST_CYCLES = const(12)  # of the fusion's, about 12 a second, after it has noticed the rest
_FIT_EVERY_CYCLES = const(6)
_ONE_CIRCLE = const(30)  # % of a sweep. A circle fixes no centre, so up to here the figure wanders.
# Without progress:
_PUT_DOWN_MS = const(5000)  # a board that rests has had all the sweep that it will get
_NO_SIDES_MS = const(20_000)  # a vehicle cannot be turned over, so they may be left out
_MAKE_DO_MS = const(30_000)
_PATIENCE_MS = const(45_000)


class Guide:
    """Is given readings and spare time. What it finds is in `has_rested`, `sides` and `sweep`."""

    def __init__(self, has_compass: bool, ticks_ms: "Callable[[], int]") -> None:
        self.has_compass = has_compass  # the driver keeps this up to date
        self.has_rested = False
        self.sides = Sides()
        self.sweep = Sweep()
        self._ticks_ms = ticks_ms
        self._progressed_ms = ticks_ms()
        self._best = self._rest_cycles = self._cycles = 0
        self._at_rest = False
        self._fitting: Iterator[None] = iter(())

    def add_cycle(self, at_rest: bool, rate: float, accel: "Sequence[float]") -> "Iterator[None]":
        """Once in each cycle of the fusion: the speed of turning, and the raw acceleration."""
        self._cycles += 1
        self._at_rest = at_rest
        if not self.has_rested:
            self._rest_cycles = self._rest_cycles + 1 if at_rest else 0
            self.has_rested = self._rest_cycles == _REST_CYCLES
        if not self.sides.offset:
            yield from self.sides.add(rate, accel)

    def wants_sweep(self) -> bool:
        return self.has_compass and not self.sweep.iron

    def step(self) -> "Progress | None":
        """Do a little of the work. Return the outcome once there is nothing to wait for."""
        for _ in self._fitting:
            return None
        parts = self._parts()
        total = sum(percent for part, percent in parts if part != "mag" or percent > _ONE_CIRCLE)
        total += 100 * self.sides.began_again  # so that a second round counts as progress too
        if total > self._best:
            self._best, self._progressed_ms = total, self._ticks_ms()
        idle_ms = (self._ticks_ms() - self._progressed_ms) & TICKS_MASK
        if self.has_rested and not self.wants_sweep():
            return self.finish() if self.sides.offset or idle_ms > _NO_SIDES_MS else None
        if idle_ms > _PATIENCE_MS:
            return "failed", parts, self._reason()
        if self.wants_sweep() and self._cycles >= _FIT_EVERY_CYCLES:
            self._cycles = 0
            make_do = idle_ms > (_PUT_DOWN_MS if self._at_rest else _MAKE_DO_MS)
            self._fitting = self.sweep.fit(make_do)
        return None

    def progress(self) -> "Progress":
        sides, sweep = self.sides, self.sweep
        if not self.has_rested:
            advice = "put the board down and leave it still"
        elif sweep.problem and self.wants_sweep():
            advice = sweep.problem + ": keep turning it, away from iron"
        elif sides.offset:
            advice = "turn it every way, slowly"
        else:
            advice = "pause on each of the six sides"
            if sides.problem:
                advice = "%s: %s again" % (sides.problem, advice)
            if self.wants_sweep():
                advice += ", then turn it every way, slowly"
        return "running", self._parts(), advice

    def finish(self) -> "Progress":
        """The outcome if what is complete by now is kept."""
        parts, sweep = self._parts(), self.sweep
        names = {"gyro": "gyro", "accel": "accelerometer", "mag": "compass"}
        found = [names[part] for part, percent in parts if percent == 100]
        missing = [names[part] for part, percent in parts if percent < 100]
        if not found:
            return "failed", parts, self._reason()
        text = ", ".join(found)
        if sweep.iron:
            figures = round(sweep.field_ut), 100 * sweep.spread
            text += "; the field is %d uT and varies by %.1f%%" % figures
        if missing:
            text += "; not calibrated: " + ", ".join(missing)
        if self.sides.problem:
            text += "; the accelerometer is refused: " + self.sides.problem
        return "done", parts, text

    def _parts(self) -> "Sequence[tuple[str, int]]":
        sides, sweep = self.sides, self.sweep
        parts = (
            ("gyro", 100 * self._rest_cycles // _REST_CYCLES),
            ("accel", 100 if sides.offset else 16 * sides.seen),
            ("mag", 100 if sweep.iron else min(int(100 * sweep.coverage), 99)),
        )
        return parts if self.has_compass else parts[:2]

    def _reason(self) -> str:
        if not self.has_rested:
            return "the board never lay still: leave it on a table for five seconds"
        if self.sweep.problem:
            return self.sweep.problem + ": move away from iron, magnets and motors"
        return (
            "the sweep covered too little, %d%% of what it must: turn it upside down too, "
            "or leave it out with calibrate finish" % (100 * self.sweep.coverage)
        )
