"""Emulated time, and the things that are due to happen in it."""

import math
from collections.abc import Callable

CORE_HZ = 168e6


class Clock:
    def __init__(self, now_s: float) -> None:
        self.now_s = now_s
        self.next_alarm_s = math.inf
        self._alarms: dict[Callable[[], None], float] = {}

    def call_at(self, time_s: float, action: Callable[[], None]) -> None:
        """An action has one alarm, so this moves an earlier one. Infinity is never."""
        self._alarms[action] = time_s
        self.next_alarm_s = min(self._alarms.values())

    def advance_to(self, time_s: float) -> bool:
        """Skip towards that time, but past no alarm. True once it has been reached.

        A register that is being polled calls this, which spares emulating the wait.
        """
        self.now_s = max(self.now_s, min(time_s, self.next_alarm_s))
        return self.now_s >= time_s

    def ring(self) -> None:
        while self.next_alarm_s <= self.now_s:
            action = min(self._alarms, key=self._alarms.__getitem__)
            self.call_at(math.inf, action)
            action()
