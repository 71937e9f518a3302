"""An emulated board's USB console as a serial port, for mpremote and the `q2e` commands."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

from q2e_tools.emulator.board import Board
from q2e_tools.virtual.serve import open_port

_SLICE_S = 0.002


@contextmanager
def usb_port(
    pico: Board, after_slice: Callable[[], None] = lambda: None, socket: bool = True
) -> Iterator[str]:
    """Yield the name of a loopback socket or a pty, and run the board in a thread meanwhile.

    It runs no faster than real time. Until the block ends, use `pico` only from `after_slice`.
    """
    done = threading.Event()
    usb = pico.usb

    def relay() -> None:
        while not done.is_set():
            due = time.monotonic() + _SLICE_S
            received = port.receive()
            if received is None:
                usb.take()
                usb.host = "closed"
            else:
                usb.send(received)
                with suppress(OSError):  # full, or gone: the next `receive` tells which
                    del usb.from_board[: port.send(bytes(usb.from_board))]
                usb.host = "stalled" if usb.from_board else "reading"
            pico.run(_SLICE_S)
            after_slice()
            done.wait(due - time.monotonic())

    with closing(open_port(socket)) as port, ThreadPoolExecutor(1) as thread:
        running = thread.submit(relay)
        try:
            yield port.name
        finally:
            done.set()
            running.result()
