"""What differs between MicroPython, CircuitPython and CPython, settled once."""

import gc
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    T = TypeVar("T")

try:
    from micropython import const
except ImportError:

    def const(value: "T") -> "T":  # type: ignore[misc,no-redef]
        return value


# Ticks wrap at 2**30 on MicroPython and 2**29 on CircuitPython; this mask suits both.
TICKS_MASK = (1 << 29) - 1

try:
    from time import ticks_ms  # type: ignore[attr-defined]
except ImportError:
    try:
        from supervisor import ticks_ms  # type: ignore[no-redef,assignment]
    except ImportError:

        def ticks_ms() -> int:  # type: ignore[misc,no-redef]
            return time.monotonic_ns() // 1_000_000 & TICKS_MASK  # type: ignore[attr-defined,no-any-return]


class Compactly:
    """For imports. Code that is loaded among garbage leaves gaps, which slow the heap for good."""

    def __enter__(self) -> None:
        self._threshold = getattr(gc, "threshold", lambda size=0: 0)  # MicroPython's alone
        self._before = self._threshold()
        self._threshold(4096)

    def __exit__(self, *exception: object) -> None:
        self._threshold(self._before)


if TYPE_CHECKING:
    __all__ = ["TICKS_MASK", "Compactly", "const", "ticks_ms"]
