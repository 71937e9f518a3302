"""Runs a virtual board in step with the wall clock."""

import time

from q2e_tools.virtual.clock import VirtualClock

_MOST_LAG_S = 0.5


class Pacer:
    """A host that was held up does not race after."""

    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self._origin_s = time.monotonic() - clock.now_us / 1e6

    def wait(self) -> None:
        """Until the wall clock has caught up with the board's."""
        ahead_s = self._origin_s + self._clock.now_us / 1e6 - time.monotonic()
        if ahead_s > 0:
            time.sleep(ahead_s)
        elif ahead_s < -_MOST_LAG_S:
            self._origin_s -= ahead_s
