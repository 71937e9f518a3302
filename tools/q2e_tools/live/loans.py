"""Gets frames out of a board that is paused or speaks another format, and puts it back after.

Whatever listens to the board's other port must notice nothing.
"""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from q2e_tools.errors import UserError
from q2e_tools.live.diagnosis import format_of, may_be_paused
from q2e_tools.live.link import Link

_LOOK_EVERY_S = 0.1
_FIRST_FRAME_S = 0.5
_RETRY_S = 3.0
_PROBE_TIMEOUT_S = 1.0  # closing waits for it
_FORMAT_CHOICE = re.compile(r"set[ =]+(usb_format|format)\b")


class Loans:
    def __init__(self, link: Link) -> None:
        self._link = link
        self.borrowed: dict[str, str] = {}  # each format setting, with the value to give back
        self._resumed = False  # by us
        self._chosen: set[str] = set()  # format settings that the user made, which stand
        self._paused = False  # by the user
        self._restarts = 0  # the board's, when it was last paused or resumed
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="q2e loans", daemon=True)

    def start(self) -> None:
        self._thread.start()

    @property
    def paused_by_user(self) -> bool:
        return self._paused and not self._restarted

    @contextmanager
    def around(self, command: str) -> Iterator[None]:
        """Wraps each of the user's commands, as some touch what is borrowed."""
        words = command.strip().lower()
        with self._lock:
            unsaved = self.borrowed if words == "save" else {}
            for key, value in unsaved.items():  # or the board would keep our format for good
                self._link.ask(f"set {key} {value}")
            try:
                yield
            finally:
                for key in unsaved:
                    self._link.ask(f"set {key} q2e")
            self._note(words)

    def keep_usb_format(self) -> None:
        with self._lock:
            if self._fields("get usb_format").get("usb_format") == "same":
                self.borrowed["usb_format"] = "same"
                self._link.ask("set usb_format q2e")

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        undo = [f"set {key} {value}" for key, value in self.borrowed.items()]
        if self._resumed and not self._restarted:
            undo.append("pause")
        self.borrowed, self._resumed = {}, False
        # A board that is unplugged has most likely lost its power, and all this with it.
        if undo and self._link.cable.connected:
            try:
                with self._lock:
                    for command in undo:
                        self._link.ask(command)
            except UserError as error:
                raise UserError(f"the board is not as it was, until reset: {error}") from error

    @property
    def _restarted(self) -> bool:
        """Which ends a pause."""
        return self._link.receiver.restarts != self._restarts

    def _note(self, words: str) -> None:
        if words in ("defaults", "reset"):
            self.borrowed, self._chosen = {}, set()
        if words in ("pause", "resume", "reset"):
            self._resumed, self._paused = False, words == "pause"
            self._restarts = self._link.receiver.restarts
        if choice := _FORMAT_CHOICE.match(words):
            self._chosen.add(choice[1])
            self.borrowed.pop(choice[1], None)

    def _watch(self) -> None:
        """Looks into each spell without frames once."""
        receiver, handled, retry_at_s = self._link.receiver, None, 0.0
        first_due_s = time.monotonic() + _FIRST_FRAME_S
        while not self._closing.wait(_LOOK_EVERY_S) and self._link.listening:
            other_format = format_of(receiver.evidence)
            spell = self._link.cable.openings, receiver.frames, bool(other_format)
            overdue = receiver.silent
            if not receiver.frames:
                overdue = bool(other_format) or time.monotonic() > first_due_s
            ours = other_format or may_be_paused(receiver.evidence)
            if overdue and ours and spell != handled and time.monotonic() >= retry_at_s:
                retry_at_s = time.monotonic() + _RETRY_S
                if self._try_to_borrow():
                    handled, retry_at_s = spell, 0.0

    def _try_to_borrow(self) -> bool:
        """False if it has to be tried again: the board is away, or busy with the user."""
        if not self._link.cable.connected or not self._lock.acquire(timeout=_PROBE_TIMEOUT_S):
            return False
        try:
            self._borrow()
        except UserError:
            return False
        finally:
            self._lock.release()
        return True

    def _borrow(self) -> None:
        status = self._fields("status", _PROBE_TIMEOUT_S)
        settings = self._fields("get")
        key = _format_key(settings, status)
        if key and key not in self._chosen:
            self.borrowed[key] = settings[key]
            self._link.ask(f"set {key} q2e")
        if status.get("paused") == "on" and not self.paused_by_user:
            self._paused, self._resumed = False, True
            self._restarts = self._link.receiver.restarts
            self._link.ask("resume")

    def _fields(self, command: str, timeout_s: float | None = None) -> dict[str, str]:
        reply = self._link.ask(command, timeout_s)
        self._link.pass_on(reply.remarks)
        return reply.fields


def _format_key(settings: dict[str, str], status: dict[str, str]) -> str | None:
    """The setting that has to be q2e for this port alone to get frames, if there is one."""
    usb_format, shared = settings.get("usb_format"), settings.get("format", "q2e")
    if status.get("port") == "uart":
        return None
    if usb_format is None:  # the first release has one format for both ports
        return "format" if shared != "q2e" and settings.get("uart") == "off" else None
    return "usb_format" if (shared if usb_format == "same" else usb_format) != "q2e" else None
