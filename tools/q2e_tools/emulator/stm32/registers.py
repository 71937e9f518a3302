"""A peripheral as the processor sees it."""

from collections import defaultdict


class Registers:
    """32-bit words that keep what is written. A peripheral overrides those that do more."""

    def __init__(self) -> None:
        self.words: defaultdict[int, int] = defaultdict(int)

    def read(self, offset: int) -> int:
        return self.words[offset]

    def write(self, offset: int, value: int) -> None:
        self.words[offset] = value
