"""A scenario takes `target`, `switch_on` or `rig`, and so runs on all three interpreters."""

from contextlib import ExitStack

import pytest

from support.emulated import PICO, PICO_CIRCUITPYTHON, PYBOARD
from support.pico_stream import START_S, WatchedBNO055, rig_for


@pytest.fixture(params=[PICO, PICO_CIRCUITPYTHON, PYBOARD])
def target(request):
    return request.param


@pytest.fixture
def switch_on(target, tmp_path):
    """Builds q2e into `tmp_path` and gives the board power. It takes `rig_for`'s options."""
    with ExitStack() as stack:
        yield lambda *chips, **options: stack.enter_context(
            rig_for(target.runtime, tmp_path, *chips, board=target.board, **options)
        )


@pytest.fixture
def chip():
    return WatchedBNO055()


@pytest.fixture
def rig(switch_on, chip):
    """A board that is streaming."""
    rig = switch_on(chip)
    rig.next_frame(START_S)
    rig.run(0.1)
    return rig
