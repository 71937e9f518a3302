"""The same motion with and without hold-last.

Held angles cannot be turned back into unheld ones: the hold has discarded the difference. Either
the board sends the quaternion too, or it is set to `band_deg 0`. Then its frames are the unheld
trace, and the held one is made here by the `Tracker` that the board runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import q2e
from q2e_tools.live.wire import Frame
from q2e_tools.view.pose import attitude_of


class Traces(NamedTuple):
    angles: Sequence[float]
    held: bool
    unheld: Sequence[float] | None  # None where it cannot be known


def as_sent(frame: Frame, continuous: bool) -> Traces:
    if "L" not in frame.flags:
        return Traces(frame.angles, False, frame.angles)
    if frame.quaternion is None:
        return Traces(frame.angles, True, None)
    unheld: Sequence[float] = q2e.to_euler(frame.quaternion, frame.seq, degrees=True)
    if continuous:  # in the same lap as the board's angles
        unheld = [a + 360 * round((b - a) / 360) for a, b in zip(unheld, frame.angles, strict=True)]
    return Traces(frame.angles, True, unheld)


class HoldHere:
    """Stands in for the board's hold while its `band_deg` is borrowed."""

    def __init__(self) -> None:
        self._tracker = q2e.Tracker()
        self._options: tuple[str, bool, float, bool, str] | None = None

    def traces(self, frame: Frame, settings: dict[str, str]) -> Traces:
        continuous = settings["continuous"] == "on"
        options = frame.seq, True, float(settings["band_deg"]), continuous, settings["hold"]
        if options != self._options:
            self._options, self._tracker = options, q2e.Tracker(*options)
        angles = self._tracker.update(attitude_of(frame))
        return Traces(angles, self._tracker.locked, as_sent(frame, continuous).unheld)
