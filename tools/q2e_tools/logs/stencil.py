"""A short cut for labelled lines, most of which differ only in their numbers."""

import re
from collections.abc import Callable
from operator import itemgetter

from q2e_tools.logs.sheet import Cells

_NUMBER = r"((?:\d{4}-\d\d-\d\d[ T])?-?\d+(?:[.:]\d+)*(?:[eE][-+]?\d+)?)"
_NUMBERS = re.compile(r"(?<![\w.])" + _NUMBER)
_MAX_NUMBERS = 100


class Stencil:
    """Gives the cells that `split` would, for lines worded like this one."""

    def __init__(self, line: str, split: Callable[[str], Cells]) -> None:
        self._cells = cells = tuple(split(line))
        sources = list(range(-len(cells), 0))  # in a line's numbers followed by these cells
        pieces = _NUMBERS.split(line, _MAX_NUMBERS)
        pattern = list(map(re.escape, pieces))
        group = 0
        for index in range(1, len(pieces), 2):
            # A number fills a cell if another in its place changes just that cell.
            other = pieces[index][:-1] + "12"[pieces[index][-1] == "1"]
            after = split("".join([*pieces[:index], other, *pieces[index + 1 :]]))
            changed = [place for place, cell in enumerate(after) if cell != cells[place]]
            if len(changed) == 1 and after[changed[0]] == other:
                pattern[index], sources[changed[0]] = _NUMBER, group
                group += 1
        self._match = re.compile("".join(pattern)).fullmatch
        self._pick = itemgetter(*sources)

    def cells(self, line: str) -> Cells | None:
        match = self._match(line)
        return list(self._pick(match.groups() + self._cells)) if match else None
