"""A serial port that never waits and never sends half a line."""

from q2e_imu.compat import TICKS_MASK, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Line(Protocol):
        """Bytes in and out, at once or not at all. `write` says how many it took."""

        def read(self) -> "bytes | None": ...

        def write(self, data: "bytes | memoryview") -> "int | None": ...


_MOST_BYTES = const(224)  # pending: room for frames to wait behind a long reply line
_MOST_CROWDED = const(30)  # then a port that never catches up is left to, so that replies get out
_STALL_MS = const(300)
_LEAST_CHUNK_BYTES = const(16)
_MOST_NOTICES = const(8)


class Port:
    """What a line did not take waits here; when too much waits, whole frames are dropped."""

    def __init__(self, is_console: bool = False) -> None:
        self.is_console = is_console
        self.line: Line | None = None
        self.notices: list[str] = []  # to be said between replies
        self.paused = False
        self.attended = False  # a command has come this way
        self.is_binary = self.is_plain = False  # see `set_format`
        self.pending = b""
        self.crowded = 0  # lines that have had to queue since nothing was pending
        self.stalled = False
        self.dropped_frames = 0
        self._moved_ms = 0  # when the line last took anything
        self._moved = self._took = True  # since the last poll, and since the last frame

    # native
    def send(self, frame: "bytes | memoryview") -> None:
        line = self.line
        if self.paused or not line:
            return
        if self.pending:
            # Frames queue only for a line that is moving, or they would arrive stale.
            if self._took and self.crowded < _MOST_CROWDED and len(self.pending) < _MOST_BYTES:
                self.pending += frame
                self.crowded += 1
                self._took = False
                self.flush()
            else:
                self.dropped_frames += 1
        else:
            try:
                written = line.write(frame)
            except OSError:
                written = 0
            if written != len(frame):
                self.pending = bytes(frame[written or 0 :])
                self.crowded, self._took = 0, bool(written)
                self._moved = True  # a stall is timed from here

    def say(self, text: str) -> None:
        """Send a message line. A stalled port loses it."""
        if not self.stalled:
            self.crowded = self.crowded + 1 if self.pending else 1
            self.pending += ("%s# %s\r\n" % ("\r\n" * self.is_binary, text)).encode()
            self._moved = True
            self.flush()

    def notify(self, text: str) -> None:
        """Keep a notice of one line or more until it can be said."""
        if text not in self.notices:
            self.notices = self.notices[1 - _MOST_NOTICES :] + [text]

    def set_format(self, name: str) -> None:
        """Binary frames end no line, so text that follows them has to begin one."""
        if self.is_binary and name != "mavlink":
            self.pending += b"\r\n"
        self.is_binary = name == "mavlink"
        self.is_plain = name in ("csv", "nmea")  # whose readers take a message for bad data

    def attach(self, line: "Line | None") -> None:
        self.line, self.pending, self.stalled = line, b"", False

    def is_sending(self) -> bool:
        return bool(self.pending) and not self.stalled

    def flush(self) -> bool:
        """Offer the line what is pending. True if it took any."""
        if not self.pending:
            return False
        try:
            written = self.line.write(self.pending) if self.line else len(self.pending)
        except OSError:
            written = 0
        if written:
            self.pending = self.pending[written:]
            self._moved, self._took, self.stalled = True, True, False
        return bool(written)

    def poll(self, ms: int) -> "bytes | None":
        """Keep the output moving, and return any input."""
        if self.pending:
            if self.flush() or self._moved:
                self._moved, self._moved_ms = False, ms
            else:
                self.stalled = ms - self._moved_ms > _STALL_MS
        try:
            return self.line.read() if self.line else None
        except OSError:
            return None


def drain(port: Port, sleep_us: "Callable[[int], None]") -> None:
    """Wait until the port has sent all that it will."""
    idle_ms = 0
    while port.is_sending() and idle_ms < 200:
        idle_ms = 0 if port.flush() else idle_ms + 1
        sleep_us(1000)


class Paced:
    """Offers a UART no more than it can take without waiting, by reckoning the wire's time.

    `buffer_bytes` is what its driver or its FIFO holds. One that holds nothing blocks until the
    last bit has left. It gets 4 ms' worth at a time: a whole frame, since each write has its cost.
    """

    def __init__(
        self,
        read: "Callable[[], bytes | None]",
        write: "Callable[[Any], int | None]",
        baud: int,
        buffer_bytes: int,
        ticks_us: "Callable[[], int]",
    ) -> None:
        self.read = read
        self._write = write
        self._ticks_us = ticks_us
        self._byte_us = -(-10_000_000 // baud)  # 8N1, rounded up
        self._burst_bytes = max(buffer_bytes, (1000 if buffer_bytes else 4000) // self._byte_us, 1)
        self._least_bytes = min(self._burst_bytes, _LEAST_CHUNK_BYTES)
        self._then_us = ticks_us()
        self.backlog_us = 0  # of the wire's time, at the last write

    # native
    def write(self, data: "bytes | memoryview") -> "int | None":
        now_us = self._ticks_us()
        backlog_us = self.backlog_us - ((now_us - self._then_us) & TICKS_MASK)
        room = self._burst_bytes
        if backlog_us > 0:
            room -= backlog_us // self._byte_us
        else:
            backlog_us = 0
        if room < len(data):
            if room < self._least_bytes:
                return 0
            data = data[:room]
        written = self._write(data) or 0
        self._then_us = now_us
        self.backlog_us = backlog_us + written * self._byte_us
        return written
