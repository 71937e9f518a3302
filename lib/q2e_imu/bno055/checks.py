"""Tells a BNO055's wrong samples from its good ones. All values are the chip's counts.

The bus has no checksum. The fault that is seen in practice is a flipped top bit of a byte, which
in a high byte moves a word by half of its range.
"""

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_TOP_BIT = const(32768)
_UNIT = const(16384)  # the length of a quaternion
_NEAR_UNIT = const(16300)  # a flipped top bit keeps the norm only of a part this large
_NOISE = const(20_000)  # the square of the parts of a turn by 1°


def one_sign_flipped(q: "Sequence[int]", last: "Sequence[int]", dot: int) -> bool:
    """A flipped top bit turns a part near 1 into one near -1, which the norm hardly shows.

    A true change from q to -q flips the small parts too, if they are over 1° and not just noise.
    """
    for n in range(4):
        size = abs(q[n])
        if size > _NEAR_UNIT:
            unflipped = dot - q[n] * last[n]
            growth = sum(a * a - b * b for a, b in zip(q, last))
            growth_if_mended = growth - size * size + (_TOP_BIT - size) ** 2
            if n and abs(growth) <= abs(growth_if_mended):
                unflipped -= q[0] * last[0]  # some chips keep w positive as it passes zero
            return unflipped > _NOISE
    return False


def gravity_agrees(q: "Sequence[int]", acceleration: "Sequence[int]") -> bool:
    """Whether about 1 g points up, to within 2°, for a quaternion near the identity."""
    x, y, z = acceleration
    scale = 2 * z / q[0]
    return 700 < z < 1300 and 30 * (abs(x + q[2] * scale) + abs(y - q[1] * scale)) < z


def leaps(words: "Sequence[int]", last: "Sequence[int]") -> bool:
    """Whether a vector has stepped by a quarter of the range: 1024 °/s, 17 g or 1024 µT."""
    for n in range(9):  # noqa: SIM110 (a generator takes twice as long on a board)
        if not -_UNIT < words[n] - last[n] < _UNIT:
            return True
    return False
