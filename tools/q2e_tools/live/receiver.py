"""The state of a stream: its latest frame, true rate, losses, and what is wrong with it."""

import re
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from q2e_tools.live.diagnosis import diagnose
from q2e_tools.live.joining import Joiner
from q2e_tools.live.wire import Damaged, Event, Extra, Frame, Parser

_COUNT_MODULUS = 65536
_MS_MODULUS = 2**32  # 49.7 days
_WRAP_WITHIN_MS = 60_000  # any other step back is a restart
_RATE_WINDOW_MS = 2000
_PATIENCE_S = 1.5  # longer than a BNO055 takes to start, and than a period at 1 Hz
_FRAME_ENDED_S = 0.05  # of quiet; a USB-UART bridge can hold bytes back for 16 ms
_EVIDENCE_BYTES = 1024
_UP_TO_LAST_SENTENCE = re.compile(rb"(?s)\A.*\$PQ2[EQM],[^\n]*\n?")


class Receiver:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.latest: Frame | None = None
        self.frames = 0
        self.lost = 0
        self.damaged = 0
        self.restarts = 0
        self.evidence = b""  # the latest bytes since the last good frame
        self._clock = clock
        self._parser = Parser()
        self._joiner = Joiner()
        self._heard_s = self._fed_s = clock()
        self._elapsed_ms = 0
        self._recent_ms: deque[int] = deque(maxlen=4096)

    def feed(self, data: bytes) -> list[Event]:
        """What these bytes complete. While none come, feed it b"", which ends a waiting frame."""
        if not data:
            return self.flush() if self._clock() - self._fed_s > _FRAME_ENDED_S else []
        self._fed_s = self._clock()
        self.evidence = (self.evidence + data)[-_EVIDENCE_BYTES:]
        events = self._parser.feed(data)
        if any(isinstance(event, Frame | Extra) for event in events):
            self.evidence = _UP_TO_LAST_SENTENCE.sub(b"", self.evidence)
        self.damaged += sum(isinstance(event, Damaged) for event in events)
        return self._placed(self._joiner.feed(events))

    def flush(self) -> list[Event]:
        """The frame that still waits for its extras, if any."""
        return self._placed(self._joiner.flush())

    def rejoin(self) -> None:
        """Call this when the port has been opened again."""
        self._parser.rejoin()
        self._joiner.forget_layout()
        self.evidence = b""

    @property
    def silent(self) -> bool:
        """Whether frames are overdue."""
        return self._clock() - self._heard_s > _PATIENCE_S

    @property
    def rate_hz(self) -> float:
        """Good frames a second. The board's timestamps keep the host's delays out of it."""
        times_ms = self._recent_ms.copy()
        if self.silent or len(times_ms) < 2 or times_ms[-1] == times_ms[0]:
            return 0.0
        return 1000 * (len(times_ms) - 1) / (times_ms[-1] - times_ms[0])

    @property
    def problem(self) -> str | None:
        """The likely cause and its cure, while frames are overdue."""
        return diagnose(self.evidence) if self.silent else None

    def _placed(self, events: list[Event]) -> list[Event]:
        return [self._place(event) if isinstance(event, Frame) else event for event in events]

    def _place(self, frame: Frame) -> Frame:
        """The frame, with how it follows the one before."""
        now_s = self._clock()
        lost, restarted = 0, False
        if self.latest is not None:
            step_ms = frame.ms - self.latest.ms
            if step_ms < _WRAP_WITHIN_MS - _MS_MODULUS:
                step_ms += _MS_MODULUS
            lost = (frame.count - self.latest.count - 1) % _COUNT_MODULUS
            restarted = step_ms < 0 or lost > step_ms  # no board makes a frame each millisecond
            if restarted:
                lost, step_ms = 0, max(1, round(1000 * (now_s - self._heard_s)))
            self._elapsed_ms += step_ms
        self.frames += 1
        self.lost += lost
        self.restarts += restarted
        self._heard_s = now_s
        self._recent_ms.append(self._elapsed_ms)
        while self._recent_ms[0] < self._elapsed_ms - _RATE_WINDOW_MS:
            self._recent_ms.popleft()
        self.latest = replace(frame, time_s=self._elapsed_ms / 1000, lost=lost, restarted=restarted)
        return self.latest
