"""Every setting, once: its default, and what it allows."""

from q2e import Tracker
from q2e_firmware.formats import FORMATS
from q2e_firmware.wording import suggestion
from q2e_orientation import mount_quaternion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Values = dict[str, Any]

_FORMATS = ("q2e", "csv", "json", "teleplot", "adafruit", "nmea", "mavlink")
_SENSORS = ("auto", "bno055", "mpu9250", "bno08x", "adafruit")

# `allowed` is the words of a choice, or a number's lowest, highest and perhaps a word for neither.
_ROWS: "tuple[tuple[str, Any, str, Any], ...]" = (
    ("sensor", "auto", "choice", _SENSORS),
    ("seq", "ZYX", "seq", None),
    ("band_deg", 5.0, "number", (0, 90)),
    ("hold", "inner", "choice", ("inner", "outer")),
    ("continuous", False, "switch", None),
    ("rate_hz", 100, "whole", (1, 500)),
    ("format", "q2e", "choice", _FORMATS),
    ("usb_format", "same", "choice", ("same",) + _FORMATS),
    ("extras", "none", "choice", ("none", "quaternion", "motion", "all")),
    ("frame", "enu", "choice", ("enu", "ned")),
    ("mount", "+x+y+z", "mount", None),
    ("declination_deg", 0.0, "number", (-180, 180)),
    ("compass", True, "switch", None),
    ("tilt_s", 3.0, "number", (1, 100)),
    ("heading_s", 10.0, "number", (1, 300)),
    ("baud", 115200, "whole", (1200, 2000000)),
    ("i2c_hz", "auto", "whole", (10000, 1000000, "auto")),
    ("watchdog_ms", "off", "whole", (2000, 8000, "off")),
    ("i2c", 0, "whole", (0, 4)),
    ("sda", "none", "pin", None),
    ("scl", "none", "pin", None),
    ("int_pin", "none", "pin", None),
    ("uart", "off", "whole", (0, 10, "off")),
    ("tx", "none", "pin", None),
    ("rx", "none", "pin", None),
)
KEYS = tuple(row[0] for row in _ROWS)  # a board's dict keeps no order
TABLE = {row[0]: row[1:] for row in _ROWS}  # default, kind, allowed
del _ROWS

_ON, _OFF = ("on", "true", "yes", "1"), ("off", "false", "no", "0")
_BITS_PER_BYTE = 10  # 8N1


def defaults() -> "Values":
    return {key: TABLE[key][0] for key in KEYS}


def known_key(key: str) -> str:
    """The key as the table spells it."""
    if key.lower() not in TABLE:
        advice = suggestion(key, KEYS) or "the keys are " + " ".join(KEYS)
        raise ValueError("no setting '%s'; %s" % (key[:20], advice))
    return key.lower()


def parse(key: str, text: str) -> "Any":
    """The value that this text means. ValueError lists what the setting allows."""
    key = known_key(key)
    _, kind, allowed = TABLE[key]
    try:
        return _parse(kind, allowed, text.strip())
    except (ValueError, OverflowError) as error:
        hint = suggestion(text, allowed) if kind == "choice" else str(error) * (kind == "mount")
        raise ValueError("%s must be %s%s" % (key, describe(key), hint and "; " + hint))


def show(value: "Any") -> str:
    """The text that `parse` takes back."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return "%g" % value if isinstance(value, float) else str(value)


def describe(key: str) -> str:
    """What a setting allows, in words."""
    _, kind, allowed = TABLE[key]
    if kind == "choice":
        return "%s or %s" % (", ".join(allowed[:-1]), allowed[-1])
    if allowed:
        span = "%s from %d to %d" % (
            ("a whole number" if kind == "whole" else "a number",) + allowed[:2]
        )
        return "%s, or %s" % (span, allowed[2]) if allowed[2:] else span
    return {
        "switch": "on or off",
        "seq": "three of XYZ (intrinsic) or of xyz (extrinsic), no axis twice running",
        "mount": "the sensor's axes that point forward, left and up (right-handed, such as +y-x+z),"
        " or its yaw,pitch,roll in degrees",
        "pin": "a pin's name or number, such as GP4 or 21",
    }[kind]


def check(values: "Values", uart: "Values | None" = None) -> None:
    """Refuse a rate that the UART cannot carry: the one in `values`, or else this one."""
    uart = uart or values
    name, extras, rate_hz, baud = (
        values["format"],
        values["extras"],
        values["rate_hz"],
        uart["baud"],
    )
    _, size, quaternion, motion = FORMATS[name]
    more = quaternion * (extras in ("quaternion", "all")) + motion * (extras in ("motion", "all"))
    frame_bits = (size + more) * _BITS_PER_BYTE
    if uart["uart"] != "off" and frame_bits * rate_hz > baud:
        need = rate_hz, name, size + more, frame_bits * rate_hz, baud, baud // frame_bits
        raise ValueError(
            "%d %s frames a second of %d bytes need %d baud; baud %d carries %d: " % need
            + "lower rate_hz or raise baud first"
            + ", or ask for fewer extras" * bool(more)
        )


def _parse(kind: str, allowed: "Any", text: str) -> "Any":
    word = text.lower()
    if kind == "seq":
        Tracker(text)
        return text
    if kind == "mount":
        name = ",".join(word.replace(",", " ").split())
        mount_quaternion(name)
        return name
    if kind == "pin" and 0 < len(text) < 20 and all(_is_name_letter(c) for c in text):
        return word if word == "none" else text.upper()
    if kind == "switch" and word in _ON + _OFF:
        return word in _ON
    if kind == "choice" and word in allowed:
        return word
    if kind in ("whole", "number"):
        if allowed[2:] and (word == allowed[2] or (word == "0" and allowed[0])):
            return allowed[2]
        number = float(word)
        if allowed[0] <= number <= allowed[1] and (kind == "number" or number == int(number)):
            return float(show(number)) + 0 if kind == "number" else int(number)
    raise ValueError


def _is_name_letter(letter: str) -> bool:
    return letter < "\x7f" and (letter.isalpha() or letter.isdigit() or letter == "_")
