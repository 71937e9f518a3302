"""Where a frame's time goes, as `q2e build` ships it, beside the loop that people write by hand."""

from bisect import bisect
from statistics import mean

from q2e_tools.bench.interpreters import Cost, Emulated
from q2e_tools.bench.running import START_S, TITLES, emulated, start_plain_loop
from q2e_tools.bench.tables import microseconds, print_table
from q2e_tools.emulator.board import Board
from q2e_tools.virtual import flight
from q2e_tools.virtual.bno055 import BNO055Model

_SUSTAINED_S = 10
_PLAIN_LOOPS = {
    "The plain loop in one function, 400 kHz": "frame_in_one_function",
    "The plain loop in small functions, 400 kHz": "frame",
}
_QUATERNION_REGISTER = b"\x20"

# What main.py does, but stopping once frames flow, with the parts within reach.
_ASSEMBLE = """
import stopwatch
from q2e_firmware import start
hardware = start._open_hardware()
firmware = start.Firmware(hardware)
stream, link, (uart, usb) = firmware.stream, firmware.link, firmware.ports
while stream.frames < 20:
    firmware.step()
_, tracker, ((encode, _),) = stream.routes[0]
q = link.sensor.read()
angles = tracker.update(q)
frame = bytes(encode(1234, 123456, angles, 0, q, None))
"""
_STAGES = (  # label, function, call
    ("Read and check the sample", "link.sensor.read", "f()"),
    ("Convert, with the hold", "tracker.update", "f(q)"),
    ("Format, with the checksum", "encode", "f(1234, 123456, angles, 0, q, None)"),
    ("Send on the UART", "uart.send", "f(frame); uart.pending = b''"),
    ("Send on USB", "usb.send", "f(frame)"),
    ("**The frame, on both ports**", "stream.sample", "f(link.sensor, 123456); uart.pending = b''"),
    ("Between frames: the chores", "firmware._do_chores", "f(900)"),
    ("Between frames: a garbage collection", "hardware.collect_garbage", "f()"),
)


class _TimedBNO055(BNO055Model):
    """Notes when each read of the quaternion begins."""

    def __init__(self) -> None:
        super().__init__(lambda t_s: flight.attitude(3.0))  # banked, and outside the band
        self.reads_s: list[float] = []
        self._selected_s = 0.0

    def select(self, address: int, now_us: int) -> bool:
        self._selected_s = now_us / 1e6
        return super().select(address, now_us)

    def write(self, data: bytes) -> None:
        if data == _QUATERNION_REGISTER:
            self.reads_s.append(self._selected_s)
        super().write(data)


def stages(runtime: str) -> None:
    """Each step's best case, on a fresh heap, with a BNO055 at 400 kHz."""
    with emulated(runtime, _TimedBNO055(), autostart=False) as pico:
        board = Emulated(pico)
        board.define("import plain_loop, stopwatch; plain_loop.start(400_000)")
        plain = board.measure("plain_loop.frame", "None", "f()")
        driven = board.measure("plain_loop.frame_through_driver", "None", "f()")
    with emulated(runtime, _TimedBNO055(), {"i2c_hz": 400_000}, autostart=False) as pico:
        board = Emulated(pico)
        board.define(_ASSEMBLE)
        costs: list[tuple[str, Cost]] = [
            (label, board.measure(function, "None", call)) for label, function, call in _STAGES
        ]
    costs += [("The plain loop's frame", plain), ("The same through a driver object", driven)]
    rows = [(label, microseconds(us), f"{max(size, 0):.0f}") for label, (us, size) in costs]
    print_table(TITLES[runtime], ("Stage", "µs", "bytes of garbage"), rows)


def latency(runtime: str) -> None:
    """From the start of a BNO055's read to the first byte on the UART, over 10 s of running."""
    delays = {}
    for label, frame in _PLAIN_LOOPS.items():
        chip = _TimedBNO055()
        with emulated(runtime, chip, autostart=False) as board:
            start_plain_loop(board, 400_000, frame)
            delays[label] = _delays_ms(board, chip)
    for khz in (400, 100):
        chip = _TimedBNO055()
        with emulated(runtime, chip, {"i2c_hz": 1000 * khz}) as board:
            board.run_until(lambda: b"$PQ2E" in board.uart.from_board, START_S)
            delays[f"q2e, {khz} kHz"] = _delays_ms(board, chip)
    rows = [
        (label, *(f"{figure:.2f}" for figure in (min(ms), mean(ms), max(ms))))
        for label, ms in delays.items()
    ]
    print_table(TITLES[runtime], ("", "best ms", "mean ms", "worst ms"), rows)


def _delays_ms(board: Board, chip: _TimedBNO055) -> list[float]:
    board.uart.take_lines()
    board.run(_SUSTAINED_S)
    starts_s = [line.start_s for line in board.uart.take_lines()[1:] if line.text[0] != "#"]
    return [1000 * (at_s - chip.reads_s[bisect(chip.reads_s, at_s) - 1]) for at_s in starts_s]
