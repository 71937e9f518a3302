"""Puts each frame and message into the feed, in the form that the page draws."""

import re
from collections.abc import Iterable
from dataclasses import asdict
from math import degrees, inf

from q2e_tools.live.calibration import parse_report
from q2e_tools.live.wire import Frame, angle_names, flags_in_words
from q2e_tools.view.comparison import HoldHere, as_sent
from q2e_tools.view.feed import Feed
from q2e_tools.view.pose import Instruments, attitude_of

_MISSED_S = 0.5  # an extra that is gone for longer was not merely damaged
_PART_OF_A_POLL = re.compile(r"\w+=|ok$")  # of a reply that came late, or was cut short


class Display:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._instruments = Instruments()
        self._hold: HoldHere | None = None
        self._seen_s = {"quaternion": -inf, "motion": -inf}

    def show_frame(
        self, frame: Frame, settings: dict[str, str], tared: bool, hold_here: bool
    ) -> None:
        self._hold = (self._hold or HoldHere()) if hold_here else None
        if self._hold:
            angles, held, unheld = self._hold.traces(frame, settings)
        else:
            angles, held, unheld = as_sent(frame, settings.get("continuous") == "on")
        for part, value in (("quaternion", frame.quaternion), ("motion", frame.gyro)):
            if value:
                self._seen_s[part] = frame.time_s
        if frame.restarted:
            self._feed.update(progress=None)
        self._feed.update(
            pose=self._instruments.read(attitude_of(frame), settings.get("frame") == "ned", tared),
            names=angle_names(frame.seq),
            flags=flags_in_words("L" * held + frame.flags.replace("L", "")),
            sent={part: frame.time_s - t_s < _MISSED_S for part, t_s in self._seen_s.items()},
        )
        self._feed.append(
            "samples",
            {
                "t": frame.time_s,
                "seq": frame.seq,
                "angles": _rounded(angles),
                "unheld": unheld and _rounded(unheld),
                "held": held,
                "jumped": "J" in frame.flags,
                "rates": frame.gyro and _rounded(map(degrees, frame.gyro)),
                "acceleration": frame.acceleration,
            },
        )

    def show_message(self, text: str) -> None:
        if _PART_OF_A_POLL.match(text):
            return
        report = parse_report(text)
        if report is not None:
            self._feed.update(progress=asdict(report))
        if report is None or report.state != "running":
            self._feed.append("messages", text)


def _rounded(numbers: Iterable[float]) -> list[float]:
    return [round(number, 2) for number in numbers]
