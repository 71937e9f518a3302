"""What is typed or piped in while a live command goes on."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from prompt_toolkit.input import create_input

_CTRL_C = "\x03"


def has_keyboard() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and not _in_background()


@contextmanager
def single_keys() -> Iterator[Callable[[], str]]:
    """Yields a function that gives the keys pressed since it was last called."""
    if not has_keyboard():
        yield lambda: ""
        return
    keyboard = create_input()

    def pressed() -> str:
        keys = [key.data for key in keyboard.read_keys()]
        if _CTRL_C in keys:  # a raw terminal does not do this itself
            signal.raise_signal(signal.SIGINT)
        return "".join(key for key in keys if len(key) == 1)

    with keyboard.raw_mode():
        yield pressed


def read_lines(take: Callable[[str], None]) -> None:
    """From now on a thread passes each line of standard input to `take`."""

    def read() -> None:
        # Unbuffered, as Python cannot exit cleanly while a thread holds sys.stdin's buffer.
        with suppress(OSError), os.fdopen(descriptor, "rb", buffering=0, closefd=False) as lines:
            for line in lines:
                take(line.decode(errors="replace"))

    try:
        descriptor = sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):  # there is no standard input
        return
    if not _in_background():
        threading.Thread(target=read, name="q2e input", daemon=True).start()


def _in_background() -> bool:
    """A shell stops a background job that reads its terminal."""
    with suppress(AttributeError, OSError):  # Windows has no such jobs; a pipe is no terminal
        return os.tcgetpgrp(sys.stdin.fileno()) not in (0, os.getpgrp())
    return False
