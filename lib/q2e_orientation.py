"""From the sensor's attitude to the body's: mounting, tare, declination and north-east-down."""

from math import cos, radians, sin, sqrt

from q2e import Tracker, from_euler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Quaternion = Sequence[float]
    Vector = Sequence[float]

_IDENTITY = (1, 0, 0, 0)
_UPSIDE_DOWN = (0, 1, 0, 0)  # forward-left-up to forward-right-down
_ENU_TO_NED = (0, sqrt(0.5), sqrt(0.5), 0)


class Orientation:
    """Turns what a sensor reads into what the body does.

    `mount` is as `mount_quaternion` takes it, and `tare` as `tare_quaternion` gives it. A tare
    overrides the declination. `frame` is "enu" or "ned".
    """

    def __init__(
        self,
        mount: str = "+x+y+z",
        tare: "Quaternion | None" = None,
        declination_deg: float = 0.0,
        frame: str = "enu",
    ) -> None:
        if frame not in ("enu", "ned"):
            raise ValueError("frame must be 'enu' or 'ned': %r" % (frame,))
        left = tare or _about_z(-radians(declination_deg))
        right = mount_quaternion(mount)
        if frame == "ned":
            # A tared heading is 0 in either frame, so the turn from east to north drops out.
            left = product(_UPSIDE_DOWN if tare else _ENU_TO_NED, left)
            right = product(right, _UPSIDE_DOWN)
        # The body's attitude is left·q·right. That is linear in q: one matrix does both products.
        w, x, y, z = right
        turned = right, (-x, w, -z, y), (-y, z, w, -x), (-z, -y, x, w)  # 1, i, j and k times it
        back = conjugate(right)
        self._attitude_rows = list(zip(*[product(left, axis) for axis in turned]))
        self._vector_rows = list(zip(*[product(back, axis) for axis in turned[1:]]))[1:]

    # native
    def attitude(self, q: "Quaternion") -> "Quaternion":
        """The body's (w, x, y, z) from the sensor's, with the same norm."""
        w, x, y, z = q
        body = []
        for a, b, c, d in self._attitude_rows:
            body.append(a * w + b * x + c * y + d * z)
        return body

    def vector(self, v: "Vector") -> "Vector":
        """A rate, an acceleration or a field along the body's axes, from the sensor's."""
        x, y, z = v
        return [a * x + b * y + c * z for a, b, c in self._vector_rows]


def tare_quaternion(
    reading: "Quaternion", mount: str = "+x+y+z", full: bool = False
) -> "Quaternion":
    """The turn of the world that zeroes the body's present heading, or all of its attitude."""
    body = product(unit(reading), mount_quaternion(mount))
    if full:
        return conjugate(body)
    tracker = Tracker()
    tracker.update(_IDENTITY)  # near the vertical the exact yaw is noise: hold the roll at 0
    return _about_z(-tracker.update(body)[0])


def mount_quaternion(mount: str) -> "Quaternion":
    """What turns the body's axes into the sensor's.

    `mount` names the sensor's axes that point forward, left and up, such as "+y-x+z", or gives the
    sensor's "yaw,pitch,roll" in degrees on a level body.
    """
    if "," in mount:
        angles_deg = [float(angle) for angle in mount.split(",")]
        if max(abs(angle) for angle in angles_deg) > 360:
            raise ValueError("an angle is over 360")
        return conjugate(from_euler(angles_deg, "ZYX", True))
    columns = [[0] * 4 for _ in range(3)]  # as quaternions
    for part, plus, minus in ((1, "+x", "-x"), (2, "+y", "-y"), (3, "+z", "-z")):
        at = max(mount.find(plus), mount.find(minus))
        if len(mount) != 6 or at not in (0, 2, 4):
            raise ValueError("%r does not name x, y and z once each, with signs" % mount)
        columns[at // 2][part] = 1 if plus in mount else -1
    forward, left, up = columns
    if list(product(forward, left)) != up:
        raise ValueError("%s is left-handed: one sign is wrong" % mount)
    # The named axes are the columns of a rotation matrix. Each row here is its quaternion times
    # one of the quaternion's own parts, so the longest row is never zero.
    _, xx, yx, zx = forward
    _, xy, yy, zy = left
    _, xz, yz, zz = up
    rows = (
        (1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
    )
    return unit(rows[max(range(4), key=lambda n: rows[n][n])])


def product(p: "Quaternion", q: "Quaternion") -> "Quaternion":
    a, b, c, d = p
    w, x, y, z = q
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def unit(q: "Quaternion") -> "tuple[float, ...]":
    w, x, y, z = q
    scale = 1 / sqrt(w * w + x * x + y * y + z * z)
    return w * scale, x * scale, y * scale, z * scale


def conjugate(q: "Quaternion") -> "Quaternion":
    return q[0], -q[1], -q[2], -q[3]


def _about_z(angle: float) -> "Quaternion":
    return cos(angle / 2), 0, 0, sin(angle / 2)
