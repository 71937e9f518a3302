"""A Raspberry Pi Pico in a child process."""

import base64
import contextlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rp2040py.device.bootrom import BOOTROM_B1

from q2e_tools.emulator import flash, images, node
from q2e_tools.emulator.board import Board, EmulatorError, Reset
from q2e_tools.emulator.wires import I2C_TIMEOUTS_US, Transfer, UsbHost
from q2e_tools.errors import UserError

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip

__all__ = ["EmulatorError", "Pico", "Reset"]

_INT_PIN = 6


class Pico(Board):
    """Boots `runtime` with the files of `folder`, and with `chips` on the pins `sda` and `scl`."""

    def __init__(
        self,
        runtime: str,
        folder: Path | None = None,
        *chips: "Chip",
        usb_host: UsbHost = "reading",
        sda: int = 4,
        scl: int = 5,
    ) -> None:
        if runtime not in images.RUNTIMES:
            raise UserError(f"no runtime {runtime!r}: choose {' or '.join(images.RUNTIMES)}")
        super().__init__(runtime, chips, usb_host)
        contents = base64.b64encode(flash.contents(runtime, images.load(runtime), folder)).decode()
        self._child = node.start()
        interrupt = _INT_PIN if self.bus.interrupt_outputs else None
        wiring = {"sda": sda, "scl": scl, "interrupt": interrupt}
        self._send({"bootrom": BOOTROM_B1, "flash": contents, "wiring": wiring})

    def close(self) -> None:
        self._child.kill()
        with contextlib.suppress(OSError, ValueError):  # its pipes may be broken or closed
            self._child.communicate()

    def _advance(self, seconds: float, power_cycle: bool) -> None:
        self._send(
            {
                "untilUs": (self.now_s + seconds) * 1e6,
                "powerCycle": power_cycle,
                "uart": self.uart.to_board.hex(),
                "usb": self.usb.to_board.hex(),
                "usbHost": self.usb.host,
                "plugged": self.bus.plugged and bool(self.bus.chips),
                "stuckClocks": self.bus.stuck_clocks,
            }
        )
        self.uart.to_board.clear()
        self.usb.to_board.clear()
        while "call" in (message := self._receive()):
            self._send(self._answer(message))
        self._absorb(message)

    def _answer(self, question: dict[str, Any]) -> int:
        """Pass a question from js/i2c.js to the chips."""
        if question["call"] == "select":
            return self.bus.select(question["address"], question["nowUs"])
        if question["call"] == "hold":
            return self.bus.hold_clock(I2C_TIMEOUTS_US[self.runtime])
        if question["call"] == "interrupt":
            return self.bus.interrupt(question["nowUs"])
        if question["call"] == "read":
            return self.bus.read()
        return self.bus.write(bytes(question["data"]))

    def _absorb(self, report: dict[str, Any]) -> None:
        self.now_s = report["nowUs"] / 1e6
        self.asleep_s = report["asleepUs"] / 1e6
        self.resets += [Reset(time_us / 1e6, cause) for time_us, cause in report["resets"]]
        self.uart.baud = report["baud"]
        self.uart.from_board += bytes(byte for _, byte in report["uart"])
        self.uart.times_s += [time_us / 1e6 for time_us, _ in report["uart"]]
        self.usb.from_board += bytes.fromhex(report["usb"])
        self.usb.is_open = report["usbOpen"]
        self.bus.now_us = int(report["nowUs"])
        self.bus.stuck_clocks = report["stuckClocks"]
        self.bus.transfers += [
            Transfer(start_us / 1e6, end_us / 1e6, *rest)
            for start_us, end_us, *rest in report["transfers"]
        ]
        if report["crashedAt"] is not None:
            raise EmulatorError(f"the processor hit a breakpoint at {report['crashedAt']:#010x}")

    def _send(self, message: object) -> None:
        assert self._child.stdin
        self._child.stdin.write(json.dumps(message).encode() + b"\n")
        self._child.stdin.flush()

    def _receive(self) -> dict[str, Any]:
        assert self._child.stdout
        line = self._child.stdout.readline()
        if not line:
            raise EmulatorError(f"Node.js ended with status {self._child.wait()}")
        message: dict[str, Any] = json.loads(line)
        return message
