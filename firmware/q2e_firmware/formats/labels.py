"""What the formats share: the names of flags and angles, and which extras are wanted."""

from math import degrees

from q2e_orientation import unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, Protocol

    from q2e_imu.sensor import Motion

    Floats = Sequence[float]
    Values = dict[str, Any]
    # From count, ms, angles in degrees, flags, a quaternion of any norm, and motion.
    Encoder = Callable[[int, int, Floats, int, Floats, Motion | None], bytes | memoryview]

    class Witness(Protocol):
        """What a format with no place for flags may ask about the sensor."""

        def levels(self) -> tuple[int, int, int, int]: ...

        def knows_north(self, flags: int) -> bool: ...


NAMED_ANGLES = {"ZYX": ("yaw", "pitch", "roll"), "xyz": ("roll", "pitch", "yaw")}

# By the value of the flags: the bits of `Sensor.flags`, and 8 for a hold.
_LETTERS = ",U,R,UR,J,UJ,RJ,URJ,L,LU,LR,LUR,LJ,LUJ,LRJ,LURJ".split(",")  # noqa: SIM905


def flag_letters(flags: int) -> str:
    return _LETTERS[flags & 15]


def angle_names(seq: str) -> "tuple[str, ...]":
    return NAMED_ANGLES.get(seq, ("a1", "a2", "a3"))


def extra_numbers(
    extras: str, q: "Floats", motion: "Motion | None"
) -> "tuple[tuple[float, ...], tuple[float, ...]]":
    """The unit quaternion; the rates in °/s and the acceleration. Each is empty unless wanted."""
    quaternion = unit(q) if extras in ("quaternion", "all") else ()
    if not motion or extras not in ("motion", "all"):
        return quaternion, ()
    (gx, gy, gz), (ax, ay, az) = motion
    return quaternion, (degrees(gx), degrees(gy), degrees(gz), ax, ay, az)
