"""Follows a BNO055's own calibration, and picks what is worth keeping of its 22-byte profile."""

from struct import unpack

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from q2e_imu.sensor import Progress

PROFILE_BYTES = const(22)
# Three offsets each for accelerometer, magnetometer and gyro, then the radii of the first two.
_PART_OF_WORD = b"aaammmgggam"
# No offsets, a radius of 1000 for gravity, and for the field the middle of its range.
_NEUTRAL = bytes(18) + b"\xe8\x03\xe0\x01"

_ADVICE = (  # the motions of section 3.11 of the datasheet
    ("gyro", "put the board down and leave it still"),
    ("mag", "wave the board in slow figures of eight, away from iron"),
    ("accel", "rest the board on each of its six sides, or leave that out with calibrate finish"),
)


def percents(levels: "Sequence[int]", compass: bool) -> "Sequence[tuple[str, int]]":
    names = ("gyro", "accel", "mag") if compass else ("gyro", "accel")
    return tuple((name, level * 100 // 3) for name, level in zip(names, levels[1:]))


def complete(parts: "Sequence[tuple[str, int]]") -> "list[str]":
    return [name for name, percent in parts if percent == 100]


def progress(parts: "Sequence[tuple[str, int]]") -> "Progress":
    """The system level has no say: it falls to 0 on a calibrated chip too."""
    for name, advice in _ADVICE:
        if dict(parts).get(name, 100) < 100:
            return "running", parts, advice
    return "done", parts, "%s sensors are calibrated" % ("all three" if len(parts) > 2 else "both")


def cut_short(parts: "Sequence[tuple[str, int]]", needed: "Sequence[str]") -> "Progress":
    """The outcome if it ends now: done, if something is complete and nothing needed is missing."""
    kept = complete(parts)
    missing = [name for name, _ in parts if name not in kept]
    if not missing:
        return progress(parts)
    text = "not calibrated: " + ", ".join(missing)
    if kept and all(name in kept for name in needed):
        return "done", parts, "%s; %s" % (", ".join(kept), text)
    return "failed", parts, "%s; %s" % (text, progress(parts)[2])


def merge(fetched: "bytes | bytearray", kept: "Sequence[str]", before: "bytes | None") -> bytes:
    """The profile with the parts that are `kept` as fetched, and the others as they were."""
    initials = [ord(name[0]) for name in kept]
    old = before or _NEUTRAL
    return bytes(
        fetched[n] if _PART_OF_WORD[n // 2] in initials else old[n] for n in range(PROFILE_BYTES)
    )


def check(profile: bytes) -> None:
    if len(profile) != PROFILE_BYTES:
        raise ValueError("a BNO055 calibration has 22 bytes, not %d" % len(profile))
    if unpack("<h", profile[20:])[0] <= 0:
        raise ValueError("its magnetometer radius is 0, which puts a BNO055 in its error state")
