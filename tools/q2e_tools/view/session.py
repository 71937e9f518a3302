"""The board's side of the page: frames go into the feed, and the page's requests to the board."""

import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from q2e_tools.errors import UserError
from q2e_tools.live.calibration import parse_report
from q2e_tools.live.connection import connect
from q2e_tools.live.wire import Event, Frame, Message
from q2e_tools.view.board import Board
from q2e_tools.view.display import Display
from q2e_tools.view.feed import Feed
from q2e_tools.view.recording import Recording
from q2e_tools.view.tasks import Tasks

_TICK_S = 0.05
_POLL_EVERY_S = 1.0
_ABSENT_S = 2.5  # the firmware sends a frame or a complaint at least once a second
_UNWATCHED_S = 3.0  # longer than a page takes to reload
_REQUEST_TIMEOUT_S = 30.0
_UNPLUGGED = "the board is unplugged"


class Session:
    """`request` may be called from any thread while `run` runs."""

    def __init__(self, port: str, baud: int, title: str, feed: Feed | None = None) -> None:
        self.feed = feed or Feed()
        self.recording = Recording()
        self._display = Display(self.feed)
        self._worker = ThreadPoolExecutor(1)  # all that waits for the board's answers
        self._heard_s = self._watched_s = -math.inf
        self.feed.update(title=title, comparing=False, progress=None, guide=None)
        self.feed.update(settings=None, locked="waiting for the board to answer")
        self._ready = threading.Event()  # the first frame can come before `connect` returns
        self._imu = connect(port, baud, keep=1, listener=self._take)
        self._board = Board(self._imu, self.feed)
        self._tasks = Tasks(self._board, self.feed)
        self._ready.set()

    def request(self, command: str) -> str:
        """Carry out a command that matches `REQUEST`. Gives the board's word, or UserError."""
        if command == "record stop":
            return self._end_recording()
        if command.startswith("record "):
            return self.recording.start(command.removeprefix("record "))
        return self._worker.submit(self._carry_out, command).result(_REQUEST_TIMEOUT_S)

    def run(self, stop: threading.Event) -> None:
        poll: Future[bool] | None = None
        poll_at_s = 0.0
        while not stop.wait(_TICK_S):
            self._publish_health()
            now_s = time.monotonic()
            if self.feed.readers or self.recording.state:
                self._watched_s = now_s
            if poll is None and now_s >= poll_at_s:
                poll = self._worker.submit(self._poll)
            elif poll is not None and poll.done():
                poll_at_s = now_s + _POLL_EVERY_S * poll.result()
                poll = None
        self._publish_health()

    def close(self) -> None:
        self._worker.shutdown()
        loans = self._board.loans
        try:
            if self._imu.connected or self._board.shared:  # else it has lost its only cable
                loans.give_back(*loans.lent)
        except UserError as error:
            kept = " and ".join(f"{key} stays {value}" for key, value in loans.lent.items())
            raise UserError(f"{kept} until the board is reset: {error}") from error
        finally:
            self._imu.close()
            self.recording.stop()

    def _carry_out(self, command: str) -> str:
        self._watched_s = time.monotonic()
        if not self._board.loans.own:
            self._board.read()
        try:
            outcome = self._tasks.carry_out(command)
        finally:
            self._tasks.settle(watched=True)
        with suppress(UserError):  # the command itself went well
            self._board.read()
        return outcome

    def _poll(self) -> bool:
        """False if there was nobody to ask."""
        if time.monotonic() - self._heard_s > _ABSENT_S:  # what is there is not ours to question
            if self._imu.problem:
                self._lock_controls("no board that runs q2e is heard")
            return False
        try:
            self._board.read()
            self._tasks.settle(watched=time.monotonic() - self._watched_s < _UNWATCHED_S)
        except UserError as error:
            self._lock_controls(str(error))
        else:
            self._heard_s = time.monotonic()
        return True

    def _lock_controls(self, reason: str) -> None:
        self.feed.update(settings=None, locked=reason if self._imu.connected else _UNPLUGGED)

    def _end_recording(self) -> str:
        if summary := self.recording.stop():
            self.feed.append("messages", summary)
        return summary

    def _publish_health(self) -> None:
        if not self._imu.connected:  # a question that is out would take seconds to fail
            self._lock_controls(_UNPLUGGED)
        self.feed.update(
            problem=self._imu.problem,
            rate=round(self._imu.receiver.rate_hz, 1),
            lost=self._imu.lost,
            bad=self._imu.damaged,
            recording=self.recording.state,
        )

    def _take(self, event: Event) -> None:
        self._ready.wait()
        if isinstance(event, Frame | Message):
            self._heard_s = time.monotonic()
        if isinstance(event, Frame):
            self._take_frame(event)
        elif isinstance(event, Message):
            self._display.show_message(event.text)
            if (report := parse_report(event.text)) and report.state == "done":
                self._board.unsaved.calibrated()

    def _take_frame(self, frame: Frame) -> None:
        loans = self._board.loans
        self._display.show_frame(frame, loans.own, self._board.tared, "band_deg" in loans.lent)
        self._tasks.take(frame)
        try:
            self.recording.add(frame, ned=loans.own.get("frame") == "ned")
        except UserError as error:
            self.feed.warn(str(error))
