"""The board's side of the page: frames go into the feed, and the page's requests to the board."""

import math
import re
import threading
import time
from concurrent.futures import Future
from dataclasses import asdict
from queue import SimpleQueue

import q2e
from q2e_firmware import settings as board_settings
from q2e_tools.errors import UserError
from q2e_tools.live.calibration import PART_NAMES, parse_report
from q2e_tools.live.connection import connect
from q2e_tools.live.wire import Event, Frame, Message, angle_names, flags_in_words
from q2e_tools.view.comparison import Comparison
from q2e_tools.view.feed import Feed
from q2e_tools.view.pose import Instruments, other_frame

# All that the page's controls can ask for. `compare` is this side's; the rest are the board's.
REQUEST = re.compile(
    r"tare( full| off)?|calibrate( stop)?|save|compare (on|off)"
    r"|set (seq [XYZxyz]{3}|frame (enu|ned)|band_deg \d{1,3}(\.\d{1,3})?)",
    re.ASCII,
)

_POLL_EVERY_S = 1.0
_ABSENT_S = 2.5  # the firmware sends a frame or a complaint at least once a second
_UNWATCHED_S = 3.0  # longer than a page takes to reload
_REQUEST_TIMEOUT_S = 30.0


class Session:
    """Only `request` may be called from another thread."""

    def __init__(self, port: str, baud: int, title: str) -> None:
        self.feed = Feed()
        self._requests: SimpleQueue[tuple[str, Future[str]]] = SimpleQueue()
        self._settings: dict[str, str] = {}
        self._comparison: Comparison | None = None
        self._instruments = Instruments()
        self._heard_s = -math.inf
        self.feed.update(title=title, settings=None, comparing=False, progress=None)
        self._imu = connect(port, baud, listener=self._take)

    def request(self, command: str) -> str:
        """Carry out a command that matches `REQUEST`. Gives the board's word, or UserError."""
        done: Future[str] = Future()
        self._requests.put((command, done))
        return done.result(_REQUEST_TIMEOUT_S)

    def run(self, stop: threading.Event) -> None:
        poll_at_s = watched_s = time.monotonic()
        while not stop.wait(0.01):
            self._publish_health()
            while not self._requests.empty():
                self._answer(*self._requests.get())
            now_s = time.monotonic()
            if self.feed.readers:
                watched_s = now_s
            if now_s - self._heard_s > _ABSENT_S:  # whatever is there is not ours to question
                self.feed.update(settings=None)
            elif now_s >= poll_at_s:
                self._poll(watched=now_s - watched_s < _UNWATCHED_S)
                poll_at_s = time.monotonic() + _POLL_EVERY_S
        self._publish_health()

    def close(self) -> None:
        try:
            if self._comparison is not None:
                self._comparison.give_back()
        except UserError as error:
            raise UserError(f"band_deg stays 0 until the board is reset: {error}") from error
        finally:
            self._imu.close()

    def _answer(self, command: str, done: Future[str]) -> None:
        try:
            outcome = self._carry_out(command)
            self._read_settings()
        except UserError as error:
            done.set_exception(error)
        else:
            done.set_result(outcome)

    def _carry_out(self, command: str) -> str:
        comparison = self._comparison
        if command.startswith("compare "):
            self._compare(command == "compare on")
        elif comparison is not None and command.startswith("set band_deg "):
            comparison.band_deg = _checked_band(command.split()[-1])
        elif comparison is not None and command == "save":
            comparison.give_back()  # or the board would start with the borrowed 0 from now on
            try:
                return self._ask("save")
            finally:
                comparison.borrow()
        else:
            outcome = self._ask(command)
            if command == "calibrate stop":
                self.feed.update(progress=None)
            return outcome
        return ""

    def _ask(self, command: str) -> str:
        reply = self._imu.command(command)
        for remark in reply.remarks:
            self._take(Message(remark))
        return reply.outcome

    def _compare(self, wanted: bool) -> None:
        if wanted and self._comparison is None:
            self._read_settings()
            self._comparison = Comparison(self._imu, self._settings)
            self._comparison.borrow()
        elif not wanted and self._comparison is not None:
            self._comparison.give_back()
            self._comparison = None

    def _poll(self, watched: bool) -> None:
        try:
            if not watched:
                self._compare(False)
            self._read_settings()
            status = self._imu.status()
        except UserError:
            self.feed.update(settings=None)  # the page locks its controls
            return
        levels = re.findall(r"(\w+):([0-3])", status.get("calibration", ""))
        self.feed.update(
            sensor=status.get("sensor", ""),
            levels={PART_NAMES.get(part, part): int(level) for part, level in levels},
        )

    def _read_settings(self) -> None:
        settings = self._imu.settings()
        try:  # replies have no checksum
            for key in ("seq", "band_deg", "frame", "hold", "continuous"):
                board_settings.parse(key, settings[key])
        except (KeyError, ValueError) as error:
            raise UserError("the board's settings arrived damaged: try again") from error
        self._settings = settings
        shown = {key: settings[key] for key in ("seq", "band_deg", "frame")}
        if self._comparison is not None:
            self._comparison.follow(settings)
            shown["band_deg"] = self._comparison.band_deg
        self.feed.update(settings=shown, comparing=self._comparison is not None)

    def _publish_health(self) -> None:
        receiver = self._imu.receiver
        self.feed.update(
            problem=self._imu.problem,
            rate=round(receiver.rate_hz, 1),
            lost=receiver.lost,
            bad=receiver.damaged,
        )

    def _take(self, event: Event) -> None:
        if isinstance(event, Frame | Message):
            self._heard_s = time.monotonic()
        if isinstance(event, Frame):
            self._publish_frame(event)
        elif isinstance(event, Message):
            report = parse_report(event.text)
            if report is not None:
                self.feed.update(progress=asdict(report))
            if report is None or report.state != "running":
                self.feed.append("messages", event.text)

    def _publish_frame(self, frame: Frame) -> None:
        q = q2e.from_euler(frame.angles, frame.seq, degrees=True)
        angles, held, unheld = frame.angles, "L" in frame.flags, None
        if self._comparison is not None:
            unheld = None if held else angles  # only a frame without L is known to be exact
            angles, held = self._comparison.held(q, frame.seq)
        if frame.restarted:
            self.feed.update(progress=None)
        ned = self._settings.get("frame") == "ned"
        enu = other_frame(q) if ned else q
        self.feed.update(
            pose={"q": enu, "ned": ned, **self._instruments.read(enu)},
            names=angle_names(frame.seq),
            flags=flags_in_words("L" * held + frame.flags.replace("L", "")),
        )
        self.feed.append(
            "samples",
            {
                "t": frame.time_s,
                "seq": frame.seq,
                "angles": [round(angle, 2) for angle in angles],
                "unheld": unheld,
                "held": held,
                "jumped": "J" in frame.flags,
            },
        )


def _checked_band(text: str) -> str:
    try:
        board_settings.parse("band_deg", text)
    except ValueError as error:
        raise UserError(str(error)) from error
    return text
