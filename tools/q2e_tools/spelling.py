"""What a mistyped word on the command line was meant to be."""

import difflib
from collections.abc import Iterable


def nearest(typed: str, known: Iterable[str]) -> str | None:
    """Case and leading dashes do not count. None if nothing is near."""
    by_letters = {word.lower().lstrip("-"): word for word in known}
    matches = difflib.get_close_matches(typed.lower().lstrip("-"), by_letters, n=1)
    return by_letters[matches[0]] if matches else None
