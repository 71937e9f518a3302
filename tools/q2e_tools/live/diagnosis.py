"""The likely cause when a port gives something other than frames."""

import re

_FORMATS = {
    "json": rb'^\{"',
    "teleplot": rb"^>[\w|]+:",
    "adafruit": rb"^(Orientation|Quaternion|Calibration): ",
    "nmea": rb"^\$..(HDM|HDT|XDR),",
    "csv": rb"^-?[\d.]+,-?[\d.]+,-?[\d.]+\r?$",
    "mavlink": rb"(?s)\xfd[\x01-\x1c]\x00\x00...\x1e\x00\x00",  # the header of an ATTITUDE
}
_STOPPED = re.compile(rb"^>>> |raw REPL|Code done running|Press any key to enter the REPL", re.M)
_NOT_TEXT = re.compile(rb"[^\t\r\n\x1b -~]")
_NOISE_SHARE = 0.2
_SHORTEST_PROSE = 10  # bytes; anything shorter is often noise that looks like text


def format_of(data: bytes) -> str | None:
    """Which of the firmware's other formats this is, if any."""
    return next((name for name, mark in _FORMATS.items() if re.search(mark, data, re.M)), None)


def is_noise(data: bytes) -> bool:
    return len(_NOT_TEXT.findall(data)) > _NOISE_SHARE * len(data)


def is_prose(line: bytes) -> bool:
    """Whether a line that is no frame and no message is worth showing, as a traceback is."""
    return len(line) >= _SHORTEST_PROSE and not is_noise(line) and not format_of(line)


def may_be_paused(data: bytes) -> bool:
    """Whether these bytes are nothing, or the firmware's messages. The first line may be cut."""
    lines = data.splitlines()
    whole_lines = lines[1:] or lines
    return not _STOPPED.search(data) and all(b"# ".startswith(line[:2]) for line in whole_lines)


def diagnose(data: bytes) -> str:
    """Cause and cure, from the latest bytes that arrived since the last good frame."""
    if _STOPPED.search(data):
        return (
            "the board is at its Python prompt, so q2e is not running: "
            "reset it, or install q2e with `q2e flash`"
        )
    if name := format_of(data):
        return (
            f"the board sends the {name} format: from `q2e monitor`, send it `set format q2e` "
            "for both its ports, or `set usb_format q2e` for USB alone"
        )
    if is_noise(data):
        return (
            "only noise arrives, so the baud rate is probably wrong: give the board's with --baud"
        )
    if b"$PQ2E," in data:
        return "every frame arrives damaged: check the wires, above all the common ground"
    if b"# no sensor" in data:
        return "the board finds no sensor: check its power, SDA and SCL"
    if re.search(rb"^# ", data, re.M):
        return "the board runs, but its sensor gives no valid reading: `status` tells why"
    if data.strip():
        return "the board runs some other program: install q2e with `q2e flash`"
    return "nothing arrives: check the port and the sensor's wires, or run `q2e doctor`"
