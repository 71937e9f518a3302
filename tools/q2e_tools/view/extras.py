"""Borrows what the page needs beyond angles: the motion, and an attitude that no hold has touched.

Both ports share `extras` and `band_deg`, so a loan changes what a robot on the other port gets.
Nothing is borrowed unasked unless there can be no such robot.
"""

from q2e_tools.errors import UserError
from q2e_tools.live.connection import Refused
from q2e_tools.view.loans import Loans

QUATERNION, MOTION = "quaternion", "motion"

_PARTS = {
    "none": frozenset[str](),
    QUATERNION: frozenset([QUATERNION]),
    MOTION: frozenset([MOTION]),
    "all": frozenset([QUATERNION, MOTION]),
}
_VALUES = {parts: value for value, parts in _PARTS.items()}
_WORDS = {QUATERNION: "the quaternion", MOTION: "rates and acceleration"}


class Extras:
    def __init__(self, loans: Loans) -> None:
        self.take_all = False  # as nobody else could notice
        self._loans = loans
        self._asked: set[str] = set()
        self._without_hold = False

    @property
    def exact(self) -> bool:
        """Whether the frames give the true attitude near a pole too."""
        settings = self._loans.own | self._loans.lent
        sent = _PARTS[settings.get("extras", "none")]
        return QUATERNION in sent or not float(settings["band_deg"])

    def ask(self, part: str) -> str:
        """Gives a word on what had to make room, if anything."""
        if "extras" not in self._loans.own:
            raise UserError(f"this firmware cannot send {_WORDS[part]}: update it with `q2e flash`")
        for asked in (self._asked | {part}, {part}):
            try:
                self._borrow(asked)
            except Refused as refusal:
                reason = refusal.reason
            else:
                dropped, self._asked = self._asked - asked, asked
                return "".join(
                    f"borrowed {_WORDS[part]} in place of {_WORDS[other]}: "
                    "the UART has no room for both"
                    for other in dropped
                )
        raise UserError(f"the UART has no room for {_WORDS[part]}: {reason}")

    def ask_exact(self) -> str:
        """By the quaternion, or else by switching off the hold."""
        try:
            return "" if self.exact else self.ask(QUATERNION)
        except UserError:
            self._loans.borrow("band_deg", "0")
            self._without_hold = True
            return ""

    def forget_exact(self) -> None:
        self._asked.discard(QUATERNION)
        self._without_hold = False

    def forget_all(self) -> None:
        self.forget_exact()
        self._asked.clear()

    def renew(self) -> str:
        """Borrow and give back to match what is asked for. Gives a word on what no longer fits."""
        self._loans.borrow("band_deg", "0" if self._without_hold else self._loans.own["band_deg"])
        if "extras" not in self._loans.own:
            return ""
        try:
            self._borrow(self._asked)
        except Refused:
            lost = " or for ".join(_WORDS[part] for part in sorted(self._asked))
            self._asked = set()
            self._loans.give_back("extras")
            return lost and f"the UART no longer has room for {lost}"
        return ""

    def _borrow(self, asked: set[str]) -> None:
        parts = _PARTS["all" if self.take_all else self._loans.own["extras"]] | asked
        self._loans.borrow("extras", _VALUES[parts])
