"""The stored form of a calibration. Boards keep these bytes, so what is laid out never changes.

    0   layout, 1
    1   what is present besides the gyro's bias: bit 0 accelerometer, bit 1 magnetometer;
        bit 2 says that the accelerometer was measured and refused
    2   3 int16   gyro bias, in 0.002 degrees a second
    8   3 int16   accelerometer offset, in 1/2048 g
    14  3 int16   hard iron, in 0.1 µT
    20  6 int16   soft iron xx, yy, zz, xy, xz, yz, in 1/8192: field = soft (reading - hard)
    32  uint16    the sum of each byte before it times its place, counted from 1

All are little-endian and along the axes of the gyro. What is absent is zero.
"""

import struct
from math import radians

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Iron = tuple[Sequence[float], Sequence[float]]  # hard, in µT; soft, a `Symmetric` matrix

ACCEL_UNIT = 9.80665 / 2048  # in m/s²
MOST_ACCEL_OFFSET = 1536  # 0.75 g; users report 0.5
REFUSED = ()  # in place of an accelerometer's offset

_LAYOUT = const(1)
_BODY = "<BB15h"
_SIZE = const(34)
_HAS_ACCEL = const(1)
_HAS_IRON = const(2)
_ACCEL_REFUSED = const(4)
_BIAS_UNIT = radians(0.002)
_HARD_UNIT = 0.1
_SOFT_UNIT = 1 / 8192


def pack(
    gyro_bias: "Sequence[float]", accel_offset: "Sequence[int] | None", iron: "Iron | None"
) -> bytes:
    hard, soft = iron or ((0, 0, 0), (0,) * 6)
    words = _words(gyro_bias, _BIAS_UNIT) + list(accel_offset or (0, 0, 0))
    words += _words(hard, _HARD_UNIT) + _words(soft, _SOFT_UNIT)
    present = (_HAS_ACCEL if accel_offset else 0) | (_HAS_IRON if iron else 0)
    present |= _ACCEL_REFUSED if accel_offset == REFUSED else 0
    body = struct.pack(_BODY, _LAYOUT, present, *words)
    return body + _check_bytes(body)


def unpack(profile: bytes) -> "tuple[Sequence[float], Sequence[int] | None, Iron | None]":
    """What `pack` was given. ValueError says why the bytes are unfit."""
    if len(profile) != _SIZE:
        raise ValueError("a calibration has %d bytes, not %d" % (_SIZE, len(profile)))
    body = bytes(profile[:-2])
    if bytes(profile[-2:]) != _check_bytes(body):
        raise ValueError("the calibration is damaged: its checksum is wrong")
    words = struct.unpack(_BODY, body)
    layout, present = words[:2]
    if layout != _LAYOUT or present > _HAS_IRON | _ACCEL_REFUSED:
        raise ValueError("the calibration has a layout that this version does not know")
    accel_offset = words[5:8] if present & _HAS_ACCEL else None
    if present & _ACCEL_REFUSED:
        accel_offset = REFUSED
    if accel_offset and max(abs(word) for word in accel_offset) > MOST_ACCEL_OFFSET:
        raise ValueError("the calibration has an accelerometer offset of over 0.75 g")
    iron = None
    if present & _HAS_IRON:
        soft = [word * _SOFT_UNIT for word in words[11:]]
        if not is_mild(soft):
            raise ValueError("the calibration has a soft-iron matrix that no board needs")
        iron = ([word * _HARD_UNIT for word in words[8:11]], soft)
    return [word * _BIAS_UNIT for word in words[2:5]], accel_offset, iron


def is_mild(soft: "Sequence[float]") -> bool:
    """Whether the matrix is near enough to the identity to be positive definite for certain."""
    xx, yy, zz, xy, xz, yz = soft
    rows = ((xx, xy, xz), (yy, xy, yz), (zz, xz, yz))
    return all(abs(a) + abs(b) + 0.3 < diagonal < 2 for diagonal, a, b in rows)


def _words(values: "Sequence[float]", unit: float) -> "list[int]":
    return [max(-32767, min(round(value / unit), 32767)) for value in values]


def _check_bytes(body: bytes) -> bytes:
    return struct.pack("<H", sum((place + 1) * byte for place, byte in enumerate(body)) & 0xFFFF)
