"""Lets a copy end after Ctrl-C: a board with half a firmware cannot be started again."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def first_ctrl_c_deferred() -> Iterator[None]:
    """Raises KeyboardInterrupt when the block has ended, or at once at a second Ctrl-C."""
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return
    pressed = threading.Event()

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, before)
        print("Ending   the copy first, so that q2e can run; Ctrl-C again stops", file=sys.stderr)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if pressed.is_set():
        raise KeyboardInterrupt
