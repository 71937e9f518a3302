"""The emulated boards as test parameters, and commands to them on either port."""

import re
from typing import NamedTuple

import pytest

_MESSAGE = re.compile(rb"# ([ -~]*)\r\n")
_OUTCOME = re.compile(rb"# (ok|error)[ -~]*\r\n")


class Target(NamedTuple):
    board: str
    runtime: str


def _target(board, runtime):
    marks = [pytest.mark.pico] if board == "pico" else []  # for `make test-pico`
    return pytest.param(Target(board, runtime), marks=marks, id=f"{board}-{runtime}")


PICO = _target("pico", "micropython")
PICO_CIRCUITPYTHON = _target("pico", "circuitpython")
PYBOARD = _target("pyboard", "micropython")
BLACK_PILL = _target("blackpill-f411", "micropython")


def on(*targets):
    """Run a scenario on these, and not on the usual three."""
    return pytest.mark.parametrize("target", targets)


def ask(board, port, command, timeout_s=5):
    """The lines of the reply, picked out of frames of any format."""
    port.take()
    port.send(command.encode() + b"\r\n")
    board.run_until(lambda: _OUTCOME.search(port.from_board), timeout_s)
    reply = port.from_board[: _OUTCOME.search(port.from_board).end()]
    return [line.decode() for line in _MESSAGE.findall(reply)]


def status(board, port):
    return dict(line.split("=", 1) for line in ask(board, port, "status") if "=" in line)
