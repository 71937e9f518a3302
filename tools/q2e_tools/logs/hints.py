"""What a user may say about a log's layout, and how a log is refused for want of it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

from q2e_tools import spelling
from q2e_tools.errors import UserError
from q2e_tools.logs.cells import printable


@dataclass(frozen=True)
class Hints:
    """The layout's options, by their names. A column is a name, or a number from 1."""

    select: str | None = None
    columns: tuple[str, ...] | None = None
    order: str | None = None
    from_seq: str | None = None
    time: str | None = None

    @property
    def by_number(self) -> bool:
        """Whether they place the quaternion without the help of a header."""
        told = self.order or self.from_seq
        return bool(told and self.columns and all(map(str.isdecimal, self.columns)))

    @property
    def three_parts(self) -> bool:
        return len(self.order or "") == 3

    def renamed(self, column: str, name: str) -> "Hints":
        columns = self.columns and tuple(name if c == column else c for c in self.columns)
        return replace(self, columns=columns, time=name if self.time == column else self.time)

    def as_options(self, given: "Hints") -> str:
        """What to type in place of the options that were given."""
        options, dropped = [], []
        for name, value in asdict(self).items():
            option = "--" + name.replace("_", "-")
            if value:
                text = value if isinstance(value, str) else ",".join(value)
                options.append(option + "= "[text[0] != "-"] + quoted(text))
            elif getattr(given, name):
                dropped.append(option)
        return " ".join([*options, *(["without", " and ".join(dropped)] if dropped else [])])


class Refusal(UserError):
    """Why a log cannot be read so, and other hints that are worth a try.

    It is `final` if the quaternion was found, so that reading on would not help.
    """

    def __init__(self, reason: str, proposals: Iterable[Hints] = (), final: bool = False) -> None:
        super().__init__(reason)
        self.proposals = list(proposals)
        self.final = final


def quoted(text: str) -> str:
    """As one word, in the shells of Windows too where that can be done."""
    if re.fullmatch(r"[\w.,:/+-]+", text):
        return text
    return "'" + text.replace("'", "'\\''") + "'" if re.search(r'["$`\\!]', text) else f'"{text}"'


def nearest(word: str, known: Iterable[str]) -> str | None:
    """What a mistyped name was most likely meant to be, or else the first that it is a part of."""
    names = [name.strip() for name in known]
    containing = (name for name in names if word.lower() in name.lower())
    return spelling.nearest(word, names) or next(containing, None)


def did_you_mean(match: str | None) -> str:
    return f" (did you mean {printable(match)[:60]}?)" if match else ""


def listing(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(printable(name)[:30] for name in names[:most])
    return shown + (", ..." if len(names) > most else "")
