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


def length(a: "Sequence[float]") -> float:
    x, y, z = a
    return sqrt(x * x + y * y + z * z)


def cross(a: "Vector", b: "Vector") -> "Vector":
    (ax, ay, az), (bx, by, bz) = a, b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def plus(a: "Sequence[float]", b: "Sequence[float]", scale: float) -> "Vector":
    """a + b * scale."""
    return a[0] + b[0] * scale, a[1] + b[1] * scale, a[2] + b[2] * scale


def towards(a: "Vector", b: "Vector", scale: float) -> "Vector":
    """This share of the way from a to b."""
    x, y, z = a
    return x + (b[0] - x) * scale, y + (b[1] - y) * scale, z + (b[2] - z) * scale


def transform(matrix: "Sequence[float]", x: float, y: float, z: float) -> "Vector":
    """The product of a `Symmetric` matrix and a vector."""
    xx, yy, zz, xy, xz, yz = matrix
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z


def upward(q: "Quaternion") -> "Vector":
    """The direction that a quaternion turns onto z."""
    w, x, y, z = q
    return 2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)


# native
def rotate(q: "Quaternion", a: "Vector") -> "Vector":
    w, x, y, z = q
    vx, vy, vz = a
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )
