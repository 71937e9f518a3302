"""Throws every fault at the firmware on a virtual board, for hours of simulated time.

usage: python -m q2e_tools.virtual.soak [--hours N] [--seed N] [--sensor S]
"""

import argparse
import gc
import math
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from q2e import from_euler
from q2e_tools.live.wire import Frame, Message, Parser
from q2e_tools.virtual import flight
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.board import VirtualBoard, VirtualPort
from q2e_tools.virtual.mpu9250 import TYPICAL, MPU9250Model

RECOVERY_S = 2.0
# A frame may be 5° off in the band. A BNO's is a sample or so old, and a low byte's flipped bit
# moves it by 0.9°. An MPU has to find its tilt again after a gap, and north, which is not judged.
_MOST_ERROR_DEG = {"bno055": 7.5, "mpu9250": 15.0, "bno08x": 7.5}
_CHIPS: dict[str, Callable[[], Any]] = {
    "bno055": lambda: BNO055Model(flight.attitude),
    "mpu9250": lambda: MPU9250Model(flight.attitude, **TYPICAL),
    "bno08x": lambda: BNO08xModel(flight.attitude),
}
# A BNO08x is read only when it has a sample, so the last one may go out just after a cut.
_LAST_SAMPLE_S = {"bno08x": 0.031}
_MOST_NEW_BLOCKS = 500  # of the host's memory; a leak of one object a fault would be thousands


@dataclass
class Report:
    faults: Counter[str] = field(default_factory=Counter)
    frames: int = 0
    slowest_recovery_s: float = 0.0
    worst_error_deg: float = 0.0
    new_memory_blocks: int = 0
    problems: list[str] = field(default_factory=list)


class Soak:
    def __init__(self, sensor: str, seed: int) -> None:
        self.report = Report()
        self._sensor = sensor
        self._random = random.Random(seed)
        self._chip = _CHIPS[sensor]()
        self._board = VirtualBoard(self._chip, {"watchdog_ms": 2000})
        self._parsers = {self._board.uart: Parser(), self._board.usb: Parser()}
        self._last_counts: dict[VirtualPort, int] = {}
        self._missed: Counter[VirtualPort] = Counter()
        self._last_frame_s: dict[VirtualPort, float] = dict.fromkeys(self._parsers, 0.0)
        self._each_step: Callable[[], object] = lambda: None
        self._fault = "start-up"
        self._plugged_s = 0.0  # the last time that the sensor was

    def run(self, seconds: float) -> Report:
        faults: list[Callable[[], AbstractContextManager[None]]] = [
            *(self._unplug, self._brown_out, self._nacks, self._time_outs, self._stuck_bus),
            *(self._flipped_bits, self._short_writes, self._stalled_host, self._junk),
        ]
        if self._sensor == "bno08x":
            faults += self._chip_reset, self._hung_chip, self._error_lists, self._another_bno08x
        self._pass(3)
        blocks = None
        deck: list[Callable[[], AbstractContextManager[None]]] = []
        while self.now_s < seconds and len(self.report.problems) < 10:
            deck = deck or self._random.sample(faults, len(faults))
            fault = deck.pop()
            self._fault = fault.__name__.strip("_")
            self.report.faults[self._fault] += 1
            with fault():
                self._pass(self._random.choice((0.01, 0.05, 0.3, 1.5)) * self._random.uniform(1, 2))
            self._recover()
            if blocks is None and self.now_s > seconds / 4:
                blocks = _memory_blocks()
        self._fault = "the end"
        self._judge_the_whole(_memory_blocks() - blocks if blocks else 0)
        return self.report

    @property
    def now_s(self) -> float:
        return self._board.clock.now_us / 1e6

    def _recover(self) -> None:
        """Recovered means that both ports have frames again, and that no gap follows."""
        ended_s = steady_s = self.now_s
        while self.now_s < ended_s + RECOVERY_S + 0.5:
            self._pass(0.01)
            if self.now_s - min(self._last_frame_s.values()) > 0.05:
                steady_s = self.now_s
        self.report.slowest_recovery_s = max(self.report.slowest_recovery_s, steady_s - ended_s)
        self._expect(steady_s - ended_s <= RECOVERY_S, "no recovery within 2 s")

    def _pass(self, seconds: float) -> None:
        end_s = self.now_s + seconds
        while self.now_s < end_s:
            self._each_step()
            frames = self._board.firmware.stream.frames
            self._board.step()
            made = self._board.firmware.stream.frames > frames
            if self._board.bus.plugged:
                self._plugged_s = self.now_s
            elif made:
                late_s = self.now_s - self._plugged_s
                self._expect(late_s < _LAST_SAMPLE_S.get(self._sensor, 0), "a frame with no sensor")
            for port, parser in self._parsers.items():
                for event in parser.feed(port.take()):
                    if isinstance(event, Frame):
                        self._judge(port, event)
                    else:
                        self._expect(isinstance(event, Message), f"a broken line: {event}")

    def _judge(self, port: VirtualPort, frame: Frame) -> None:
        self._missed[port] += (frame.count - self._last_counts.get(port, -1) - 1) % 65536
        self._last_counts[port] = frame.count
        self._last_frame_s[port] = self.now_s
        if port is self._board.usb:
            return
        self.report.frames += 1
        sent = from_euler(frame.angles, frame.seq, degrees=True)
        true = flight.attitude(frame.ms / 1000)
        if self._sensor == "mpu9250":
            cosine = sum(a * b for a, b in zip(_up(sent), _up(true), strict=True))
        else:
            cosine = 2 * sum(a * b for a, b in zip(sent, true, strict=True)) ** 2 - 1
        error_deg = math.degrees(math.acos(max(-1, min(cosine, 1))))
        self.report.worst_error_deg = max(self.report.worst_error_deg, error_deg)
        self._expect(error_deg < _MOST_ERROR_DEG[self._sensor], f"a frame {error_deg:.0f}° off")

    def _judge_the_whole(self, new_blocks: int) -> None:
        board = self._board
        self.report.new_memory_blocks = new_blocks
        self._expect(new_blocks < _MOST_NEW_BLOCKS, f"memory grew by {new_blocks} blocks")
        self._expect(not board.firmware.journal.counts.get("exceptions"), "an exception")
        self._expect(not board.watchdog_resets, "the watchdog went hungry")
        for seen, port in zip((board.uart, board.usb), board.firmware.ports, strict=True):
            self._expect(self._missed[seen] == port.dropped_frames, "frames were lost uncounted")

    def _expect(self, holds: bool, problem: str) -> None:
        if not holds and len(self.report.problems) < 10:
            self.report.problems.append(f"{self.now_s:.2f} s, after {self._fault}: {problem}")

    @contextmanager
    def _at_each_step(self, action: Callable[[], object]) -> Iterator[None]:
        self._each_step = action
        yield
        self._each_step = lambda: None

    @contextmanager
    def _unplug(self) -> Iterator[None]:
        self._board.bus.unplug()
        yield
        self._board.bus.plug()

    @contextmanager
    def _brown_out(self) -> Iterator[None]:
        yield
        self._board.bus.brown_out()

    def _nacks(self) -> AbstractContextManager[None]:
        return self._now_and_then("nacks_due", (1, 1, 2, 5))

    def _time_outs(self) -> AbstractContextManager[None]:
        return self._now_and_then("timeouts_due", (1, 1, 3))

    def _now_and_then(self, fault: str, runs: Sequence[int]) -> AbstractContextManager[None]:
        def strike() -> None:
            if self._random.random() < 0.2:
                setattr(self._board.bus, fault, self._random.choice(runs))

        return self._at_each_step(strike)

    @contextmanager
    def _stuck_bus(self) -> Iterator[None]:
        yield
        self._board.bus.stuck = True  # until the firmware frees it

    @contextmanager
    def _flipped_bits(self) -> Iterator[None]:
        def flip(address: int, register: int, data: bytearray) -> None:
            if self._random.random() < 0.1:
                data[self._random.randrange(len(data))] ^= 0x80  # the bit that is seen to flip

        self._board.bus.tamper = flip
        yield
        self._board.bus.tamper = None

    @contextmanager
    def _short_writes(self) -> Iterator[None]:
        port = self._random.choice(list(self._parsers))
        port.takes = lambda length: self._random.choice((None, 0, self._random.randint(0, length)))
        yield
        port.takes = None

    @contextmanager
    def _stalled_host(self) -> Iterator[None]:
        uart = self._board.firmware.ports[0]
        dropped = uart.dropped_frames
        self._board.usb.stalled = True
        yield
        self._board.usb.stalled = False
        self._expect(uart.dropped_frames == dropped, "the UART suffered too")

    def _junk(self) -> AbstractContextManager[None]:
        def send() -> None:
            noise = self._random.randbytes(self._random.randrange(100))
            junk = noise, b"x" * 100, b"\nstatus\n", b"\nset seq QQQ\n", b"\n$PQ2E,1\r\n# ok\r\n"
            self._random.choice(list(self._parsers)).send(self._random.choice(junk))

        return self._at_each_step(send)

    @contextmanager
    def _chip_reset(self) -> Iterator[None]:
        yield
        self._chip.reset()

    @contextmanager
    def _hung_chip(self) -> Iterator[None]:
        yield
        self._chip.hang()

    def _error_lists(self) -> AbstractContextManager[None]:
        def report() -> None:
            if self._random.random() < 0.05:
                self._chip.transport.report_error(self._random.randrange(1, 15))

        return self._at_each_step(report)

    @contextmanager
    def _another_bno08x(self) -> Iterator[None]:
        """Exchanges the chip for one with other habits, wired with or without INT."""
        chip, choice = self._chip, self._random.choice
        with self._unplug():
            yield
            for habit in ("holds_clock", "resets_when_cut_short", "initialised_first", "merges"):
                setattr(chip, habit, choice((False, True)))
            chip.granted_share = choice((1, 1, 1 / 0.9, 1 / 2.1))
            chip.clock_speed = self._random.uniform(0.98, 1.02)
            self._board.firmware.control.change({"int_pin": choice(("none", "GP6"))}, None)


def _up(q: Sequence[float]) -> Sequence[float]:
    w, x, y, z = q
    return 2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)


def _memory_blocks() -> int:
    gc.collect()
    return sys.getallocatedblocks()


def main() -> int:
    parser = argparse.ArgumentParser(prog="make soak", description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=24, help="for each sensor (default: 24)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sensor", choices=list(_MOST_ERROR_DEG), help="default: all")
    args = parser.parse_args()
    problems: list[str] = []
    for sensor in [args.sensor] if args.sensor else _MOST_ERROR_DEG:
        soak = Soak(sensor, args.seed)
        try:
            report = soak.run(args.hours * 3600)
        except KeyboardInterrupt:
            hours, problems = soak.now_s / 3600, soak.report.problems
            print(f"{sensor}: stopped after {hours:.1f} simulated hours", *problems, sep="\n  ")
            return 130
        print(
            f"{sensor}: {args.hours:g} simulated hours, {report.faults.total()} faults, "
            f"{report.frames} frames, slowest recovery {report.slowest_recovery_s:.2f} s, "
            f"worst error {report.worst_error_deg:.1f}°, {report.new_memory_blocks} new blocks",
            *report.problems,
            sep="\n  ",
            flush=True,
        )
        problems += report.problems
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
