"""Carries out the page's commands, and keeps borrowed just what the overlay and the guide need."""

from q2e_tools.live.wire import Frame
from q2e_tools.view.board import Board
from q2e_tools.view.extras import Extras
from q2e_tools.view.feed import Feed
from q2e_tools.view.mounting import Guide

_TURNS_THE_WORLD = "mount", "frame", "declination_deg"


class Tasks:
    """`take` runs in the thread that listens, and the rest in one other."""

    def __init__(self, board: Board, feed: Feed) -> None:
        self._board = board
        self._feed = feed
        self._extras = Extras(board.loans)
        self._comparing = False
        self._guide: Guide | None = None
        self._guides_world: list[object] = []

    def carry_out(self, command: str) -> str:
        board = self._board
        match command.split(" ", 2):
            case ["set", key, text]:
                return board.set(key, text)
            case ["tare", *_]:
                self._abandon_guide("the tare changed")
                return board.tare(command)
            case ["save"]:
                return board.save()
            case ["calibrate", *_]:
                outcome = board.ask(command)
                if command == "calibrate stop":
                    self._feed.update(progress=None)
                return outcome
            case ["borrow", part]:
                return self._extras.ask(part)
            case ["compare", "on"]:
                outcome = self._extras.ask_exact()
                self._comparing = True
                return outcome
            case ["compare", "off"]:
                self._comparing = False
                self._release_exact()
            case ["give", "back"]:
                self._give_back()
            case ["guide", "start"]:
                return self._start_guide()
            case ["guide", "next"] if self._guide:
                self._guide.confirm_level()
            case ["guide", "use", mount]:
                return self._use_mount(mount)
            case ["guide", "stop"]:
                self._end_guide()
        return ""

    def settle(self, watched: bool) -> None:
        """Bring the loans in line with what is wanted, and tell the page."""
        if not watched:
            self._give_back()
        if self._guides_world != self._world():
            self._abandon_guide("the board restarted, or its mount, tare or frame changed")
        self._extras.take_all = watched and not self._board.shared
        if loss := self._extras.renew():
            self._feed.warn(loss)
        if not self._extras.exact:
            self._comparing = False
            self._abandon_guide("the board stopped sending the quaternion")
        loans = self._board.loans
        self._feed.update(
            settings=loans.own,
            locked=None,
            borrowed=loans.lent,
            comparing=self._comparing,
            guide=self._guide and self._guide.state,
        )

    def take(self, frame: Frame) -> None:
        if guide := self._guide:
            if frame.restarted:
                self._guides_world = []
            guide.add(frame)
            self._feed.update(guide=self._guide and guide.state)

    def _start_guide(self) -> str:
        outcome, settings = self._extras.ask_exact(), self._board.loans.own
        self._guides_world = self._world()
        self._guide = Guide(settings["mount"], settings["frame"] == "ned", self._board.tared)
        return outcome

    def _use_mount(self, mount: str) -> str:
        outcome = self._board.set("mount", mount)
        self._end_guide()
        if self._board.tared:  # it was taken with the old mount
            self._board.tare("tare off")
            outcome += "; the tare is undone"
        return outcome

    def _world(self) -> list[object]:
        return [self._board.tared, *map(self._board.loans.own.get, _TURNS_THE_WORLD)]

    def _abandon_guide(self, reason: str) -> None:
        if self._guide:
            self._feed.warn(f"the mounting guide has stopped: {reason}")
            self._end_guide()

    def _end_guide(self) -> None:
        self._guide = None
        self._release_exact()

    def _release_exact(self) -> None:
        if not (self._comparing or self._guide):
            self._extras.forget_exact()

    def _give_back(self) -> None:
        self._comparing, self._guide = False, None
        self._extras.forget_all()
