"""`connect`: a board's frames and commands, for a program on a computer."""

import atexit
import math
import time
from collections import deque
from collections.abc import Callable, Iterator

from q2e_tools.errors import UserError
from q2e_tools.live.cable import Cable
from q2e_tools.live.diagnosis import diagnose
from q2e_tools.live.link import Link
from q2e_tools.live.loans import Loans
from q2e_tools.live.ports import DEFAULT_BAUD, find_port
from q2e_tools.live.replies import Refused, Reply, Timeout
from q2e_tools.live.waiting import WaitingFrames
from q2e_tools.live.wire import Event, Frame, Message

__all__ = ["Connection", "Frame", "Message", "Refused", "Reply", "Timeout", "UserError", "connect"]

_CHECK_EVERY_S = 0.05
_MESSAGES_KEPT = 100
_SENSOR_START_S = 2.0
_CHANGES_FRAMES = ("set", "tare", "defaults")
_NEEDS_A_READING = (["tare"], ["tare", "full"], ["calibrate"])


def connect(
    port: str | None = None,
    baud: int = DEFAULT_BAUD,
    *,
    timeout_s: float | None = 10.0,
    keep: int = 1000,
    listener: Callable[[Event], None] | None = None,
) -> "Connection":
    """Open the board at `port`, or else the one board on USB.

    A read raises `Timeout` after `timeout_s` without a frame; None waits for ever. Up to `keep`
    frames wait for a slow reader. `listener` gets each frame and message as it arrives, in a
    background thread.
    """
    if timeout_s is not None and not timeout_s >= 0:
        raise ValueError(f"timeout_s must be 0 or more, or None, not {timeout_s!r}")
    if not isinstance(keep, int) or keep < 1:
        raise ValueError(f"keep must be a whole number of frames, 1 or more, not {keep!r}")
    return Connection(Cable(find_port(port), baud), timeout_s, keep, listener)


class Connection:
    """Made by `connect`. Any thread may send commands; one should read the frames."""

    def __init__(
        self,
        cable: Cable,
        timeout_s: float | None,
        keep: int,
        listener: Callable[[Event], None] | None,
    ) -> None:
        self.timeout_s = timeout_s
        self.messages: deque[str] = deque(maxlen=_MESSAGES_KEPT)  # the latest notices and advice
        self._listener = listener
        self._waiting = WaitingFrames(keep)
        self._frames_before_start = 0
        self._loops = 0  # `for` loops under way
        self._link = Link(cable, self._take)
        self._loans = Loans(self._link)
        self.receiver = self._link.receiver
        self._link.start()
        self._loans.start()
        atexit.register(self.close)

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Put back what was changed to get frames, and free the port."""
        atexit.unregister(self.close)
        try:
            self._loans.close()
        finally:
            self._link.close()

    # Frames

    def __iter__(self) -> Iterator[Frame]:
        """Every frame in turn, until the connection is closed."""
        self._loops += 1
        try:
            while frame := self._next(self.timeout_s, newest=False):
                yield frame
        finally:
            self._loops -= 1

    def read(self, timeout_s: float | None = None) -> Frame:
        """The oldest frame not yet read. The time-out is the connection's unless given."""
        return self._one(timeout_s, newest=False)

    def latest(self, timeout_s: float | None = None) -> Frame:
        """The newest frame not yet read; those before it are skipped."""
        return self._one(timeout_s, newest=True)

    # The stream's health

    @property
    def port(self) -> str:
        return self._link.cable.name

    @property
    def connected(self) -> bool:
        return self._link.cable.connected

    @property
    def interruptions(self) -> int:
        """Times that the cable came back, plus times that the board restarted."""
        return self._link.interruptions

    @property
    def problem(self) -> str | None:
        """Why no frames are coming, with the cure; None while they are."""
        if self.connected and self.receiver.silent and self._loans.paused_by_user:
            return "the stream is paused: send `resume`"
        return self._link.problem

    @property
    def borrowed(self) -> dict[str, str]:
        """The settings changed to get frames, each with the value that closing puts back."""
        return self._loans.borrowed.copy()

    @property
    def damaged(self) -> int:
        """Lines skipped for a wrong checksum or shape."""
        return self.receiver.damaged

    @property
    def lost(self) -> int:
        """Frames that the board made and that did not arrive whole."""
        return self.receiver.lost

    @property
    def dropped(self) -> int:
        """Frames that arrived, but were given up because `keep` newer ones were waiting."""
        return self._waiting.dropped

    # Commands

    def command(self, line: str) -> Reply:
        """Send any line, as typed in a terminal. `# error` raises `Refused`."""
        words = line.lower().split()
        if words in _NEEDS_A_READING:
            self._await_sensor()
        with self._loans.around(line):
            reply = self._link.ask(line)
        if words[0] == "reset":
            self._link.expect_restart()
        if words[0] in _CHANGES_FRAMES:
            self._skip_old_frames()
        return reply

    def help(self, topic: str = "") -> str:
        return "\n".join(self.command(f"help {topic}".strip()).lines[:-1])

    def status(self) -> dict[str, str]:
        return self._ask("status").fields

    def settings(self) -> dict[str, str]:
        return self._ask("get").fields

    def get(self, key: str) -> str:
        """A setting, as the board writes it."""
        value = self._ask(f"get {key}").fields.get(key.lower())
        if value is None:  # replies have no checksum
            raise UserError(f"the answer to `get {key}` arrived damaged: try again")
        return value

    def set(self, key: str, value: str | float | bool) -> str:
        """Change a setting until the next reset. Gives the value as the board writes it."""
        text = ("on" if value else "off") if isinstance(value, bool) else value
        return self._ask(f"set {key} {text}").outcome.partition("=")[2]

    def keep_usb_format(self) -> None:
        """Call this before changing `format`, and USB misses no frame. Closing undoes it."""
        self._loans.keep_usb_format()

    def tare(self, kind: str = "") -> None:
        """Zero the heading; with "full", the whole attitude; "off" undoes either."""
        self._ask(f"tare {kind}")

    def calibrate(self, step: str = "") -> None:
        """Start a calibration, whose progress comes as messages; or "finish" or "stop" it."""
        self._ask(f"calibrate {step}")

    def save(self) -> str:
        """Store settings, tare and calibration. Gives the board's word on what it saved."""
        return self._ask("save").outcome

    def defaults(self) -> None:
        self._ask("defaults")

    def pause(self) -> None:
        self._ask("pause")

    def resume(self) -> None:
        self._ask("resume")

    def reset(self) -> None:
        """Restart the board, and wait for it to come back."""
        self._ask("reset")
        self._ask("get seq")
        self._skip_old_frames()  # a last one of the old run can follow the first reply
        self._frames_before_start = self.receiver.frames

    def _await_sensor(self) -> None:
        """Opening the port resets some boards, and a sensor takes a second to start."""
        deadline_s = time.monotonic() + _SENSOR_START_S
        while self.receiver.frames == self._frames_before_start and time.monotonic() < deadline_s:
            time.sleep(_CHECK_EVERY_S)

    def _skip_old_frames(self) -> None:
        """So that the next frame read shows a change. A loop is promised every frame."""
        if not self._loops:
            self._waiting.skip_all()

    def _ask(self, line: str) -> Reply:
        reply = self.command(line.strip())
        self._link.pass_on(reply.remarks)
        return reply

    def _one(self, timeout_s: float | None, newest: bool) -> Frame:
        frame = self._next(self.timeout_s if timeout_s is None else timeout_s, newest)
        if frame is None:
            raise UserError(f"the connection to {self.port} is closed")
        return frame

    def _next(self, timeout_s: float | None, newest: bool) -> Frame | None:
        """None once the connection is closed and all is read."""
        deadline_s = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while True:
            listening, left_s = self._link.listening, max(0, deadline_s - time.monotonic())
            if frame := self._waiting.take(min(left_s, _CHECK_EVERY_S) * listening, newest):
                return frame
            if self._link.failure:
                raise self._link.failure
            if not listening:
                return None
            if not left_s:
                raise Timeout(f"no frame in {timeout_s:g} s: {self._why_no_frame()}")

    def _why_no_frame(self) -> str:
        if self.receiver.frames and not self.problem:
            return "the next one is not overdue yet, so allow more time"
        return self.problem or diagnose(self.receiver.evidence)

    def _take(self, event: Event) -> None:
        if isinstance(event, Frame):
            self._waiting.put(event)
        elif isinstance(event, Message):
            self.messages.append(event.text)
        if self._listener:
            self._listener(event)
