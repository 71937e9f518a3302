"""Splitting text in which values have labels: `qw = 1`, `Quat: (1, 0, 0, 0)`, JSON, YAML."""

import json
import re
from collections.abc import Iterable, Iterator

from q2e_tools.logs import cells, peel
from q2e_tools.logs.lines import Line

Value = str | list[str]  # one cell, or a list of them
Fields = list[tuple[str, Value]]
Entry = tuple[int, Fields, str]  # the line's number, its fields, and its fault if it is damaged

STAMP, TAG = "<stamp>", "<tag>"  # the labels of what stands before the first label

_LABEL = re.compile(
    r"""(?<![\w.\[\]])([^\W\d][\w.\[\]]{0,80}(?:\ \d{1,3}|\ ?\([^\d()=:]{1,20}\))?)["']?\s*
    (?:[=:] | (?=[(\[]+\s*[-+.\d][-+.\de]*[,;\s]))""",
    re.VERBOSE,
)
_MAY_HAVE_LABELS = re.compile(r"[=:(\[]")
_VALUE = re.compile(r"""\s*["']?([^\s,;|"'(){}\[\]]*(?:,\d[\d.eE+-]*)?)(?:.*?(\d))?""")
_QUOTED = re.compile(r"""\s*(["'])(.*?)\1""")
_PART = re.compile(r"(?i)q?[wxyzijk]")
_ORDER = re.compile(r"(?i)(?<![a-z])(w,? ?x,? ?y,? ?z|x,? ?y,? ?z,? ?w)\)?$")
_parse_json = json.JSONDecoder(parse_float=str, parse_int=str).decode


def by_line(lines: Iterable[Line]) -> Iterator[Entry]:
    for number, line in lines:
        if not cells.COMMENT.match(line):
            stamp, text = peel.stamp(line)
            cut_short = text.startswith('{"') and text.count("{") > text.count("}")
            for found in _json_array(text) or [split(text, stamp)]:
                if found:
                    yield number, found, "broken JSON" if cut_short else ""


def is_broken_json(line: str) -> bool:
    text = peel.stamp(line)[1]
    return text.startswith('{"') and not _from_json(text)


def split(text: str, stamp: str = "") -> Fields:
    if not _MAY_HAVE_LABELS.search(text):
        return []
    found = _split_json(text)
    if found is None:
        prefix, *pieces = _LABEL.split(text)
        found = []
        for label, written in zip(pieces[::2], pieces[1::2], strict=True):
            value = _value(label, written)
            if not found and not written.strip() and len(pieces) > 2:
                prefix += " " + label  # as `left:` in `left: qw=1`
            elif isinstance(value, list) and len(value) == 4 and (order := _ORDER.search(label)):
                parts = re.findall("[wxyz]", order[1].lower())
                stem = label[: order.start()].rstrip(" (")
                found += [(f"{stem}.{p}", v) for p, v in zip(parts, value, strict=True)]
            else:
                found.append((label, value))
        if found and prefix:
            count, words = peel.tag(prefix)
            stamp = stamp or count
            found += [(TAG, words)] * bool(words)
    return [*found, (STAMP, stamp)] if found and stamp else found


def _value(label: str, written: str) -> Value:
    single = _VALUE.match(written)
    assert single
    if single[2] or "[" in written:  # more may follow
        parts = cells.unpack(written)
        if (len(parts) > 2 and not _PART.fullmatch(label)) or written.lstrip()[0] in "[(":
            return parts
    return text[2] if (text := _QUOTED.match(written)) else single[1]


def _split_json(text: str) -> Fields | None:
    start = text.find('{"')
    found = _from_json(text[start:]) if start >= 0 else []
    if found and (words := peel.tag(text[:start])[1]):
        found[0].append((TAG, words))  # as an MQTT topic
    return found[0] if found else None


def _json_array(text: str) -> list[Fields]:
    return _from_json(text) if text.startswith(("[{", "[ {")) else []


def _from_json(text: str) -> list[Fields]:
    """The fields of an object, or of each object in an array."""
    try:
        content = _parse_json(text.rstrip(", "))
        objects = content if isinstance(content, list) else [content]
        return [list(_flattened(each, "")) for each in objects]
    except (ValueError, RecursionError):
        return []


def _flattened(value: object, label: str) -> Iterator[tuple[str, Value]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, f"{label}.{key}" if label else key)
    elif not isinstance(value, list):
        yield label, str(value)
    elif value and isinstance(value[0], dict | list):
        for index, inner in enumerate(value):
            yield from _flattened(inner, f"{label}[{index}]")
    else:
        yield label, list(map(str, value))
