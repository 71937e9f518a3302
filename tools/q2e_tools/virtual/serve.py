"""Offers a virtual board's USB console to other programs, as a pty or a loopback socket."""

import os
import socket as sockets
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.pacing import Pacer

_READ_BYTES = 256  # each turn of the loop: what the board takes in, so that no backlog grows


class _Pty:
    """`receive` gives None while no program has the port open; so does the socket's."""

    def __init__(self) -> None:
        import tty

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)

    def receive(self) -> bytes | None:
        try:
            return os.read(self._master, _READ_BYTES) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def send(self, data: bytes) -> int:
        return os.write(self._master, data)

    def close(self) -> None:
        os.close(self._master)


class _Socket:
    """One program at a time, as on a serial port. The next waits its turn."""

    def __init__(self) -> None:
        self._listener = sockets.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._client: sockets.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def receive(self) -> bytes | None:
        try:
            if not self._client:
                self._client, _ = self._listener.accept()
                self._client.setblocking(False)
                self._client.setsockopt(sockets.IPPROTO_TCP, sockets.TCP_NODELAY, 1)
            if data := self._client.recv(_READ_BYTES):
                return data
        except BlockingIOError:
            return b"" if self._client else None
        except OSError:
            pass
        self._hang_up()
        return None

    def send(self, data: bytes) -> int:
        return self._client.send(data) if self._client else len(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None


def open_port(socket: bool = False) -> _Pty | _Socket:
    return _Socket() if socket or not hasattr(os, "openpty") else _Pty()


class Cable:
    """Joins a board's USB console to a port."""

    def __init__(self, board: VirtualBoard, port: _Pty | _Socket) -> None:
        self._usb, self._port = board.usb, port
        self._unsent = b""

    def carry(self) -> None:
        """Take what is waiting across, each way."""
        self._unsent += self._usb.take()
        received = self._port.receive()
        if received is None:
            self._unsent = b""
        else:
            self._usb.send(received)
            with suppress(OSError):  # full, or gone: the next `receive` tells which
                self._unsent = self._unsent[self._port.send(self._unsent) :]
        self._usb.stalled = bool(self._unsent)


@contextmanager
def served(board: VirtualBoard, socket: bool = False) -> Iterator[str]:
    """Serve the board from a thread, and give the name of its port."""
    stop = threading.Event()

    def run() -> None:
        cable, pacer = Cable(board, port), Pacer(board.clock)
        while not stop.is_set():
            board.step()
            pacer.wait()
            board.uart.take()
            cable.carry()

    with closing(open_port(socket)) as port:
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        try:
            yield port.name
        finally:
            stop.set()
            thread.join()
