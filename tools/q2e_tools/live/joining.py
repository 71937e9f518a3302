"""Joins $PQ2Q and $PQ2M to their frame.

Nothing in a frame says whether they will follow. So a frame waits for the extras that the frames
before it had, and no longer.
"""

from collections import deque
from dataclasses import replace

from q2e_tools.live.wire import Event, Extra, Frame, Message

# What a frame's last line can be, in the order of the wire.
_ANGLES, _QUATERNION, _MOTION = range(3)
_REMEMBERED_FRAMES = 3  # so that one damaged extra does not cost the next frame its own


class Joiner:
    def __init__(self) -> None:
        self._waiting: Frame | None = None
        self._count: int | None = None  # of the newest frame, waiting or not
        self._reached = _ANGLES  # its last line so far
        self._reached_before: deque[int] = deque(maxlen=_REMEMBERED_FRAMES)

    def feed(self, events: list[Event]) -> list[Event]:
        """The same events with each `Extra` folded into its frame. The last frame may wait."""
        joined: list[Event] = []
        for event in events:
            if isinstance(event, Extra):
                self._add(event)
            elif isinstance(event, Frame):
                joined += self.flush()
                if self._count is not None:
                    self._reached_before.append(self._reached)
                self._waiting, self._count, self._reached = event, event.count, _ANGLES
            elif isinstance(event, Message):
                joined += [*self.flush(), event]
                if event.text.startswith("ok "):  # a setting has changed, perhaps `extras`
                    self.forget_layout()
            else:
                joined.append(event)
        if self._reached >= max(self._reached_before, default=_MOTION):
            joined += self.flush()
        return joined

    def flush(self) -> list[Event]:
        """The waiting frame as it is, for when no more of it will come."""
        frame, self._waiting = self._waiting, None
        return [frame] if frame else []

    def forget_layout(self) -> None:
        self._count = None
        self._reached_before.clear()

    def _add(self, extra: Extra) -> None:
        if extra.count != self._count:  # its frame was damaged
            return
        self._reached = _QUATERNION if extra.quaternion else _MOTION
        if self._waiting and extra.quaternion:
            self._waiting = replace(self._waiting, quaternion=extra.quaternion)
        elif self._waiting:
            self._waiting = replace(self._waiting, gyro=extra.gyro, acceleration=extra.acceleration)
