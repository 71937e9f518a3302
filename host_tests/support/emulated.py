"""The emulated boards as test parameters. Those on the Pico are also run by `make test-pico`."""

from typing import NamedTuple

import pytest


class Target(NamedTuple):
    board: str
    runtime: str


def _target(board, runtime):
    marks = [pytest.mark.pico] if board == "pico" else []
    return pytest.param(Target(board, runtime), marks=marks, id=f"{board}-{runtime}")


PICO = _target("pico", "micropython")
PICO_CIRCUITPYTHON = _target("pico", "circuitpython")
PYBOARD = _target("pyboard", "micropython")
BLACK_PILL = _target("blackpill-f411", "micropython")


def on(*targets):
    """Run a scenario on these, and not on the usual three."""
    return pytest.mark.parametrize("target", targets)
