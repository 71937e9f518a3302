"""Quaternions to Euler angles in any sequence, right at every attitude.

The direct method of Bernardes and Viollet, PLoS ONE 17(11) e0276302, 2022; "Eq." numbers are the
paper's, and `_algorithm_1` is its algorithm. Quaternions are Hamilton, (w, x, y, z), of any norm.
Sequences are spelled as in SciPy: "ZYX" is intrinsic and gives (yaw, pitch, roll); "xyz" is
extrinsic. Runs on MicroPython, CircuitPython and CPython. MIT licence.

`q2e build` compiles the functions marked "# native" to machine code where the board can run it.
"""

from math import atan, atan2, cos, isfinite, pi, sin, sqrt

__version__ = "0.1.0"

TYPE_CHECKING = False  # boards have no `typing`
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Angles = tuple[float, float, float]
    Axes = tuple[int, int, int, int, int, bool, bool]  # as `Tracker` works them out from `seq`
    Scales = tuple[float, float, float, float]

# Floats have 53 significant bits on a desktop, 24 on MicroPython and 22 on CircuitPython.
_EPSILON = 1.0
while 1.0 + _EPSILON / 2 > 1.0:
    _EPSILON /= 2
_DESKTOP = _EPSILON < 1e-10
_POLE_RAD = max(1e-7, 4 * _EPSILON)  # any nearer is the pole itself; 1e-7 is SciPy's threshold
_MINUS_PI, _TURN = -pi, 2 * pi  # made once: on MicroPython each new float is an allocation

_converters: "dict[tuple[str, bool, bool], Tracker]" = {}


# native
def _algorithm_1(q: "Sequence[float]", sequence: "Axes", scales: "Scales") -> "Angles":
    """The exact angles of q, unchecked. The paper's two singular cases are `Tracker._hold`."""
    w, i, j, k, epsilon, tait_bryan, intrinsic = sequence
    a, b = q[w], q[i]  # Eq. 20
    c, d = q[j], q[k] if epsilon > 0 else -q[k]
    if tait_bryan:  # Eq. 41: a quarter turn about j makes the sequence proper
        a, c = a - c, c + a
        b, d = b + d, d - b
    cos2 = a * a + b * b  # Eq. 33: cos² and sin² of θ2/2, both times the squared norm
    sin2 = c * c + d * d
    half_theta2 = atan(sqrt(sin2 / cos2) if cos2 > 1e-24 else 1e18)  # Eq. 34
    plus, minus = atan2(b, a), atan2(d, c)  # Eq. 25: θ+ and θ-
    theta1, theta3 = plus - minus, plus + minus  # Eq. 32
    if theta1 > pi:  # the sum or the difference can pass half a turn, never both
        theta1 -= _TURN
    elif theta1 < _MINUS_PI:
        theta1 += _TURN
    elif theta3 > pi:
        theta3 -= _TURN
    elif theta3 < _MINUS_PI:
        theta3 += _TURN
    scale1, scale2, offset2, scale3 = scales  # Eq. 43 and 44, in radians or degrees
    theta1 *= scale1
    theta2 = half_theta2 * scale2 - offset2
    theta3 *= scale3
    return (theta3, theta2, theta1) if intrinsic else (theta1, theta2, theta3)


# native
def to_euler(
    q: "Sequence[float]", seq: str = "ZYX", degrees: bool = False, scalar_first: bool = True
) -> "Angles":
    """The exact angles of q, in the order of the letters. At a pole the third is 0, as in SciPy."""
    try:
        converter = _converters[seq, degrees, scalar_first]
    except (KeyError, TypeError):
        third = "inner" if _is_intrinsic(seq) else "outer"
        converter = Tracker(seq, degrees, 0, False, third, scalar_first)
        converter._remembers = False
        _converters[seq, degrees, scalar_first] = converter
    return converter.update(q)


def from_euler(
    angles: "Sequence[float]", seq: str = "ZYX", degrees: bool = False
) -> "tuple[float, float, float, float]":
    """The unit quaternion (w, x, y, z) of three angles given in the order of the letters."""
    thetas = _floats(angles, 3)
    if thetas is None:
        raise ValueError("angles must be three finite numbers: %r" % (angles,))
    if _is_intrinsic(seq):
        thetas.reverse()
    q = [1.0, 0.0, 0.0, 0.0]
    for i, theta in zip(_axes(seq), thetas):  # Eq. 13: each turn multiplies from the left
        half = theta * pi / 360 if degrees else theta / 2
        c, s = cos(half), sin(half)
        j, k = i % 3 + 1, (i + 1) % 3 + 1
        q[0], q[i] = c * q[0] - s * q[i], c * q[i] + s * q[0]
        q[j], q[k] = c * q[j] - s * q[k], c * q[k] + s * q[j]
    return q[0], q[1], q[2], q[3]


class Tracker:
    """Converts a stream of quaternions, and holds the last angle through gimbal lock.

    Within `band_deg` of a pole `locked` is true, one outer angle is held and the other carries the
    whole turn. `hold="inner"` holds the turn about the body's own axis (roll in "ZYX"), "outer"
    the other. `continuous` lets the angles run past their ranges rather than jump.
    """

    def __init__(
        self,
        seq: str = "ZYX",
        degrees: bool = False,
        band_deg: float = 5.0,
        continuous: bool = False,
        hold: str = "inner",
        scalar_first: bool = True,
    ) -> None:
        if _floats((band_deg,), 1) is None or not 0 <= band_deg <= 90:
            raise ValueError("band_deg must be from 0 to 90: %r" % (band_deg,))
        if hold not in ("inner", "outer"):
            raise ValueError("hold must be 'inner' or 'outer': %r" % (hold,))
        i, j, k = _axes(seq)  # the first lines of Algorithm 1 depend on the sequence alone
        tait_bryan, intrinsic = i != k, _is_intrinsic(seq)
        k = 6 - i - j
        epsilon = (i - j) * (j - k) * (k - i) // 2  # +1 if i, j, k run as x, y, z do, else -1
        places = (0, i, j, k) if scalar_first else (3, i - 1, j - 1, k - 1)  # in q
        self._sequence = places + (epsilon, tait_bryan, intrinsic)

        # Every angle that a tracker keeps is in the unit of the result.
        self._half_turn = half_turn = 180.0 if degrees else pi
        self._unit = unit = half_turn / pi
        offset2 = half_turn / 2 if tait_bryan else 0.0  # Eq. 43
        sign3 = epsilon if tait_bryan else 1  # Eq. 44
        self._scales = unit, 2 * unit, offset2, sign3 * unit
        self._keeps_sign3 = sign3 > 0

        self._poles = low, high = 0 - offset2, half_turn - offset2  # at θ2 = 0, and at θ2 = π
        self._band = max(band_deg * pi / 180, _POLE_RAD) * unit
        self._unlocked = low + self._band, high - self._band
        self._held = 2 if intrinsic == (hold == "inner") else 0  # its place in the result
        self._continuous = continuous
        self._remembers = True
        self.reset()

    def reset(self) -> None:
        """Forget the past: the next sample is a first sample."""
        self.locked = False
        self._last: Angles | None = None
        self._turns = [0, 0, 0]

    # native
    def update(self, q: "Sequence[float]") -> "Angles":
        """The angles of the next sample. A bad q raises ValueError and changes nothing."""
        low, high = self._unlocked
        try:
            a, b, c, d = q
            usable = not _DESKTOP or type(a) in (int, float)  # NumPy's int16, say, would overflow
            if usable:
                angles = _algorithm_1(q, self._sequence, self._scales)
                locked = not low <= angles[1] <= high
                # Zeros, NaN and squares out of a float's range all come out as a pole, or as NaN.
                usable = not locked or 1e-6 < a * a + b * b + c * c + d * d < 1e30
        except (TypeError, ValueError, LookupError, OverflowError):  # not four numbers
            usable = False
        if not usable:
            return self.update(_rescaled(q))  # which refuses q, unless only its scale was amiss

        self.locked = locked
        if self._continuous:
            return self._continue(angles)
        if locked:
            angles = self._hold(angles)
        self._last = angles
        return angles

    # native
    def _hold(self, angles: "Angles") -> "Angles":
        """Eq. 27, spread over a band: keep one outer angle and give the difference to the other."""
        half_turn, place = self._half_turn, self._held
        true, middle, other = angles
        if place:
            true, other = other, true
        low, high = self._poles
        near_zero = abs(middle - low) < half_turn / 2  # else θ2 is near π
        pole = low if near_zero else high
        lean = _wrap(middle - pole, half_turn)  # with `continuous`, to either side of the pole
        distance = abs(lean)
        at_pole = distance <= _POLE_RAD * self._unit
        last = self._remembers and self._last
        if not (last or at_pole):
            return angles
        held = last[place] if last else 0.0
        slip = _wrap(held - true, half_turn)
        if not at_pole:
            # The leash is half a turn or more in the inner half of the band, and none at its edge.
            leash = 2 * half_turn * (1 - distance / self._band)
            if abs(slip) > leash:
                slip = leash if slip > 0 else -leash
                held = _wrap(true + slip, half_turn)
            # The body now leans another way than it should: report only the lean that is shared.
            shared = cos(slip / self._unit)
            middle = pole + lean * shared if shared > 0 else pole
        # At θ2 = 0 the sum θ3 + θ1 has to stay as it is, at θ2 = π the difference.
        other = _wrap(other - slip if near_zero == self._keeps_sign3 else other + slip, half_turn)
        return (other, middle, held) if place else (held, middle, other)

    def _continue(self, angles: "Angles") -> "Angles":
        """Of the triples that mean this rotation, the one nearest the last."""
        last, locked, half_turn = self._last, self.locked, self._half_turn
        if last:
            a1, a2, a3 = angles
            mirror = (  # over a pole, (θ1 + π, -θ2, θ3 + π) is the same rotation
                _wrap(a1 + half_turn, half_turn),
                _wrap(2 * self._poles[0] - a2, half_turn),
                _wrap(a3 + half_turn, half_turn),
            )
            gain = 0.0
            for n in (self._held,) if locked else (0, 1, 2):
                gain += abs(_wrap(angles[n] - last[n], half_turn))
                gain -= abs(_wrap(mirror[n] - last[n], half_turn))
            if gain > 0:
                angles = mirror
        self._last = angles = self._hold(angles) if locked else angles
        # Whole turns are counted apart from the angles, so that rounding cannot add up.
        turn, turns = 2 * half_turn, self._turns
        for n, before in enumerate(last or ()):
            turns[n] += round((before - angles[n]) / turn)
        a1, a2, a3 = angles
        return a1 + turns[0] * turn, a2 + turns[1] * turn, a3 + turns[2] * turn


def stream(
    sensor: "Any",
    port: "Any",
    tracker: "Tracker | None" = None,
    rate_hz: float = 100,
    count: "int | None" = None,
) -> None:
    """Poll `sensor.quaternion` and write "a1,a2,a3" lines in degrees: `count` of them, or for ever.

    A bad reading or a bus error gives no line.
    """
    import time

    if not rate_hz > 0:
        raise ValueError("rate_hz must be above 0: %r" % (rate_hz,))
    tracker = tracker or Tracker(degrees=True)
    to_degrees = 180 / tracker._half_turn
    now_us = getattr(time, "ticks_us", None) or (lambda: time.monotonic_ns() // 1000)  # type: ignore[attr-defined]
    period_us, wait_us, then_us = round(1e6 / rate_hz), 0, now_us()
    while count is None or count > 0:
        time.sleep(max(wait_us, 0) / 1e6)
        try:
            q = sensor.quaternion
            # Neither a unit quaternion nor raw counts: a BNO055's reading with a top bit flipped.
            corrupt = 1.002 < max(abs(part) for part in q) <= 2
            angles = () if corrupt else tuple(angle * to_degrees for angle in tracker.update(q))
        except (OSError, TypeError, ValueError):
            angles = ()
        if angles:
            _write_line(port, "%.2f,%.2f,%.2f\r\n" % angles)
            count = count and count - 1
        elapsed_us = (now_us() - then_us) & 0x3FFFFFFF  # ticks wrap
        then_us = (then_us + elapsed_us) & 0x3FFFFFFF
        wait_us = max(wait_us + period_us - elapsed_us, -period_us)  # no burst after a stall


def _write_line(port: "Any", line: str) -> None:
    """Write all of a line or none of it, to a port that takes bytes or text."""
    data: bytes | str = line.encode()
    try:
        written = port.write(data)
    except TypeError:
        data = line
        written = port.write(data)
    while written and written < len(data):
        written += port.write(data[written:]) or 0


# native
def _wrap(angle: float, half_turn: float) -> float:
    """Into [-π, π] from up to a turn beyond it."""
    if angle > half_turn:
        return angle - 2 * half_turn
    return angle if angle >= -half_turn else angle + 2 * half_turn


def _axes(seq: str) -> "list[int]":
    """The axes i, j, k of the extrinsic sequence, with x, y, z as 1, 2, 3."""
    if isinstance(seq, str) and len(seq) == 3 and seq[0] != seq[1] != seq[2]:
        for letters, order in (("xyz", (0, 1, 2)), ("XYZ", (2, 1, 0))):
            axes = [letters.find(seq[n]) + 1 for n in order]
            if all(axes):
                return axes
    raise ValueError("seq must be like 'ZYX' or 'zxz', no axis twice running: %r" % (seq,))


def _is_intrinsic(seq: str) -> bool:
    """An intrinsic sequence is the extrinsic one backwards."""
    return isinstance(seq, str) and seq.isupper()


def _floats(values: "Sequence[float]", length: int) -> "list[float] | None":
    """Exactly `length` finite numbers as plain floats, or None."""
    try:
        if len(values) == length and all(isfinite(values[n]) for n in range(length)):
            return [float(value) for value in values]
    except (TypeError, LookupError, OverflowError):
        pass
    return None


def _rescaled(q: "Sequence[float]") -> "list[float]":
    """The same rotation in floats whose squares neither overflow nor vanish."""
    parts = _floats(q, 4)
    if not parts or not any(parts):
        raise ValueError("q must be four finite numbers, not all zero: %r" % (q,))
    largest = max(abs(part) for part in parts)
    return [part / largest for part in parts]
