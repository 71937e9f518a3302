"""The board's settings and state as the user has them: reads them, and passes on changes."""

import re

from q2e_firmware import settings as board_settings
from q2e_imu.sensor import MISSING
from q2e_tools.errors import UserError
from q2e_tools.live.calibration import PART_NAMES
from q2e_tools.live.connection import Connection, Refused
from q2e_tools.view.feed import Feed
from q2e_tools.view.loans import Loans
from q2e_tools.view.unsaved import Unsaved

_RELIED_ON = "seq", "band_deg", "frame", "hold", "continuous", "mount"


class Board:
    """One thread at a time may command it."""

    def __init__(self, imu: Connection, feed: Feed) -> None:
        self.loans = Loans(imu)
        self.unsaved = Unsaved()
        self.tared = False
        self.shared = True  # whether anything but this page could notice a loan
        self._imu = imu
        self._feed = feed
        self._restarts = 0
        self._status: dict[str, str] = {}

    def read(self) -> None:
        restarts = self._imu.receiver.restarts
        actual, status = self._imu.settings(), self._imu.status()
        if not _is_whole(actual, self.loans.lent) or status.get("tare") not in ("on", "off"):
            raise UserError("the board's answer arrived damaged")  # replies have no checksum
        if restarts != self._restarts:
            self._restarts = restarts
            self.unsaved.restarted()
        self.loans.follow(actual)
        if self.loans.lent and status.get("unsaved") == "off" != self._status.get("unsaved"):
            kept = " and ".join(f"{key}={value}" for key, value in self.loans.lent.items())
            self._feed.warn(f"the board has saved {kept}, which is only borrowed: save again here")
        self._status = status
        self.tared = status["tare"] == "on"
        self.shared = actual.get("uart") != "off" or "app_ms" in status
        missing = status.get("state") == MISSING
        levels = [] if missing else re.findall(r"(\w+):([0-3])", status.get("calibration", ""))
        self._feed.update(
            sensor="none" if missing else status.get("sensor", ""),
            virtual=status.get("board") == "virtual",
            levels={PART_NAMES.get(part, part): int(level) for part, level in levels},
            tared=self.tared,
            shared=self.shared,
            outdated="extras" not in actual,
            unsaved=self.unsaved.judge(self.loans.own, actual, status),
        )

    def ask(self, command: str) -> str:
        reply = self._imu.command(command)
        for remark in reply.remarks:
            self._feed.append("messages", remark)
        return reply.outcome

    def tare(self, command: str) -> str:
        outcome = self.ask(command)
        self.tared = command != "tare off"
        self.unsaved.tared()
        return outcome

    def save(self) -> str:
        self.read()  # a reset may have ended a loan since the last look
        self.loans.give_back(*self.loans.lent)  # or the board would start with them from now on
        outcome = self.ask("save")
        self.unsaved.saved(self.loans.own)
        return outcome

    def set(self, key: str, text: str) -> str:
        value = _checked(key, text)
        if key == "format" and value != "q2e":
            self._keep_frames_coming()
        if key == "extras":
            self.loans.give_back(key)
        # A band that is borrowed is applied on this computer, until it is given back.
        outcome = f"{key}={value}" if key in self.loans.lent else self._set_making_room(key, value)
        self.loans.note(key, value)
        return outcome

    def _set_making_room(self, key: str, value: str) -> str:
        try:
            return self.ask(f"set {key} {value}")
        except Refused:
            if key not in ("rate_hz", "format") or "extras" not in self.loans.lent:
                raise
        self.loans.give_back("extras")  # the user's choice comes before the page's
        return self.ask(f"set {key} {value}")

    def _keep_frames_coming(self) -> None:
        if "usb_format" not in self.loans.own or self._status.get("port") == "uart":
            raise UserError(
                "this port would stop sending the format that the page reads: "
                "set it from `q2e monitor`"
            )
        self._imu.keep_usb_format()


def _is_whole(settings: dict[str, str], lent: dict[str, str]) -> bool:
    try:
        for key in {*_RELIED_ON, *lent, *settings.keys() & {"extras"}}:
            board_settings.parse(key, settings[key])
    except (KeyError, ValueError):
        return False
    return True


def _checked(key: str, text: str) -> str:
    try:
        return board_settings.show(board_settings.parse(key, text))
    except ValueError as error:
        raise UserError(str(error)) from error
