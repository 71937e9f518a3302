"""Simulated time, with tick counters that wrap as a board's do."""

TICKS_PERIOD = 1 << 30
_TICKS_MASK = TICKS_PERIOD - 1


class VirtualClock:
    """Time passes only in `sleep_us` and on the bus, so every run is repeatable."""

    def __init__(self, first_wrap_s: float = 65.0) -> None:
        self.now_us = 0
        self._offset_us = -int(first_wrap_s * 1e6)

    def ticks_us(self) -> int:
        return (self.now_us + self._offset_us) & _TICKS_MASK

    def ticks_ms(self) -> int:
        return (self.now_us + self._offset_us) // 1000 & _TICKS_MASK

    def sleep_us(self, duration_us: int) -> None:
        self.now_us += max(duration_us, 0)

    def sleep(self, duration_s: float) -> None:
        self.sleep_us(round(duration_s * 1e6))
