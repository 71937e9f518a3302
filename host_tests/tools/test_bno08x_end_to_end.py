"""A BNO085 under the whole firmware, as the wire and `q2e calibrate` show it."""

import itertools
from contextlib import nullcontext

import numpy as np
import pytest

from q2e_tools.cli import main
from q2e_tools.virtual import bno08x as model
from q2e_tools.virtual.board import VirtualBoard
from support.boards import POSE_DEG, Pose, ask, is_unbroken, listen
from support.pico_stream import tumble
from support.rotations import rebuild_error_deg
from support.wires import BoardPort, plug_in


def bno085(source=None, **options):
    return model.BNO08xModel(source or Pose(), holds_clock=True, **options)


@pytest.mark.parametrize("address", [0x4A, 0x4B])
def test_the_firmware_finds_it_and_can_leave_its_compass_out(address):
    chip = bno085(address=address)
    board = VirtualBoard(chip)
    frames, messages = listen(board, 1)
    assert messages[1:] == [f"BNO08x at 0x{address:02x}"]
    assert (frames[-1].angles, frames[-1].flags) == (POSE_DEG, "")
    assert ask(board, "set compass off") == ["ok compass=off"]
    assert listen(board, 0.1)[0][-1].flags == "R"
    assert model.ROTATION not in chip.intervals_us


@pytest.mark.parametrize("int_pin", ["none", "GP6"])
def test_200_frames_a_second_carry_fresh_samples(int_pin):
    chip = bno085(tumble)
    chip.clock_speed = 1.01  # so that its samples pass through every phase of the loop, twice
    board = VirtualBoard(chip, {"rate_hz": 200, "baud": 460800, "int_pin": int_pin})
    listen(board, 1)
    frames, messages = listen(board, 1)
    assert (len(frames), is_unbroken(frames), messages) == (pytest.approx(200, abs=1), True, [])
    # A frame takes the newest sample, so one that comes during a read is sent early, and again.
    assert np.mean([a.angles != b.angles for a, b in itertools.pairwise(frames)]) > 0.9
    # The tumble turns at up to 80 °/s, so this is a sample that is 10 ms old.
    assert max(rebuild_error_deg(tumble(f.ms / 1000), f.seq, f.angles) for f in frames) < 0.8


def test_calibrate_guides_the_user_and_has_the_chip_save(monkeypatch, capsys):
    chip = bno085()
    chip.accuracy = {model.ACCELEROMETER: 0, model.MAGNETOMETER: 0}
    port = BoardPort(VirtualBoard(chip))
    plug_in(monkeypatch, port)

    def do_as_told(text, **options):
        print(text, **options)
        if "six sides" in text:
            chip.accuracy[model.ACCELEROMETER] = 2
        elif "half a turn" in text:
            chip.accuracy[model.MAGNETOMETER] = 2

    monkeypatch.setattr("q2e_tools.commands.calibrate.print", do_as_told, raising=False)
    assert main(["calibrate"]) == 0
    assert "Calibrated and saved" in capsys.readouterr().out
    assert (set(chip.accuracy.values()), chip.saves) == ({2}, 1)


def test_f_finishes_without_the_step_that_cannot_be_done(monkeypatch, capsys):
    chip = bno085()
    chip.accuracy = {model.ACCELEROMETER: 1}
    board = VirtualBoard(chip)
    board.run(1)
    plug_in(monkeypatch, BoardPort(board))
    keys = iter("f")
    pressed = nullcontext(lambda: next(keys, ""))
    monkeypatch.setattr("q2e_tools.commands.calibrate.single_keys", lambda: pressed)
    assert main(["calibrate"]) == 0
    assert "calibrated: mag; not calibrated: accel" in capsys.readouterr().out
    assert chip.saves == 1


def test_save_keeps_the_settings_when_the_chip_is_not_calibrated_and_says_so():
    chip = bno085(calibrates_in_s=1000)
    board = VirtualBoard(chip)
    assert listen(board, 1)[0][-1].flags == "UR"
    assert ask(board, "save") == [
        "no new calibration to save: the sensor is not fully calibrated",
        "ok saved settings",
    ]
    assert chip.saves == 0
