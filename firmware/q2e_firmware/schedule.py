"""When each sample is due. It follows from the one before, not the clock, so nothing drifts."""

from q2e_imu.compat import TICKS_MASK, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.hardware import Clock
    from q2e_firmware.journal import Journal

_HALF_WRAP_US = const(1 << 28)
_MOST_LATE_PERIODS = const(3)
_MOST_LATE_US = const(30_000)  # at a high rate, a garbage collection alone is three periods


class Schedule:
    def __init__(self, clock: "Clock", journal: "Journal") -> None:
        self._clock = clock
        self._journal = journal
        self._due_ticks_us = clock.ticks_us() & TICKS_MASK
        self._due_ms = self._due_us = 0  # the same moment since start-up: whole ms, and the rest
        self._carry = 0  # of periods that are no whole number of microseconds
        self.late_turns = 0  # in a row

    def left_us(self) -> int:
        """Until the next sample; below 0 if it is late."""
        left_us = (self._due_ticks_us - self._clock.ticks_us() + _HALF_WRAP_US) & TICKS_MASK
        return left_us - _HALF_WRAP_US

    # native
    def wait(self, sample_hz: int) -> int:
        """Sleep until a sample is due, and return the milliseconds since start-up.

        A little lateness is made up afterwards; after a stall, samples are skipped.
        """
        step_us = (self._carry + 1_000_000) // sample_hz
        self._carry += 1_000_000 - step_us * sample_hz
        left_us = self.left_us()
        if left_us > 0:
            self._clock.sleep_us(left_us)
            left_us, self.late_turns = self.left_us(), 0
        else:
            self.late_turns += 1
        ms = self._due_ms + (self._due_us - left_us) // 1000
        if -left_us >= _MOST_LATE_US and -left_us >= _MOST_LATE_PERIODS * step_us:
            missed = -left_us // step_us
            self._journal.count("late_samples", missed)
            step_us += missed * step_us
        self._due_ticks_us = (self._due_ticks_us + step_us) & TICKS_MASK
        step_us += self._due_us
        self._due_ms += step_us // 1000
        self._due_us = step_us % 1000
        return ms
