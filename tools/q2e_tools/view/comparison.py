"""The same motion with and without hold-last.

Held angles cannot be turned back into unheld ones: the hold has discarded the difference. So
for a comparison the board is set to `band_deg 0`, its frames are the unheld trace, and the held
one is made here by the `Tracker` that the board runs, with the band that the board had.
"""

import q2e
from q2e_tools.live.connection import Connection
from q2e_tools.view.pose import Quaternion


class Comparison:
    """Borrows the board's `band_deg` between `borrow` and `give_back`."""

    def __init__(self, imu: Connection, settings: dict[str, str]) -> None:
        self.band_deg = settings["band_deg"]
        self._imu = imu
        self._settings = settings
        self._tracker: q2e.Tracker | None = None
        self._options: tuple[str, float, bool, str] | None = None

    def borrow(self) -> None:
        self._imu.command("set band_deg 0")

    def give_back(self) -> None:
        self._imu.command(f"set band_deg {self.band_deg}")

    def follow(self, settings: dict[str, str]) -> None:
        """Take note of the board's settings. A reset or its other port may have set a band."""
        self._settings = settings
        if float(settings["band_deg"]):
            self.band_deg = settings["band_deg"]
            self.borrow()

    def held(self, q: Quaternion, seq: str) -> tuple[tuple[float, float, float], bool]:
        """The angles that the board would have sent, and whether its hold would be active."""
        band_deg = float(self.band_deg)
        continuous = self._settings.get("continuous") == "on"
        hold = self._settings.get("hold", "inner")
        if self._tracker is None or self._options != (seq, band_deg, continuous, hold):
            self._options = seq, band_deg, continuous, hold
            self._tracker = q2e.Tracker(seq, True, band_deg, continuous, hold)
        return self._tracker.update(q), self._tracker.locked
