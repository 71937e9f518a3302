"""The user's own function, which gets each frame as a port does and cannot stop the stream."""

import sys

from q2e_firmware.formats.labels import flag_letters
from q2e_imu.compat import TICKS_MASK, const
from q2e_orientation import unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from q2e_firmware.journal import Journal
    from q2e_imu.sensor import Motion

    OnFrame = Callable[["Frame"], object]

_REPORT_EVERY_MS = const(5000)
_MOST_TRACEBACK_LINES = const(12)


class Frame:
    """One sample of the body: degrees, a unit quaternion (w first), rad/s and m/s²."""

    def __init__(
        self,
        count: int,
        ms: int,
        angles: "Sequence[float]",
        flags: int,
        q: "Sequence[float]",
        motion: "Motion | None",
    ) -> None:
        self.count = count
        self.ms = ms
        self.angles = angles
        self.flags = flag_letters(flags)
        self.quaternion = unit(q)
        self.gyro = tuple(motion[0]) if motion else None
        self.acceleration = tuple(motion[1]) if motion else None

    def __repr__(self) -> str:
        return "Frame(%r)" % self.__dict__


class App:
    encode = Frame

    def __init__(
        self, on_frame: "OnFrame", journal: "Journal", ticks_us: "Callable[[], int]"
    ) -> None:
        if not callable(on_frame):
            raise TypeError("on_frame must be a function that takes a frame: %r" % (on_frame,))
        self._on_frame = on_frame
        self._journal = journal
        self._ticks_us = ticks_us
        self._longest_us = 0
        journal.count("app_errors", 0)

    def send(self, frame: Frame) -> None:
        began_us = self._ticks_us()
        try:
            self._on_frame(frame)
        except Exception as error:
            self._journal.count("app_errors")
            if self._journal.is_due("app_errors", frame.ms, _REPORT_EVERY_MS):
                lines = _traceback(error).strip().split("\n")[-_MOST_TRACEBACK_LINES:]
                self._journal.announce("\n".join(["on_frame failed; the stream goes on"] + lines))
        self._longest_us = max(self._longest_us, (self._ticks_us() - began_us) & TICKS_MASK)

    def take_longest_us(self) -> int:
        """The longest call since this was last asked."""
        longest_us, self._longest_us = self._longest_us, 0
        return longest_us


def _traceback(error: Exception) -> str:
    if hasattr(sys, "print_exception"):
        from io import StringIO

        text = StringIO()
        sys.print_exception(error, text)
        return text.getvalue()
    from traceback import format_exception

    return "".join(format_exception(error))
