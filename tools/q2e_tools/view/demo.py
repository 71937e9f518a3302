"""The board of `q2e view --demo`, with a virtual hand that does what the mounting guide asks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import q2e
from q2e_orientation import conjugate, mount_quaternion, product
from q2e_tools.view.feed import Feed
from q2e_tools.virtual.board import demo_board
from q2e_tools.virtual.flight import blend
from q2e_tools.virtual.serve import served

_Motion = Callable[[float], Sequence[float]]

_STRAIGHT, _ON_ITS_SIDE = "+x+y+z", "+y+z+x"
_POSES_DEG = {"level": (0, 0, 0), "turn": (90, 0, 0), "raise": (90, -45, 0), "done": (90, 0, 0)}
_NOTICE_S = 1.0  # for the user to read the step, and as a chip's filters look into the past
_MOVE_S = 1.5


class _Hand:
    """A motion that leaves the body to its flight, but for the steps that the page shows."""

    def __init__(self, flight: _Motion, feed: Feed) -> None:
        self._flight = flight
        self._feed = feed
        self._moves: list[tuple[float, str | None, str]] = [(0.0, None, _STRAIGHT)]

    def __call__(self, t_s: float) -> Sequence[float]:
        moves = self._moves
        if (wanted := self._wanted()) != moves[-1][1:]:
            moves.append((t_s + _NOTICE_S / (4 if wanted[0] == "level" else 1), *wanted))
        if len(moves) > 1 and t_s > moves[1][0] + _MOVE_S + _NOTICE_S:
            del moves[0]
        q = self._sensor(t_s, *moves[0][1:])
        for start_s, step, mount in moves[1:]:
            share = min(max((t_s - start_s) / _MOVE_S, 0), 1)
            q = blend(q, self._sensor(t_s, step, mount), share * share * (3 - 2 * share))
        return q

    def _wanted(self) -> tuple[str | None, str]:
        """The sensor stays on its side only if the guide's answer was used."""
        if guide := self._feed.get("guide"):
            return guide["step"], _ON_ITS_SIDE
        mount = (self._feed.get("settings") or {}).get("mount")
        return None, _STRAIGHT if mount == _STRAIGHT else self._moves[-1][2]

    def _sensor(self, t_s: float, step: str | None, mount: str) -> Sequence[float]:
        body = q2e.from_euler(_POSES_DEG[step], "ZYX", True) if step else self._flight(t_s)
        return product(body, conjugate(mount_quaternion(mount)))


@contextmanager
def demo_port(sensor: str, feed: Feed) -> Iterator[str]:
    feed.update(demo=True)
    # With no UART, the page may borrow all the extras unasked.
    board = demo_board(sensor, {"uart": "off"}, hand=lambda flight: _Hand(flight, feed))
    with served(board, socket=True) as port:
        yield port
