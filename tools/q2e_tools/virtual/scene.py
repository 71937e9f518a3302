"""A virtual board for as long as it is wanted, with the firmware alone or the user's program."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.pacing import Pacer

if TYPE_CHECKING:
    from q2e_tools.virtual.program.machine import PinState
    from q2e_tools.virtual.program.runner import Program


@dataclass
class Scene:
    board: VirtualBoard
    is_over: Callable[[], bool]
    program: "Program | None"

    @property
    def pins(self) -> "dict[str, PinState]":
        return self.program.pins if self.program else {}

    def play(self, look: Callable[[], None], show: Callable[[str], None], fast: bool) -> None:
        """Call `look` after each turn of the board's loop. `show` is as for `Program.run`."""
        pacer = Pacer(self.board.clock)

        def turn() -> bool:
            if not fast:
                pacer.wait()
            self.board.uart.take()
            look()
            return self.is_over()

        if self.program:
            self.program.run(turn, show)
            look()  # for what the firmware sent as it stopped
            return
        self.board.step()
        while not turn():
            self.board.step()
