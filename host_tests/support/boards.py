"""Running virtual boards, and their wire as `pynmea2` reads it."""

from typing import NamedTuple

import pynmea2

from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from support.rotations import quaternion_of

POSE_DEG = (60, 20, -30)


class Frame(NamedTuple):
    count: int
    ms: int
    seq: str
    angles: tuple
    flags: str


class Pose:
    """A sensor's attitude, which a test can change."""

    def __init__(self, angles_deg=POSE_DEG):
        self.turn_to(angles_deg)

    def turn_to(self, angles_deg):
        self.q = quaternion_of("ZYX", angles_deg)

    def __call__(self, t_s):
        return self.q


def streaming(source=None, store=None, **settings):
    """A board with a BNO055 that has been sending for a moment, and nothing left to read."""
    board = VirtualBoard(BNO055Model(source or Pose()), settings, store)
    board.chip = board.bus.chips[0]
    board.run(1)
    board.uart.take()
    board.usb.take()
    return board


def split(data):
    """The frames and the messages in these bytes. Anything else, half a line too, is a failure."""
    frames, messages = [], []
    *lines, rest = data.decode("ascii").split("\r\n")
    assert rest == ""
    for line in lines:
        if line.startswith("# "):
            messages.append(line[2:])
        else:
            sentence = pynmea2.parse(line, check=True)
            assert sentence.manufacturer == "Q2E"
            _, count, ms, seq, *angles, flags = sentence.data
            frames.append(Frame(int(count), int(ms), seq, tuple(map(float, angles)), flags))
    return frames, messages


def listen(board, seconds, port="uart"):
    board.run(seconds)
    board.firmware.drain()
    return split(getattr(board, port).take())


def ask(board, command, port="usb", seconds=0.5):
    """The lines of the reply, in whatever format the frames are."""
    getattr(board, port).take()
    getattr(board, port).send(command.encode() + b"\r\n")
    board.run(seconds)
    lines = getattr(board, port).take().split(b"\r\n")
    return [line[2:].decode() for line in lines if line.startswith(b"# ")]


def fields(board, command):
    return dict(line.split("=", 1) for line in ask(board, command)[:-1])


def angles_now(board):
    board.firmware.drain()
    board.uart.take()
    return listen(board, 0.05)[0][-1].angles


def is_unbroken(frames):
    return [frame.count for frame in frames] == [
        (frames[0].count + n) % 65536 for n in range(len(frames))
    ]
