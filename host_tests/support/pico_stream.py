"""The firmware on an emulated board, judged from its UART by pynmea2 and SciPy."""

from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pynmea2

from q2e_tools.emulator.product import power_on, write_firmware
from q2e_tools.virtual.bno055 import BNO055Model
from support.rotations import quaternion_of, rebuild_error_deg

START_S = 8  # CircuitPython waits two seconds, and then has to compile the firmware


def tumble(t_s):
    """Never at rest and never in the band, so a stale frame is a wrong one."""
    return quaternion_of("ZYX", (150 + 40 * t_s, 60 * np.sin(t_s), -170 - 25 * t_s))


class WatchedBNO055(BNO055Model):
    """Notes each sample that it hands out, and when."""

    def __init__(self, source=tumble):
        super().__init__(source)
        self.handed_out = []

    def select(self, address, now_us):
        self.selected_s = now_us / 1e6
        return super().select(address, now_us)

    def counts_at(self, sample):
        counts = super().counts_at(sample)
        self.handed_out.append((self.selected_s, counts))
        return counts


class Frame(NamedTuple):
    start_s: float
    count: int
    ms: int
    seq: str
    angles: tuple[float, ...]
    flags: str


def parse(text, start_s=0.0):
    """Raises on anything but a whole frame with a good checksum."""
    sentence = pynmea2.parse(text, check=True)
    assert sentence.manufacturer == "Q2E"
    _, count, ms, seq, *angles, flags = sentence.data
    return Frame(start_s, int(count), int(ms), seq, tuple(map(float, angles)), flags)


class Rig:
    """A board and all that its UART has said. Every line has to be a frame or a message."""

    def __init__(self, board):
        self.board = self.pico = board
        self.frames = []
        self.messages = []

    def run(self, seconds):
        """The frames of the next so many seconds."""
        known = len(self.frames)
        self.board.run(seconds)
        self._listen()
        return self.frames[known:]

    def next_frame(self, timeout_s):
        known = len(self.frames)
        self.board.run_until(lambda: self._listen() or self.frames[known:], timeout_s)
        return self.frames[known]

    def ask(self, command):
        """The reply to a command on the UART, without the leading "# "."""
        known = len(self.messages)
        self.board.uart.send(command.encode() + b"\r\n")

        def answered():
            self._listen()
            return any(line.startswith(("ok", "error")) for line in self.messages[known:])

        self.board.run_until(answered, 3)
        return self.messages[known:]

    def status(self):
        return dict(line.split("=", 1) for line in self.ask("status") if "=" in line)

    def power_cycle(self):
        self.board.power_cycle()
        self.board.uart.take()  # the line that was cut

    def _listen(self):
        for start_s, text in self.board.uart.take_lines():
            if text.startswith("# "):
                self.messages.append(text[2:])
            else:
                self.frames.append(parse(text, start_s))


@contextmanager
def rig_for(runtime, folder, *chips, settings=None, board="pico", **options):
    write_firmware(runtime, folder, settings, board=board)
    with power_on(board, runtime, folder, *chips, **options) as running:
        yield Rig(running)


def assert_unbroken(frames, rate_hz=100):
    """No frame is missing and no sample was skipped: one that is late is made up for at once."""
    assert len(frames) > rate_hz / 5
    assert set(np.diff([frame.count for frame in frames])) == {1}
    period_ms = 1000 / rate_hz
    lags_ms = np.array([1000 * frame.start_s - period_ms * frame.count for frame in frames])
    slip_ms = lags_ms[-10:].min() - lags_ms[:10].min()
    assert abs(slip_ms) < period_ms / 2, f"{slip_ms / period_ms:.0f} samples were skipped"


def assert_true_to(chip, frames):
    """Each frame is the sample that the chip handed out last, to within its two decimals."""
    times_s = [time_s for time_s, _ in chip.handed_out]
    for frame in frames:
        _, counts = chip.handed_out[np.searchsorted(times_s, frame.start_s) - 1]
        assert rebuild_error_deg(counts, frame.seq, frame.angles) < 0.015, frame
