"""What a program prints and does to its pins, as lines on standard error."""

import sys
from typing import TYPE_CHECKING

from q2e_tools.virtual.clock import VirtualClock

if TYPE_CHECKING:
    from q2e_tools.virtual.program.machine import PinState

_PIN_EVERY_US = 100_000  # a servo is moved a hundred times a second


class Log:
    def __init__(self, pins: "dict[str, PinState]", clock: VirtualClock) -> None:
        self._pins, self._clock = pins, clock
        self._said: dict[str, tuple[str | None, int]] = {}  # of each pin: what, and when

    def show(self, line: str) -> None:
        print(line, file=sys.stderr)

    def watch_pins(self) -> None:
        now_us = self._clock.now_us
        for name, pin in self._pins.items():
            said, said_us = self._said.get(name, (None, -_PIN_EVERY_US))
            if now_us - said_us >= _PIN_EVERY_US and (doing := pin.describe()) != said:
                self._said[name] = doing, now_us
                self.show(f"# {now_us / 1e6:.2f} s: pin {name}: {doing or 'input'}")
