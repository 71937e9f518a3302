"""Settings that the page changes for its own sake, kept apart from those that the user chose."""

from q2e_tools.live.connection import Connection, Refused


class Loans:
    def __init__(self, imu: Connection) -> None:
        self.own: dict[str, str] = {}  # every setting, as it would be without the page
        self.lent: dict[str, str] = {}  # what the board has instead
        self._imu = imu

    def follow(self, actual: dict[str, str]) -> None:
        """Take note of the board's settings. A reset or its other port may have ended a loan."""
        self.lent = {key: value for key, value in self.lent.items() if actual[key] == value}
        self.own = actual | self._imu.borrowed | {key: self.own[key] for key in self.lent}

    def note(self, key: str, value: str) -> None:
        """The user has chosen this."""
        self.own = self.own | {key: value}

    def borrow(self, key: str, value: str) -> None:
        if value == self.own[key]:
            self.give_back(key)
        elif value != self.lent.get(key):
            before = self.lent
            self.lent = before | {key: value}  # first, as the board may obey and its reply be lost
            try:
                self._imu.command(f"set {key} {value}")
            except Refused:
                self.lent = before
                raise

    def give_back(self, *keys: str) -> None:
        for key in keys:
            if key in self.lent:
                self._imu.command(f"set {key} {self.own[key]}")
                self.lent = {other: value for other, value in self.lent.items() if other != key}
