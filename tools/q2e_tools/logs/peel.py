"""Taking off what a terminal, a logger or a protocol has put around the values on a line."""

import re
from functools import reduce
from operator import xor

_CLOCK = r"(?:\d{4}[-/]\d\d[-/]\d\d[ T]|\d\d-\d\d\ )?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
_COUNT = r"\d+(?:\.\d+)?"
_UNIT = r"(?:\ ?(?:ms|us|s))?"
_ZONE = r"(?:[AP]M|UTC|[A-Z]{1,3}T|[-+]\d\d:?\d\d)(?![\w.])"
_STAMP = re.compile(
    rf"""\s*(?:\[\ ?[A-Z]+\ ?\]\s*)?                        # a level, as in ROS
    (?: \[\ *({_CLOCK})[^\]]{{0,12}}\]                   # Tera Term, minicom, Zephyr
      | \[\ *({_COUNT}){_UNIT}\]                            # ROS, dmesg
      | [EWIDV]\ \((\d+)\)                                  # ESP-IDF
      | ({_CLOCK})(?:Z|\ ?{_ZONE})?                         # Arduino, PlatformIO, logcat
        (?!\ {_ZONE})(?=[\s>]|[,;:][^-+.\d])
      | ({_COUNT}){_UNIT}\ ?(?=:(?!\d\d:)|-?>)              # the sketch's own millis()
    )(?P<arrow>\ ?(?:-?>|:))?""",
    re.VERBOSE,
)
_PRINTED_BYTES = re.compile(r"b'(.*?)(?:\\r)?(?:\\n)?'")
_CHECKSUM = re.compile(r"(.*)\*([0-9A-Fa-f]{2})")
_BRACKETS = re.compile(r"(?:[(\[<{]+|/\*)([^()\[\]<>{}:=]*)(?:[)\]>}]+|\*/)[,;]?")
_LEADING_COUNT = re.compile(rf"\s*({_COUNT}){_UNIT}(?![\w.])")


def stamp(line: str) -> tuple[str, str]:
    """The time stamp in front of a line, or nothing, and the rest."""
    time = ""
    if match := _STAMP.match(line):
        time, line = next(filter(None, match.groups())), line[match.end() :].removeprefix(" ")
    if line.startswith("b'") and (printed := _PRINTED_BYTES.fullmatch(line.strip())):
        line = printed[1].replace("\\t", "\t")  # as Python shows what it has read from a port
    return time, line


def stamp_is_cell(line: str, separator: str) -> bool:
    """Whether a line's stamp is simply the first cell of a table."""
    match = _STAMP.match(line)
    if match is None or match["arrow"]:
        return False
    return line[match.end() :].lstrip(" ").startswith(separator) or separator == " "


def tag(prefix: str) -> tuple[str, str]:
    """The time, if any, and the words in what stands before a line's first value."""
    time, words = stamp(prefix)
    if not time and (count := _LEADING_COUNT.match(prefix)):
        time, words = count[1], prefix[count.end() :]
    return time, " ".join(re.findall(r"\w[\w./]*", words))


def checksum(text: str) -> tuple[str, bool]:
    """The text without a checksum as NMEA writes it, and whether it had a right one."""
    match = _CHECKSUM.fullmatch(text.strip())
    if match is None:
        return text, False
    return match[1], xor_of(match[1].removeprefix("$")) == int(match[2], 16)


def xor_of(text: str) -> int:
    return reduce(xor, text.encode(), 0)


def brackets(text: str) -> str:
    """The text without brackets that enclose all of it."""
    match = _BRACKETS.fullmatch(text.strip())
    return match[1] if match else text
