"""Works out `mount` from where "up" is, in the sensor's axes, when level and with the nose raised.

Level gives the body's up. As the nose rises, "up" leans towards it, which gives forward.
"""

import itertools
from collections import deque
from collections.abc import Sequence
from math import acos, atan2, degrees, hypot
from typing import Any, NamedTuple

import q2e
from q2e_orientation import conjugate, mount_quaternion, product, unit
from q2e_tools.live.wire import Frame
from q2e_tools.view.pose import attitude_of, other_frame, rotate

_REST_S = 0.8
_REST_DEG = 2.0  # a steady hand stays within this
_TURN_DEG = 45, 150  # past a half turn, left could not be told from right
_RAISE_DEG = 25, 120
_CROOKED_DEG = 5.0  # less is more likely the hand's error than the sensor's

_Floats = Sequence[float]


class _Sample(NamedTuple):
    time_s: float
    attitude: _Floats  # turns the sensor's axes into the world of the frames
    acceleration: _Floats | None  # in that world


class Guide:
    """Give it each frame. `step` goes from "level", perhaps by "turn", to "raise" and "done".

    A tare may have tilted the world that the frames are given in, and the board does not tell how.
    Then the vertical is taken from the acceleration or, with none, from a turn on the level.
    """

    def __init__(self, mount: str, ned: bool, tared: bool) -> None:
        """The arguments are what is in effect on the board."""
        self.step = "level"
        self._unmount = conjugate(mount_quaternion(mount))
        self._ned = ned
        self._vertical: _Floats | None = None if tared else (0, 0, 1)
        self._needs_turn = tared
        self._is_laid_level = False
        self._level: _Floats = (1, 0, 0, 0)
        self._recent: deque[_Sample] = deque()
        self._hint = ""
        self._result: dict[str, Any] | None = None

    @property
    def state(self) -> dict[str, Any]:
        steps = ["level", *["turn"] * self._needs_turn, "raise"]
        return {"step": self.step, "steps": steps, "hint": self._hint, "result": self._result}

    def confirm_level(self) -> None:
        self._is_laid_level = True

    def add(self, frame: Frame) -> None:
        if self.step == "level":
            self._needs_turn = self._vertical is None and frame.acceleration is None
        if self.step == "done" or not self._is_laid_level:
            return
        recent = self._recent
        recent.append(self._sample(frame))
        while len(recent) > 1 and recent[1].time_s <= frame.time_s - _REST_S:
            recent.popleft()
        take_step = {"level": self._lay_level, "turn": self._turn, "raise": self._raise}[self.step]
        self._hint = take_step(recent[-1].attitude)

    def _sample(self, frame: Frame) -> _Sample:
        body, acceleration = attitude_of(frame), frame.acceleration
        if self._ned:
            body = other_frame(body)
            acceleration = acceleration and (acceleration[0], -acceleration[1], -acceleration[2])
        sensor = product(body, self._unmount)
        return _Sample(frame.time_s, sensor, acceleration and rotate(body, acceleration))

    def _lay_level(self, attitude: _Floats) -> str:
        if (rest := self._rest()) is None:
            return "hold it still"
        self._level = rest
        if self._vertical is None and not self._needs_turn:
            self._vertical = _sum([s.acceleration for s in self._recent if s.acceleration])
        self.step = "turn" if self._needs_turn else "raise"
        return ""

    def _turn(self, attitude: _Floats) -> str:
        hint, rest = self._reach("turned", _apart_deg(attitude, self._level), _TURN_DEG)
        if rest:
            w, *axis = product(rest, conjugate(self._level))
            self._vertical = [part if w > 0 else -part for part in axis]
            self.step = "raise"
        return hint

    def _raise(self, attitude: _Floats) -> str:
        level_up = self._up(self._level)
        hint, rest = self._reach("raised", _between_deg(level_up, self._up(attitude)), _RAISE_DEG)
        if rest:
            self._result, self.step = _solve(level_up, self._up(rest)), "done"
        return hint

    def _reach(
        self, verb: str, angle_deg: float, limits_deg: tuple[int, int]
    ) -> tuple[str, _Floats | None]:
        """A hint, or else the attitude at which it has come to rest within the limits."""
        least, most = limits_deg
        if least <= angle_deg <= most and (rest := self._rest()):
            return "", rest
        advice = (
            "go on" if angle_deg < least else "go back" if angle_deg > most else "hold it still"
        )
        return f"{verb} {angle_deg:.0f}°: {advice}", None

    def _rest(self) -> _Floats | None:
        """The mean attitude, if it has stayed put."""
        first, last = self._recent[0], self._recent[-1]
        attitudes = [sample.attitude for sample in self._recent]
        if first.time_s > last.time_s - _REST_S:
            return None
        if any(_apart_deg(q, last.attitude) > _REST_DEG for q in attitudes):
            return None
        alike = [q if _dot(q, last.attitude) > 0 else [-part for part in q] for q in attitudes]
        return unit(_sum(alike))

    def _up(self, attitude: _Floats) -> _Floats:
        assert self._vertical is not None
        return rotate(conjugate(attitude), self._vertical)


def _solve(level_up: _Floats, raised_up: _Floats) -> dict[str, Any]:
    """The mount as measured, the nearest that is square to the body, and the angle between them."""
    x, y, z = level_up
    pitch, roll = atan2(-x, hypot(y, z)), atan2(y, z)
    lean_x, lean_y, _ = rotate(q2e.from_euler((0, pitch, roll)), raised_up)
    angles = -atan2(lean_y, lean_x), pitch, roll
    measured = ",".join(f"{round(degrees(angle), 1) + 0:g}" for angle in angles)
    q = mount_quaternion(measured)
    off_deg, square = min(
        (_apart_deg(q, mount_quaternion(name)), name) for name in _square_mounts()
    )
    return {
        "square": square,
        "measured": measured,
        "off_deg": off_deg,
        "crooked": off_deg > _CROOKED_DEG,
    }


def _square_mounts() -> list[str]:
    """The 24 that are right-handed: a swap of two axes, or a minus sign, changes the hand."""
    return [
        "".join(sign + axis for sign, axis in zip(signs, axes, strict=True))
        for axes in itertools.permutations("xyz")
        for signs in itertools.product("+-", repeat=3)
        if ("".join(axes) in "xyzxy") == (signs.count("-") % 2 == 0)
    ]


def _apart_deg(p: _Floats, q: _Floats) -> float:
    return 2 * degrees(acos(min(1, abs(_dot(p, q)))))


def _between_deg(u: _Floats, v: _Floats) -> float:
    return degrees(acos(max(-1, min(1, _dot(u, v) / (hypot(*u) * hypot(*v) or 1)))))


def _dot(u: _Floats, v: _Floats) -> float:
    return sum(a * b for a, b in zip(u, v, strict=True))


def _sum(vectors: Sequence[_Floats]) -> _Floats:
    return [sum(parts) for parts in zip(*vectors, strict=True)]
