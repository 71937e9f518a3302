"""Bytes to and from one board, through a cable that may be pulled out and put back."""

import re
import select
import time
from contextlib import suppress
from typing import Any

from q2e_tools.errors import UserError
from q2e_tools.live.ports import Port, close_port, open_port, usb_ports

_WAIT_S = 0.02
_POLL_S = 0.002  # for a port that cannot be waited on, as under Windows
_REOPEN_EVERY_S = 0.5
_BACKLOG_S = 0.2  # for a board to empty its USB buffer, which takes a few milliseconds
_MOST_BYTES_AT_ONCE = 65536
_SENTENCE = re.compile(rb"\$PQ2[EQM],.*\n")


class Cable:
    """One thread reads; another may write."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.openings = 1
        self._baud = baud
        self._identity = None if "://" in name else _usb_identities().get(name)
        self._port: Port | None = _open(name, baud)
        self._reopen_at_s = 0.0
        self._unread = self._backlog()

    @property
    def connected(self) -> bool:
        return self._port is not None

    def read(self) -> bytes:
        """All that has arrived, without waiting."""
        if self._port is None and time.monotonic() >= self._reopen_at_s:
            self._reopen()
        data, self._unread = self._unread + self._drain(), b""
        return data

    def wait(self) -> None:
        """Return when bytes arrive, or after a moment."""
        port: Any = self._port
        try:
            select.select([port], [], [], _WAIT_S)
        except (OSError, TypeError, ValueError):
            time.sleep(_POLL_S if port else _WAIT_S)

    def write(self, data: bytes) -> bool:
        """Whether the port took it."""
        port = self._port
        with suppress(OSError, TypeError):  # TypeError: pyserial's, if it is closed meanwhile
            if port is not None:
                port.write(data)
                return True
        return False

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            close_port(port)

    def _backlog(self) -> bytes:
        """What the board kept while nobody listened, less its frames, which can be hours old."""
        time.sleep(_BACKLOG_S)
        return _SENTENCE.sub(b"", self._drain())

    def _drain(self) -> bytes:
        data = bytearray()
        try:
            # Reads never wait: pyserial throws away what a waiting read has if the port then goes.
            while self._port is not None and len(data) < _MOST_BYTES_AT_ONCE:
                piece = self._port.read(4096)
                if not piece:
                    break
                data += piece
        except OSError:
            self.close()
        return bytes(data)

    def _reopen(self) -> None:
        self._reopen_at_s = time.monotonic() + _REOPEN_EVERY_S
        if self._identity is not None:
            # It may come back under another name, and another board may take its old one.
            names = [name for name, found in _usb_identities().items() if found == self._identity]
            if self.name not in names:
                if len(names) != 1:
                    return
                self.name = names[0]
        with suppress(UserError):
            port = _open(self.name, self._baud)
            self.openings += 1
            self._port = port


def _open(name: str, baud: int) -> Port:
    """Every kind of `--port` that the live tools take is opened here."""
    if name.lower().startswith("i2c:"):
        from q2e_tools.linux.port import I2cPort  # it brings the whole firmware

        return I2cPort(name)
    return open_port(name, baud)


def _usb_identities() -> dict[str, tuple[object, ...]]:
    return {port.device: (port.vid, port.pid, port.serial_number) for port in usb_ports()}
