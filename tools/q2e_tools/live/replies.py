"""A board's replies, and how to tell which request one belongs to."""

import os
import re
from dataclasses import dataclass

from q2e_tools.errors import UserError
from q2e_tools.live.wire import Message

_FIELD = re.compile(r"(\w+)=(.*)")
_MARKER_REPLY = re.compile(r"error\b.*?\b(sync[0-9a-f]{8})\b")


class Refused(UserError):
    """The board answered a command with `# error`. `reason` is its words."""

    def __init__(self, command: str, reason: str) -> None:
        super().__init__(f"the board refused `{command}`: {reason}")
        self.reason = reason


class Timeout(UserError, TimeoutError):
    """No frame or no answer came in time. The message gives the likely cause."""


@dataclass(frozen=True)
class Reply:
    lines: tuple[str, ...]  # each without its "# "; the last starts with "ok"

    @property
    def outcome(self) -> str:
        """What follows the "ok", such as "seq=ZXZ"."""
        return self.lines[-1].removeprefix("ok").strip()

    @property
    def fields(self) -> dict[str, str]:
        """The `key=value` lines."""
        return {field[1]: field[2] for line in self.lines if (field := _FIELD.fullmatch(line))}

    @property
    def remarks(self) -> list[str]:
        """The other lines: advice, help, and notices that came meanwhile."""
        return [line for line in self.lines[:-1] if not _FIELD.fullmatch(line)]


class Markers:
    """Finds the point in the stream after which no earlier command can still be answered.

    Replies do not name their request, but come in order. A marker asks for a setting with a
    random name, which every version of the firmware repeats in its refusal.
    """

    def __init__(self) -> None:
        self._name = "sync" + os.urandom(4).hex()

    def next(self) -> bytes:
        """What to send; it may be sent again. It first ends any half-typed line."""
        return f"\r\nget {self._name}\r\n".encode()

    def answered(self, message: Message) -> bool:
        return is_marker_reply(message) and self._name in message.text


def is_marker_reply(message: Message) -> bool:
    """Whether this answers any marker, and so is no part of the reply to a command."""
    return _MARKER_REPLY.match(message.text) is not None
