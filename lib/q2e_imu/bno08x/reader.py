"""Decides when to read a BNO08x, so that it is neither left with a backlog nor waited for."""

from q2e_imu.compat import TICKS_MASK, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from q2e_imu.bno08x.reports import Reports
    from q2e_imu.bno08x.shtp import Link
    from q2e_imu.bus import Bus

_CHIP_US_PER_MS = const(1030)  # the chip's clock is taken to be up to 3 % fast
_HELD_MS = const(2)  # a header that takes this long was waited for
_GAIN_TICKS = const(100)  # of 100 µs
_LONGEST_MS = const(200)  # a call; enough for the backlog of a program that slept a second


class Reader:
    """Without an INT pin, a read that comes too early may be held until the next sample.

    So it counts the rotations since the chip last had nothing left, and reads only while the
    time since then is enough for one more. The estimate errs early, and a held read corrects it.
    """

    def __init__(self, link: "Link", reports: "Reports", ticks_ms: "Callable[[], int]") -> None:
        self.overrun = False  # the last call did not gain on a backlog
        self._link = link
        self._reports = reports
        self._ticks_ms = ticks_ms
        self._emptied_ms = ticks_ms()

    def collect(self, bus: "Bus", data_ready: "Callable[[], object] | None") -> bool:
        """Read all that waits. True if a good rotation was among it."""
        link, reports, ticks_ms = self._link, self._reports, self._ticks_ms
        began_ms = now_ms = rotation_ms = ticks_ms()
        first = reports.rotation
        held = False
        first_age = 0  # of a backlog
        while reports.boot_packets_owed != 0:
            if not (reports.behind or (data_ready() if data_ready else self._is_due(now_ms))):
                break
            if not link.peek(bus):
                self._restart_count(now_ms, 0)
                break
            peeked_ms = ticks_ms()
            held = held or (peeked_ms - now_ms) & TICKS_MASK >= _HELD_MS
            last = reports.rotation
            cargo = link.receive(bus)
            reports.feed(link.channel, cargo, link.continues)
            if reports.behind:
                reports.rotations, rotation_ms = 0, peeked_ms  # the count was wrong: read it all
                if reports.rotation is not last:
                    first_age = first_age or reports.age_ticks
            elif reports.rotation is not last:
                # Holds too short to time still show, as rotations that come at the chip's pace.
                took_us = ((peeked_ms - rotation_ms) & TICKS_MASK) * 1000
                if held or took_us >= reports.interval_us > 0:
                    self._restart_count(peeked_ms, 1)
                    break
                rotation_ms = peeked_ms
            now_ms = ticks_ms()
            if (now_ms - began_ms) & TICKS_MASK > _LONGEST_MS:
                self.overrun = reports.behind and first_age - reports.age_ticks < _GAIN_TICKS
                break
        return reports.rotation is not first

    def _is_due(self, now_ms: int) -> bool:
        elapsed_us = ((now_ms - self._emptied_ms) & TICKS_MASK) * _CHIP_US_PER_MS
        return elapsed_us >= self._reports.rotations * self._reports.interval_us

    def _restart_count(self, now_ms: int, rotations: int) -> None:
        self._emptied_ms = now_ms
        self._reports.rotations = rotations
