"""A BNO085 that holds the clock when idle, under the firmware as `q2e build` ships it."""

import itertools

import numpy as np
import pytest

from q2e_tools.virtual.bno08x import BNO08xModel
from support.emulated import PICO, on
from support.pico_stream import START_S, assert_unbroken, tumble
from support.rotations import rebuild_error_deg

pytestmark = pytest.mark.boards


def assert_fresh(frames):
    """The tumble turns at up to 80 °/s, so 2.5° is a sample that is 30 ms old."""
    assert max(rebuild_error_deg(tumble(f.start_s), f.seq, f.angles) for f in frames) < 2.5


@pytest.mark.parametrize("with_int", [False, True], ids=["polled", "INT"])
def test_it_streams_100_frames_a_second_and_again_after_a_brown_out(target, switch_on, with_int):
    is_pico = target.board == "pico"
    settings = {} if is_pico else {"sensor": "bno08x"}  # an STM32 gets only the driver named
    if with_int:
        settings["int_pin"] = "GP6" if is_pico else "Y3"
    rig = switch_on(BNO08xModel(tumble, holds_clock=True), settings=settings)
    rig.next_frame(START_S)
    rig.run(0.3)
    frames = rig.run(1.2)
    assert len(frames) == pytest.approx(120, abs=3)
    assert_unbroken(frames)
    assert_fresh(frames)
    assert rig.messages[1:] == ["BNO08x at 0x4a"]
    assert rig.status()["corrupt"] == "0"
    rig.board.bus.brown_out()
    rig.run(0.05)
    rig.next_frame(1.9)
    assert_fresh(rig.run(0.2))
    status = rig.status()
    assert (status["resets"], status["exceptions"]) == ("1", "0")
    assert int(status["corrupt"]) <= 1  # a packet that the brown-out cut in two


@on(PICO)
def test_it_streams_200_frames_a_second(switch_on):
    settings = {"rate_hz": 200, "baud": 460800, "int_pin": "GP6"}
    rig = switch_on(BNO08xModel(tumble, holds_clock=True), settings=settings)
    rig.next_frame(START_S)
    rig.run(0.3)
    frames = rig.run(1.2)
    assert len(frames) == pytest.approx(240, abs=4)
    assert np.mean([a.angles != b.angles for a, b in itertools.pairwise(frames)]) > 0.7
    assert_fresh(frames)
