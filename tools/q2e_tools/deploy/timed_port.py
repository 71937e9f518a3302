"""A serial port on which every exchange has a deadline, however much the board sends meanwhile."""

import time

from q2e_tools.live.ports import close_port, open_port

_MOMENT_S = 0.05
_WRITE_S = 10.0  # a board without an interpreter may never read


class TimedPort:
    """Has what mpremote uses of a port. Its own time-outs start again with each byte."""

    def __init__(self, name: str) -> None:
        self._serial = open_port(name, timeout_s=_MOMENT_S, write_timeout_s=_WRITE_S)
        self._deadline_s = 0.0

    def close(self) -> None:
        close_port(self._serial)

    def allow(self, seconds: float) -> None:
        """Reads raise TimeoutError once this long has passed."""
        self._deadline_s = time.monotonic() + seconds

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            self._check_deadline()
            data += self._serial.read(count - len(data))
        return data

    def inWaiting(self) -> int:  # the name that mpremote calls
        self._check_deadline()
        return self._serial.in_waiting

    def take(self) -> bytes:
        """What arrives in the next moment."""
        return self._serial.read(4096)

    def skip_past(self, text: bytes, seconds: float) -> bool:
        """Discard all up to the end of `text`; False if it does not come in time."""
        self.allow(seconds)
        tail = b""
        try:
            while tail != text:
                tail = (tail + self.read(1))[-len(text) :]
        except TimeoutError:
            return False
        return True

    def _check_deadline(self) -> None:
        if time.monotonic() > self._deadline_s:
            raise TimeoutError
