"""From a frame to what the page draws, whatever the board's `seq`, `frame` and tare."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

import q2e
from q2e_orientation import conjugate, product
from q2e_tools.live.wire import Frame

_HALF_ROOT = sqrt(0.5)
_EAST_TO_NORTH = _HALF_ROOT, 0, 0, _HALF_ROOT


def attitude_of(frame: Frame) -> Sequence[float]:
    """The quaternion that was sent, or else the one that the angles make."""
    return frame.quaternion or q2e.from_euler(frame.angles, frame.seq, degrees=True)


def other_frame(q: Sequence[float]) -> Sequence[float]:
    """The same attitude in the other convention; it is its own inverse, but for the sign.

    One turns forward-left-up into east-north-up, the other forward-right-down into
    north-east-down. This is (0, √½, √½, 0) · q · (0, 1, 0, 0) multiplied out and negated.
    """
    w, x, y, z = (part * _HALF_ROOT for part in q)
    return w + z, x + y, x - y, w - z


def rotate(q: Sequence[float], vector: Sequence[float]) -> Sequence[float]:
    return product(product(q, (0, *vector)), conjugate(q))[1:]


class Instruments:
    """Heading, pitch and bank as a pilot reads them, kept steady through the vertical."""

    def __init__(self) -> None:
        self._tracker = q2e.Tracker("ZYX", degrees=True)

    def read(self, q: Sequence[float], ned: bool, tared: bool) -> dict[str, Any]:
        """A tare puts its zero on the world's x axis. That is drawn as 000 in either frame."""
        drawn = other_frame(q) if ned else product(_EAST_TO_NORTH, q) if tared else q
        heading, pitch, bank = self._tracker.update(other_frame(drawn))
        readings = {"heading": heading % 360, "pitch": pitch, "bank": bank}
        return {"q": drawn, "ned": ned, "tared": tared, **readings}
