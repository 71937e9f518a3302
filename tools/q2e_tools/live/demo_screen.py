"""The demo's screen: q2e's angles beside the usual formula's, and what to watch in them."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from rich.text import Text

from q2e_firmware.settings import defaults
from q2e_orientation import Orientation, unit
from q2e_tools.bench.board.baselines import usual
from q2e_tools.live import tour
from q2e_tools.live.readout import NAME_WIDTH, Readout, Room, flow, with_bar
from q2e_tools.live.wire import Event, Frame, Message
from q2e_tools.virtual.scene import Scene

_STEPS_OVER_MS = 500
_STEP_MEANS = "  frame to frame"
_WILD_STEP_DEG = 30
_FLAGS_WIDTH = 36  # what the flight's flags can take
_LABEL_WIDTH = 15
_NARROWEST_PAIR = 28  # columns for two sets of angles with no bars
_NARROWEST_HANGING = 66  # below this, a label takes no column of its own
_MOST_PRINTED = 14  # lines
_SERVO_US = 400, 1500, 2600  # the pulses that a hobby servo takes: least, middle and most

Block = list[Text]  # lines that fit the width, and are shown together or not at all


class DemoScreen(Readout):
    """What does not fit the terminal is left out, the least needed first."""

    def __init__(self, title: str, scene: Scene, is_flight: bool) -> None:
        super().__init__(title, message_lines=1)
        self._scene = scene
        settings = scene.board.firmware.control.settings
        self._is_flight = is_flight
        self._has_tour = all(settings[key] == defaults()[key] for key in tour.ASSUMED)
        self._compares = settings["seq"] == "ZYX" and not scene.program
        self._orientation = Orientation(
            settings["mount"], None, settings["declination_deg"], settings["frame"]
        )
        self._recent: deque[tuple[Frame, Sequence[float]]] = deque()  # with the usual angles
        self._printed: deque[str] = deque(maxlen=_MOST_PRINTED)

    def show(self, line: str) -> None:
        """A line that the user's program has printed."""
        self._printed.append("".join(c if c.isprintable() else "?" for c in line.expandtabs()))

    def note(self, event: Event) -> None:
        super().note(event)
        reading = self._scene.board.firmware.stream.reading
        if isinstance(event, Message) and self._scene.program:
            self.show(f"# {event.text}")  # a traceback of on_frame comes this way
        elif isinstance(event, Frame) and reading and self._compares:
            self._recent.append((event, usual(unit(self._orientation.attitude(reading)))))
            while len(self._recent) > 2 and self._recent[0][0].ms < event.ms - _STEPS_OVER_MS:
                self._recent.popleft()

    def _lines(self, room: Room) -> Iterator[Text]:
        latest = self.receiver.latest
        state = _wrapped(self._state(room), room)
        if latest and not self._problem():  # flags come and go, and the rest should keep still
            state += [Text()] * (1 + (room.width < _FLAGS_WIDTH) - len(state))
        blocks = [  # from top to bottom, each with its rank: the lowest is the last to go
            (0, self._table(latest, room)),
            (3, _wrapped(self._extras(latest, room), room) if latest else []),
            (2 if latest else 0, state),
            (6, list(flow(self._counters(), room.width))),
        ]
        if self._scene.program:
            blocks.append((1, list(self._pins(room))))
            lines = _fitted(blocks, room.height - 1)
            yield from lines + self._last_printed(room, room.height - len(lines))
            return
        messages = (Text(f"# {message}", "dim") for message in list(self._messages))
        blocks.append((7, _wrapped(messages, room)))
        if self._is_flight:
            blocks += self._tour(room, room.height - sum(len(block) for _, block in blocks))
        yield from _fitted(blocks, room.height)

    def _table(self, latest: Frame | None, room: Room) -> Block:
        recent = list(self._recent)  # a copy, as `Live` draws from its own thread
        if not recent or room.width < _NARROWEST_PAIR:
            return list(self._angles(latest, latest.angles, room)) if latest else []
        frame = recent[-1][0]
        half = room._replace(width=(room.width + NAME_WIDTH) // 2)
        usual_title = "the usual formula" if half.width >= 26 else "usual"
        ours = self._column("q2e", frame, [frame.angles for frame, _ in recent], half)
        theirs = self._column(usual_title, frame, [angles for _, angles in recent], half)
        for line in ours:
            line.truncate(half.width, pad=True)
        return [left + right[NAME_WIDTH:] for left, right in zip(ours, theirs, strict=True)]

    def _column(
        self, title: str, frame: Frame, history: list[Sequence[float]], room: Room
    ) -> Block:
        step_deg = _largest_step_deg(history)
        step = Text(f"{'jump':<{NAME_WIDTH}}", "dim")
        figure = f"{step_deg:9.2f}{'' if room.plain else '°'}"
        step = Text.assemble(step, (figure, "bold red" if step_deg > _WILD_STEP_DEG else ""))
        if len(step) + len(_STEP_MEANS) <= room.width:
            step.append(_STEP_MEANS, "dim")
        heading = Text(
            " " * NAME_WIDTH + (f"   {title}" if len(title) > 9 else f"{title:>9}"), "bold"
        )
        return [heading, *self._angles(frame, history[-1], room), step]

    def _tour(self, room: Room, spare_lines: int) -> list[tuple[int, Block]]:
        now = tour.phase_at(self._scene.board.clock.now_us / 1e6)
        if not self._has_tour:
            return [(5, _wrapped([Text(f"Now: {now.name.lower()}")], room))]
        phases = {
            phase: _labelled(
                f"{'>' if phase is now else ' '} {phase.name}",
                phase.watch,
                "bold yellow" if phase is now else "",
                room,
            )
            for phase in tour.PHASES
        }
        yaw_deg, pitch_deg, _ = self.receiver.latest.angles if self.receiver.latest else (0, 0, 0)
        notes = [_labelled(*note, "", room) for note in tour.notes(yaw_deg, pitch_deg).items()]
        listed = [line for block in phases.values() for line in block]
        if len(listed) + sum(map(len, notes)) > spare_lines:  # then only the present one
            tallest = max(map(len, phases.values()))
            listed = phases[now] + [Text()] * (tallest - len(phases[now]))
        return [(8, [Text()]), (1, listed), (9, [Text()]), *((4, note) for note in notes)]

    def _pins(self, room: Room) -> Iterator[Text]:
        least_us, middle_us, most_us = _SERVO_US
        for name, pin in list(self._scene.pins.items()):
            if doing := pin.describe():
                line = Text(f"pin {name:<4} ", no_wrap=True, overflow="crop")
                line.append(f"{doing:<28}", "dim" if doing == "low" else "bold green")
                pulse_us = pin.pwm.pulse_us if pin.pwm else None
                if pulse_us and least_us <= pulse_us <= most_us:
                    line = with_bar(line, (pulse_us - middle_us) / 1000, "green", room)
                yield line

    def _last_printed(self, room: Room, count: int) -> Block:
        printed = (
            Text(line, "dim" if line.startswith("# ") else "") for line in list(self._printed)
        )
        lines = _wrapped(printed, room)
        return [Text(), *lines] if len(lines) < count else lines[-count:]


def _largest_step_deg(history: Sequence[Sequence[float]]) -> float:
    """Of any angle from one frame to the next. From 179° to -179° is a step of 2°."""
    pairs = (
        pair for earlier, later in pairwise(history) for pair in zip(earlier, later, strict=True)
    )
    return max((abs((after - before + 180) % 360 - 180) for before, after in pairs), default=0.0)


def _labelled(label: str, words: str, style: str, room: Room) -> Block:
    """The words beside their label, or after it where the room is narrow."""
    if room.plain:
        label, words = label.replace("°", ""), words.replace("°", " deg")
    if room.width < _NARROWEST_HANGING:
        return _wrapped([Text.assemble((f"{label.rstrip()}: ", "bold"), words, style=style)], room)
    lines = _wrapped([Text(words)], room._replace(width=room.width - _LABEL_WIDTH))
    return [
        Text.assemble((f"{'' if n else label:<{_LABEL_WIDTH}}", "bold"), line, style=style)
        for n, line in enumerate(lines)
    ]


def _wrapped(texts: Iterable[Text], room: Room) -> Block:
    return [line for text in texts for line in text.wrap(room.console, max(room.width, 1))]


def _fitted(blocks: list[tuple[int, Block]], height: int) -> Block:
    """As many whole blocks as fit, by rank. The first is kept, if need be in part."""
    kept = set()
    spare = height
    for index in sorted(range(len(blocks)), key=lambda index: blocks[index][0]):
        if len(blocks[index][1]) <= spare or index == 0:
            kept.add(index)
            spare -= len(blocks[index][1])
    return [line for index in sorted(kept) for line in blocks[index][1]][: max(height, 1)]
