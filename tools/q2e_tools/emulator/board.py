"""What every emulated board has. Its time passes only inside `run`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from q2e_tools.emulator.wires import Bus, Uart, Usb, UsbHost

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

_STEP_S = 0.01
_Self = TypeVar("_Self", bound="Board")


class EmulatorError(RuntimeError):
    """The emulated processor has crashed, or the child process has ended."""


class Reset(NamedTuple):
    time_s: float
    cause: str  # "power", "software" or "watchdog"


class Board(ABC):
    def __init__(self, runtime: str, chips: Iterable["Chip"], usb_host: UsbHost) -> None:
        self.runtime = runtime
        self.uart = Uart()
        self.usb = Usb(usb_host)
        self.bus = Bus(chips)
        self.now_s = 0.0  # since the first power-on; resets do not restart it
        self.asleep_s = 0.0  # the part of it that the processor spent in WFE or WFI
        self.resets: list[Reset] = []

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...

    def run(self, seconds: float) -> None:
        self._advance(seconds, power_cycle=False)

    def run_until(self, condition: Callable[[], object], timeout_s: float) -> None:
        """Run until the condition holds, or raise TimeoutError after that much emulated time."""
        deadline_s = self.now_s + timeout_s
        while not condition():
            if self.now_s >= deadline_s:
                raise TimeoutError(
                    f"still waiting after {timeout_s} emulated seconds; the last output was "
                    f"{bytes(self.usb.from_board[-400:])!r} on USB and "
                    f"{bytes(self.uart.from_board[-400:])!r} on the UART"
                )
            self.run(_STEP_S)

    def power_cycle(self) -> None:
        """Cut the power to the board and its sensor, and restore it. Only the flash remembers."""
        self.bus.brown_out()
        self.bus.stuck_clocks = 0
        self._advance(0, power_cycle=True)

    @abstractmethod
    def _advance(self, seconds: float, power_cycle: bool) -> None: ...
