"""Completes the board's commands, the keys of its settings, and their values."""

import re
from collections.abc import Iterator
from itertools import product

from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document

from q2e_firmware import settings

_COMMANDS = {
    "help": (),
    "status": (),
    "get": (),
    "set": (),
    "tare": ("full", "off"),
    "calibrate": ("finish", "stop"),
    "save": (),
    "defaults": (),
    "pause": (),
    "resume": (),
    "reset": (),
}
_SEQUENCES = [
    "".join(axes)
    for letters in ("ZYX", "zyx")
    for axes in product(letters, repeat=3)
    if axes[0] != axes[1] != axes[2]
]


class CommandCompleter(Completer):
    def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
        *before, word = re.split(r"[ =]+", document.text_before_cursor.lstrip())
        exact = [word.lower() for word in before] == ["set", "seq"]  # where case has a meaning
        for choice, meaning in _choices([word.lower() for word in before]).items():
            if choice.startswith(word if exact else word.lower()):
                yield Completion(choice, -len(word), display_meta=meaning)


def _choices(before: list[str]) -> dict[str, str]:
    """What may follow these words, each with a note or none."""
    match before:
        case []:
            return dict.fromkeys(_COMMANDS, "")
        case ["get" | "set" | "help"]:
            return {key: settings.describe(key) for key in settings.KEYS}
        case ["set", key] if key in settings.KEYS:
            return dict.fromkeys(_values(key), "")
        case [verb]:
            return dict.fromkeys(_COMMANDS.get(verb, ()), "")
    return {}


def _values(key: str) -> list[str]:
    """The default, then the words of the firmware's own description that are values."""
    if key == "seq":
        return _SEQUENCES
    default = settings.show(settings.defaults()[key])
    words = re.findall(r"[a-z]\w+", settings.describe(key))
    return list(dict.fromkeys([default, *(word for word in words if _is_value(key, word))]))


def _is_value(key: str, word: str) -> bool:
    """A pin takes any word, but gives it back in capitals."""
    try:
        return bool(settings.show(settings.parse(key, word)) == word)
    except ValueError:
        return False
