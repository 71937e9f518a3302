"""The terminal read-out of a stream, for `rich` to draw."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.panel import Panel
from rich.text import Text

from q2e_tools.live.receiver import Receiver
from q2e_tools.live.wire import Event, Frame, Message, angle_names, flags_in_words

NAME_WIDTH = 6

_WIDEST = 100  # columns
_ECHO_WIDTH = 2  # without room for ^C the cursor wraps, and the last redraw lands a line too low
_NARROWEST_BOXED = 40
_SHORTEST_BAR = 7
_ANGLE_STYLES = ("cyan", "magenta", "green")
_NOSE_UP_DEG = -20
_NOSE_UP = "Nose up is negative in enu, as y points left; `set frame ned` flips it."
_JUMP_SHOWN_S = 2.0  # the flag is on one frame only, which nobody would see


class Room(NamedTuple):
    """What there is to draw in. `plain` is for a terminal that has only ASCII."""

    console: Console
    width: int
    height: int
    plain: bool


class Readout:
    """Give it the wire's bytes with `feed`, and show it with `rich.live.Live`."""

    def __init__(
        self, title: str, message_lines: int = 4, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.title = title
        self.receiver = Receiver(clock)
        self.alert: str | None = None  # shown in place of the receiver's own diagnosis
        self.frame: str | None = None  # the board's setting, where it is known
        self._messages: deque[str] = deque(maxlen=message_lines)
        self._jumped_s = float("-inf")

    def feed(self, data: bytes) -> None:
        for event in self.receiver.feed(data):
            self.note(event)

    def note(self, event: Event) -> None:
        """In place of `feed`, for a caller that feeds `receiver` itself."""
        if isinstance(event, Message):
            self._messages.append(event.text)
        elif isinstance(event, Frame) and "J" in event.flags:
            self._jumped_s = event.time_s

    def one_line(self) -> str:
        """The same facts as plain text, for where there is no terminal."""
        latest = self.receiver.latest
        problem = self._problem()
        if problem or latest is None:
            return f"no frames: {problem}" if problem else "waiting for the first frame"
        angles = zip(angle_names(latest.seq), latest.angles, strict=True)
        facts = [text.plain for text in self._flags(latest) + self._counters()]
        extras = [" ".join(line.split()) for line in _extra_lines(latest, plain=True)]
        return ", ".join([*(f"{name} {angle:.2f}" for name, angle in angles), *extras, *facts])

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = min(options.max_width - _ECHO_WIDTH, _WIDEST)
        boxed = width >= _NARROWEST_BOXED
        plain = options.ascii_only or options.legacy_windows
        room = Room(console, width - 4 * boxed, options.size.height - 2 - boxed, plain)
        body = Group(*self._lines(room))
        title = Text(self.title, "bold", no_wrap=True, overflow="crop")
        title.truncate(width - 6 * boxed)  # a longer one would widen the box
        if boxed:
            yield Panel(body, title=title, title_align="left", border_style="dim", width=width)
        else:
            yield Group(title, body)

    def _lines(self, room: Room) -> Iterator[Text]:
        latest = self.receiver.latest
        if latest is not None:
            yield from self._angles(latest, latest.angles, room)
            yield from self._extras(latest, room)
            yield Text(_NOSE_UP if self._nose_is_up(latest) else "", "dim", overflow="fold")
        yield from self._state(room)
        yield from flow(self._counters(), room.width)
        for message in list(self._messages):  # a copy, as `Live` draws from its own thread
            yield Text(f"# {message}", "dim", overflow="fold")

    def _problem(self) -> str | None:
        return self.alert or self.receiver.problem

    def _angles(self, frame: Frame, angles_deg: Sequence[float], room: Room) -> Iterator[Text]:
        """A line for each, named as the frame's are."""
        stale = self._problem() is not None
        tait_bryan = frame.seq[0] != frame.seq[2]
        spans_deg = (180, 90 if tait_bryan else 180, 180)
        rows = zip(angle_names(frame.seq), angles_deg, spans_deg, _ANGLE_STYLES, strict=True)
        for name, angle_deg, span_deg, style in rows:
            line = Text(no_wrap=True, overflow="crop")
            line.append(f"{name:<{NAME_WIDTH}}", "dim" if stale else style)
            line.append(f"{angle_deg:9.2f}{'' if room.plain else '°'}", "dim" if stale else "bold")
            if abs(angle_deg) > 180:  # `continuous` counts whole turns
                angle_deg = (angle_deg + 180) % 360 - 180
            yield with_bar(line, angle_deg / span_deg, "dim" if stale else style, room)

    def _extras(self, latest: Frame, room: Room) -> Iterator[Text]:
        for line in _extra_lines(latest, room.plain):
            fitted = line if len(line) <= room.width else " ".join(line.split())
            yield Text(fitted, "" if self._problem() is None else "dim", overflow="fold")

    def _state(self, room: Room) -> Iterator[Text]:
        latest, problem = self.receiver.latest, self._problem()
        if problem is not None:
            yield Text(f"No frames: {problem}", "yellow", overflow="fold")
        elif latest is None:
            yield Text("Waiting for the first frame", "dim", overflow="fold")
        else:
            yield from flow(self._flags(latest), room.width)

    def _nose_is_up(self, latest: Frame) -> bool:
        has_pitch = angle_names(latest.seq)[1] == "pitch"
        return self.frame == "enu" and has_pitch and -90 <= latest.angles[1] <= _NOSE_UP_DEG

    def _flags(self, latest: Frame) -> list[Text]:
        flags = latest.flags
        if "J" not in flags and latest.time_s - self._jumped_s < _JUMP_SHOWN_S:
            flags += "J"
        words = [Text(words, "bold yellow") for words in flags_in_words(flags)]
        return [Text(latest.seq, "bold"), *(words or [Text("no flags", "green")])]

    def _counters(self) -> list[Text]:
        receiver = self.receiver
        faults = {"lost": receiver.lost, "bad checksums": receiver.damaged}
        if receiver.restarts:
            faults["restarts"] = receiver.restarts
        return [
            Text(f"{receiver.rate_hz:.1f} Hz", "bold"),
            Text(f"frames {receiver.frames}"),
            *(Text(f"{name} {count}", "red" if count else "") for name, count in faults.items()),
        ]


def _extra_lines(frame: Frame, plain: bool) -> Iterator[str]:
    if frame.gyro and frame.acceleration:
        rates = "".join(f"{math.degrees(rate):9.2f}" for rate in frame.gyro)
        acceleration = "".join(f"{part:9.2f}" for part in frame.acceleration)
        yield f"rates {rates}  {'deg/s' if plain else '°/s'} about x y z"
        yield f"accel {acceleration}  {'m/s2' if plain else 'm/s²'} along x y z"
    if frame.quaternion:
        yield "q     " + "".join(f"{part:9.4f}" for part in frame.quaternion) + "  w x y z"


def with_bar(line: Text, share: float, style: str, room: Room) -> Text:
    """The line and, if there is room, a bar that grows from its middle by a share of -1 to 1."""
    width = room.width - len(line) - 2
    if width < _SHORTEST_BAR:
        return line
    track, middle, fill = "-|#" if room.plain else "─┼█"
    half = (width - 1) // 2
    cells = min(half, round(abs(share) * half))
    left, right = (cells, 0) if share < 0 else (0, cells)
    return line + Text.assemble(
        "  ",
        (track * (half - left), "dim"),
        (fill * left, style),
        (middle, "dim"),
        (fill * right, style),
        (track * (half - right), "dim"),
    )


def flow(items: list[Text], width: int) -> Iterator[Text]:
    """The items side by side, on as many lines as they need."""
    line = Text()
    for item in items:
        if line and len(line) + 3 + len(item) > width:
            yield line
            line = Text()
        line = Text.assemble(line, "   " if line else "", item, overflow="fold")
    yield line
