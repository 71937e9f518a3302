"""Runs the text that `q2e flash --app` installs, as a board runs its entry point.

The program has the thread, so Ctrl-C reaches it as it would on a board. The caller gets a turn
after each of the firmware's, and while the program sleeps.
"""

import asyncio
import io
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

import q2e_imu
import q2e_state
from q2e_firmware import start
from q2e_firmware.firmware import Firmware
from q2e_imu import compat
from q2e_tools.deploy import app
from q2e_tools.errors import UserError
from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.program.imports import Importer
from q2e_tools.virtual.program.machine import PinState, pretend_machine
from q2e_tools.virtual.program.timing import POLL_US, BoardLoop, pretend_asyncio, pretend_time

_TURN_EVERY_US = 10_000  # while the program sleeps
_BOOT_US = 100_000
_PATIENCE_US = 3_000_000  # for the call of `run`
_LONGEST_LINE = 1000  # a program may never end one
_CALL_RUN = "call run(on_frame=...), or await run_async(on_frame=...)"


class Program:
    """`pins` holds those that it has used, by name."""

    def __init__(self, path: Path, board: VirtualBoard) -> None:
        self.path = path
        self.pins: dict[str, PinState] = {}
        self._text = app.program(path)
        self._board = board

    def run(self, turn: Callable[[], bool], show: Callable[[str], None]) -> None:
        """Go on until `turn` returns True or the program ends. UserError if it fails.

        `show` gets each line that it prints, and remarks about it, which begin with "# ".
        """
        while True:
            self.pins.clear()
            life = _Life(self.path, self._board, self.pins, turn, show)
            life.live(self._text)
            if not life.was_reset:
                return
            self._board.clock.sleep_us(_BOOT_US)
            if turn():
                return


class _Life:
    """One run of the program, from power-on or a reset."""

    def __init__(
        self,
        path: Path,
        board: VirtualBoard,
        pins: dict[str, PinState],
        turn: Callable[[], bool],
        show: Callable[[str], None],
    ) -> None:
        self.was_reset = False
        self._path, self._board, self._turn, self._show = path, board, turn, show
        self._is_over = self._has_streamed = self._has_warned = False
        self._failure: Exception | None = None  # of the caller's, which the program must not catch
        self._born_us = self._turned_us = board.clock.now_us
        self._time = pretend_time(board.clock, self._sleep_us)
        self._loop = BoardLoop(board.clock, self._sleep_us, self._report_task)
        machine = pretend_machine(pins, board.bus, lambda: self._sleep_us(POLL_US), self._reset)
        stand_ins = machine, self._time, pretend_asyncio(self._loop)
        self._importer = Importer(path.parent, stand_ins, self._remark)

    def live(self, text: str) -> None:
        namespace = dict(self._importer.namespace("__main__"), __file__=self._path.name)
        try:
            with self._on_the_board():
                exec(compile(text, str(self._path), "exec"), namespace)
        except SystemExit:
            pass
        except KeyboardInterrupt:
            if not self._is_over:
                raise
        except Exception as error:
            raise self._failure or UserError(self._located(error)) from None
        if self._failure:
            raise self._failure
        if not (self._is_over or self._has_streamed):
            raise UserError(f"{self._path} ended without starting the stream: {_CALL_RUN}")
        if not self._is_over:
            self._remark(f"{self._path.name} has ended, and the stream with it")

    @contextmanager
    def _on_the_board(self) -> Iterator[None]:
        """The real `run` finds this board, and the drivers that the program makes keep its time."""
        board = self._board
        replacements: list[tuple[object, str, object]] = [
            (start, "_open_hardware", lambda: board),
            (start, "Firmware", self._start_firmware),
            (board, "reset", self._reset),
            (q2e_state, "open_store", lambda: board.store),
            (compat, "time", self._time),
            (q2e_imu, "sleep", self._time.sleep),
        ]
        if adafruit := sys.modules.get("adafruit_bno055"):
            replacements.append((adafruit, "time", board.clock))
        with ExitStack() as stack:
            for replacement in replacements:
                stack.enter_context(patch.object(*replacement))
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "coroutine 'run_async'")  # `live` says it better
            stack.enter_context(redirect_stdout(stack.enter_context(closing(_Lines(self._show)))))
            asyncio.set_event_loop(self._loop)
            stack.callback(asyncio.set_event_loop, None)
            stack.callback(self._loop.shut_down)
            yield

    def _start_firmware(self, *arguments: Any) -> Firmware:
        take_turn = self._take_turn

        class Watched(Firmware):
            def step(self) -> None:
                super().step()
                take_turn()

        self._board.firmware = Watched(*arguments)
        self._has_streamed = True
        return self._board.firmware

    def _sleep_us(self, duration_us: int) -> None:
        clock = self._board.clock
        until_us = clock.now_us + duration_us
        while until_us >= self._turned_us + _TURN_EVERY_US:
            clock.sleep_us(self._turned_us + _TURN_EVERY_US - clock.now_us)
            self._take_turn()
        clock.sleep_us(until_us - clock.now_us)

    def _take_turn(self) -> None:
        self._turned_us = self._board.clock.now_us
        is_late = self._turned_us - self._born_us > _PATIENCE_US
        if is_late and not (self._has_streamed or self._has_warned):
            self._has_warned = True
            self._remark(f"{self._path.name} has not started the stream yet: {_CALL_RUN}")
        try:
            self._is_over = self._is_over or self._turn()
        except Exception as error:
            self._failure, self._is_over = error, True
        if self._is_over:
            raise KeyboardInterrupt  # all that gets out of the firmware's loop

    def _reset(self) -> NoReturn:
        if not isinstance(sys.exc_info()[1], KeyboardInterrupt):  # else Ctrl-C could never end it
            self.was_reset = self._is_over = True
        raise KeyboardInterrupt

    def _remark(self, text: str) -> None:
        self._show(f"# {text}")

    def _report_task(self, error: BaseException) -> None:
        self._remark(f"a task failed, and the others go on: {self._located(error)}")

    def _located(self, error: BaseException) -> str:
        """The error, at the last line of the user's own code that led to it."""
        if isinstance(error, SyntaxError):
            return f"{error.filename}, line {error.lineno}: {error.msg}"
        where = str(self._path)
        for frame, line in traceback.walk_tb(error.__traceback__):
            if self._importer.owns(frame.f_globals):
                where = f"{frame.f_code.co_filename}, line {line}"
        kind = "" if isinstance(error, ImportError) else f"{type(error).__name__}: "
        return f"{where}: {kind}{error}".removesuffix(": ")


class _Lines(io.TextIOBase):
    """Standard output, handed on a line at a time."""

    def __init__(self, take: Callable[[str], None]) -> None:
        self._take = take
        self._unfinished = ""

    def write(self, text: str) -> int:
        *lines, self._unfinished = re.split(r"\r\n?|\n", self._unfinished + text)
        if len(self._unfinished) > _LONGEST_LINE:
            lines, self._unfinished = [*lines, self._unfinished], ""
        for line in lines:
            self._take(line)
        return len(text)

    def close(self) -> None:
        if self._unfinished:
            self.write("\n")
        super().close()
