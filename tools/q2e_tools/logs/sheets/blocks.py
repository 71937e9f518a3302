"""Gathering records that take several lines: YAML, indented JSON, or a part to a line."""

import re
from collections.abc import Iterable, Iterator

from q2e_tools.logs import cells, peel
from q2e_tools.logs.lines import Line
from q2e_tools.logs.sheets.fields import STAMP, TAG, Entry, Fields, Value, split

# Lines that show a log to have several lines to a record.
BLOCK_MARK = re.compile(r"(---+|\s{0,4}\{|At time ([\d.]+)|TOPIC: .*)\s*$")

_TELEPLOT = re.compile(r">([\w.]+):(\d+):([^:;|]+)")
_ITEM = re.compile(r"(?i)[-+]?(\.?\d[-+.\de]*|\.?nan),?\s*")
_OPENS = re.compile(r"""["']?([^\W\d][\w. ]*)["']?\s*(?::\s*[\[{]?|\{)\s*$""")
_SECONDS = re.compile(r"(.*)\.(?:nanosec|nsecs?)")
_MAX_FIELDS = 2000  # in a record of several lines
_MAX_DEPTH = 20


def by_block(lines: Iterable[Line], opener: str | None = None) -> Iterator[Entry]:
    """Records of several lines. One ends at a mark, before `opener`, or when a label repeats."""
    block: dict[str, Value] = {}
    first = 0
    for number, stamp, found in _nested(lines):
        label = found[0][0] if found else None
        ends = label in (None, opener) or label in block or len(block) > _MAX_FIELDS
        if block and ends:
            yield first, _with_whole_stamps(block), ""
            block = {}
        if found and not block:
            first, block = number, {STAMP: stamp} if stamp else {}
        block.update(found)
    if block:
        yield first, _with_whole_stamps(block), ""


def _nested(lines: Iterable[Line]) -> Iterator[tuple[int, str, Fields]]:
    """Each line's stamp and fields, labelled with the keys that it is indented under.

    A list with an item a line comes as one field. A mark between records has no fields.
    """
    keys: list[tuple[int, str]] = []
    items: list[str] = []
    for number, line in lines:
        stamp, text = peel.stamp(line)
        content = text.lstrip().removeprefix("- ").lstrip()
        if not content or cells.COMMENT.match(content):
            continue
        if keys and _ITEM.fullmatch(content):
            items += [content.rstrip(", ")] * (len(items) < _MAX_FIELDS)
            continue
        if items:
            yield number - 1, stamp, [(".".join(key for _, key in keys), items)]
            items = []
        indent = len(text) - len(content)
        keys = [key for key in keys[:_MAX_DEPTH] if key[0] < indent]
        if mark := BLOCK_MARK.match(text):
            yield number, stamp, []
            if mark[2]:
                yield number, stamp, [("time", mark[2])]
        elif opens := _OPENS.match(content):
            keys.append((indent, opens[1].strip()))
        elif plotted := _TELEPLOT.match(content):
            yield number, plotted[2], [(plotted[1], plotted[3])]
        elif found := [field for field in split(content) if field[0] not in (STAMP, TAG)]:
            path = "".join(key + "." for _, key in keys)
            yield number, stamp, [(path + label, value) for label, value in found]
    if items:
        yield number, stamp, [(".".join(key for _, key in keys), items)]


def _with_whole_stamps(block: dict[str, Value]) -> Fields:
    """ROS writes a time as seconds and nanoseconds."""
    found: Fields = []
    for label, value in block.items():
        if found and (stamp := _SECONDS.fullmatch(label)) and found[-1][0].startswith(stamp[1]):
            found[-1] = stamp[1], f"{found[-1][1]}.{value!s:0>9}"
        else:
            found.append((label, value))
    return found
