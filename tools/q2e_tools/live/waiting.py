"""The frames that have arrived and that the program has not yet read."""

import threading
from collections import deque
from dataclasses import replace

from q2e_tools.live.wire import Frame


class WaitingFrames:
    """Holds the newest `keep`. Those that it gives up count as `lost` in the next one."""

    def __init__(self, keep: int) -> None:
        self.dropped = 0
        self._keep = keep
        self._frames: deque[Frame] = deque()
        self._reading = False  # until then, setting the board up loses the program nothing
        self._missing = 0
        self._restarted = False
        self._changed = threading.Condition()

    def put(self, frame: Frame) -> None:
        with self._changed:
            if len(self._frames) == self._keep:
                self.dropped += 1
                self._skip(1)
            self._frames.append(frame)
            self._changed.notify()

    def take(self, timeout_s: float, newest: bool) -> Frame | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._frames, timeout_s):
                return None
            if newest:
                self._skip(len(self._frames) - 1)
            frame, self._reading = self._frames.popleft(), True
            if self._missing:
                restarted = frame.restarted or self._restarted
                frame = replace(frame, lost=frame.lost + self._missing, restarted=restarted)
                self._missing, self._restarted = 0, False
            return frame

    def skip_all(self) -> None:
        with self._changed:
            if self._reading:
                self._skip(len(self._frames))
            self._frames.clear()

    def _skip(self, count: int) -> None:
        for _ in range(count):
            frame = self._frames.popleft()
            self._missing += 1 + frame.lost
            self._restarted |= frame.restarted
