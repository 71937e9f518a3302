"""A conversation with a board: a thread that always listens, and one request at a time.

Were the port read only when its user asks, a slow user would get old frames from the system's
buffer, and some boards would stall while it is full.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from q2e_tools.errors import UserError
from q2e_tools.live.cable import Cable
from q2e_tools.live.receiver import Receiver
from q2e_tools.live.replies import Markers, Refused, Reply, Timeout, is_marker_reply
from q2e_tools.live.wire import Event, Message

_REPLY_TIMEOUT_S = 5.0  # `save` waits for the sensor and for flash
_MARKER_EVERY_S = 0.5  # a board that is still starting misses the first
_CHECK_EVERY_S = 0.05


class Link:
    """All that is no reply goes to `listener`, in the listening thread."""

    def __init__(self, cable: Cable, listener: Callable[[Event], None]) -> None:
        self.cable = cable
        self.receiver = Receiver()
        self.failure: Exception | None = None  # what ended the listening, such as the listener's
        self._listener = listener
        self._turn = threading.Lock()  # held from a request to its reply
        self._routing = threading.RLock()  # held while an event is handed on
        self._inbox: SimpleQueue[Message] | None = None  # while a request waits
        self._markers: Markers | None = None  # while one is out
        self._in_step_at: int | None = None  # `interruptions`, when last no reply was owed
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="q2e listener", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    @property
    def listening(self) -> bool:
        return self._thread.is_alive()

    @property
    def problem(self) -> str | None:
        """Why no frames are coming, or None while they are."""
        if not self.cable.connected:
            return f"{self.cable.name} is unplugged: waiting for it to come back"
        return self.receiver.problem

    def check(self) -> None:
        """Raise if nothing more can arrive."""
        if self.failure:
            raise self.failure
        if not self.listening:
            raise UserError(f"the connection to {self.cable.name} is closed")

    def ask(self, command: str, timeout_s: float | None = None) -> Reply:
        """Send a line and return its reply. Frames reach the listener all the while."""
        if threading.current_thread() is self._thread:
            raise RuntimeError("a listener cannot send commands: it would wait for itself")
        if not (command.strip() and command.isascii() and command.isprintable()):
            raise UserError(f"{command!a} was not sent: a command is one line of plain ASCII")
        with self._turn:
            self.check()
            timeout_s = timeout_s or _REPLY_TIMEOUT_S
            if self._in_step_at != self.interruptions:
                self._get_in_step(command, time.monotonic() + timeout_s)
            lines = self._exchange(command, time.monotonic() + timeout_s)
        if lines[-1].startswith("error"):
            self.pass_on(lines[:-1])
            raise Refused(command, lines[-1].removeprefix("error").lstrip(": "))
        return Reply(tuple(lines))

    def pass_on(self, lines: list[str]) -> None:
        """Give the listener lines that came within a reply."""
        with self._routing:
            for line in lines:
                self._listener(Message(line))

    def expect_restart(self) -> None:
        """The next command waits until the board answers again."""
        self._in_step_at = None

    @property
    def interruptions(self) -> int:
        """Replugs and restarts. In each the board may lose a command, or gain a stray byte."""
        return self.cable.openings - 1 + self.receiver.restarts

    def _get_in_step(self, command: str, deadline_s: float) -> None:
        self._markers = markers = Markers()
        send_at_s = 0.0
        while self._markers:
            self._check_deadline(command, deadline_s)
            if time.monotonic() >= send_at_s:
                send_at_s = time.monotonic() + _MARKER_EVERY_S
                self.cable.write(markers.next())
            time.sleep(0.002)

    def _exchange(self, command: str, deadline_s: float) -> list[str]:
        interruptions, self._in_step_at = self.interruptions, None
        inbox: SimpleQueue[Message] = SimpleQueue()
        self._inbox = inbox
        lines: list[str] = []
        try:
            if not self.cable.write(command.encode() + b"\n"):
                state = "takes nothing in" if self.cable.connected else "is unplugged"
                raise UserError(f"`{command}` was not sent: {self.cable.name} {state}")
            while not (lines and Message(lines[-1]).ends_reply):
                if inbox.empty():
                    self._check_deadline(command, deadline_s)
                with suppress(Empty):
                    lines.append(inbox.get(timeout=_CHECK_EVERY_S).text)
        except UserError:
            self.pass_on(lines)
            raise
        finally:
            self._inbox = None
        self._in_step_at = interruptions
        return lines

    def _check_deadline(self, command: str, deadline_s: float) -> None:
        self.check()
        if time.monotonic() > deadline_s:
            cause = self.problem or "frames arrive, so check the wire to the board's RX pin"
            raise Timeout(f"no answer to `{command}`: {cause}")

    def _listen(self) -> None:
        try:
            while not self._closing.is_set():
                if not self._receive():
                    self.cable.wait()
            if self.cable.connected:
                self._receive()  # what the system had received when the request to close came
            self._route(self.receiver.flush())
        except Exception as error:
            self.failure = error
        finally:
            self.cable.close()

    def _receive(self) -> bool:
        openings = self.cable.openings
        data = self.cable.read()
        if self.cable.openings != openings:
            self._route(self.receiver.flush())
            self.receiver.rejoin()
        self._route(self.receiver.feed(data))
        return bool(data)

    def _route(self, events: list[Event]) -> None:
        with self._routing:
            for event in events:
                if not (isinstance(event, Message) and self._claim(event)):
                    self._listener(event)

    def _claim(self, message: Message) -> bool:
        """Whether this line belongs to the request that is waiting."""
        if is_marker_reply(message):
            if self._markers and self._markers.answered(message):
                self._markers = None
            return True
        inbox = self._inbox
        if inbox is None:
            return False
        if message.ends_reply:
            self._inbox = None
        inbox.put(message)
        return True
