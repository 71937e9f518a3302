"""What differs between MicroPython, CircuitPython and CPython, settled once."""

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


if TYPE_CHECKING:
    __all__ = ["TICKS_MASK", "const", "ticks_ms"]
