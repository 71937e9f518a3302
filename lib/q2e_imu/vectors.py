"""The little vector algebra that fusion and calibration share. Private."""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Vector = tuple[float, float, float]
    Quaternion = tuple[float, float, float, float]
    Symmetric = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz

ZERO = (0.0, 0.0, 0.0)


def dot(a: "Sequence[float]", b: "Sequence[float]") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def distance(a: "Sequence[float]", b: "Sequence[float]") -> float:
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return sqrt(x * x + y * y + z * z)


def cross(a: "Vector", b: "Vector") -> "Vector":
    (ax, ay, az), (bx, by, bz) = a, b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def towards(old: "Vector", new: "Vector", share: float) -> "Vector":
    x, y, z = old
    return x + (new[0] - x) * share, y + (new[1] - y) * share, z + (new[2] - z) * share


def transform(matrix: "Sequence[float]", x: float, y: float, z: float) -> "Vector":
    """The product of a `Symmetric` matrix and a vector."""
    xx, yy, zz, xy, xz, yz = matrix
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z


def upward(q: "Quaternion") -> "Vector":
    """The direction that a quaternion of any norm turns onto z."""
    w, x, y, z = q
    tipped = x * x + y * y
    scale = 2.0 / (w * w + z * z + tipped)
    return (x * z - w * y) * scale, (y * z + w * x) * scale, 1.0 - tipped * scale


# native
def rotate(q: "Quaternion", vx: float, vy: float, vz: float) -> "Vector":
    """The vector turned by a quaternion of any norm."""
    w, x, y, z = q
    scale = 2.0 / (w * w + x * x + y * y + z * z or 1.0)
    tx = (y * vz - z * vy) * scale
    ty = (z * vx - x * vz) * scale
    tz = (x * vy - y * vx) * scale
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )
