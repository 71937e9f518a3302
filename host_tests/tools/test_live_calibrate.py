import time
from contextlib import nullcontext

import pytest

from q2e_tools.cli import main
from q2e_tools.virtual.board import demo_board
from support.wires import UNPLUG, BoardPort, ScriptedPort, ctrl_c, frame, plug_in

PROGRESS = b"# calibration gyro=100% accel=33% mag=0%: turn it over\r\n"


def board_that(*steps):
    replies = {
        "status": [b"# sensor=MPU-9250\r\n# ok\r\n"],
        "calibrate": [b"# ok calibrating\r\n" + PROGRESS, b"", *steps],
        "calibrate stop": [b"# ok calibration stopped\r\n"],
        "save": [b"# no new calibration to save: the levels fell\r\n# ok saved settings\r\n"],
    }
    return ScriptedPort(frame(500), replies=replies)


@pytest.mark.parametrize("sensor", ["bno055", "mpu9250", "bno08x"])
def test_walks_through_each_sensors_calibration_and_saves(sensor, monkeypatch, capsys):
    port = BoardPort(demo_board(sensor))
    plug_in(monkeypatch, port)
    assert main(["calibrate"]) == 0
    assert "Calibrated and saved" in capsys.readouterr().out
    assert port.commands[-2:] == ["calibrate", "save"]


def test_draws_bars_on_a_terminal_and_can_leave_the_result_unsaved(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    port = board_that(b"# calibration done: send save\r\n")
    plug_in(monkeypatch, port)
    assert main(["calibrate", "--no-save"]) == 0
    out = capsys.readouterr().out
    assert all(part in out for part in ("accelerometer", "━", "33%", "Now: turn it over"))
    assert "save" not in port.commands


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (b"# calibration failed: a magnet is near\r\n", "calibration failed: a magnet is near"),
        (UNPLUG, "unplugged or reset"),
        (frame(0), "unplugged or reset"),
    ],
)
def test_a_failure_is_one_line_and_saves_nothing(step, message, monkeypatch, capsys):
    port = board_that(step)
    plug_in(monkeypatch, port)
    assert main(["calibrate"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert message in line and "save" not in port.commands


def test_claims_no_save_that_left_the_calibration_out(monkeypatch, capsys):
    plug_in(monkeypatch, board_that(b"# calibration done: save keeps it\r\n"))
    assert main(["calibrate"]) == 1
    assert "the levels fell" in capsys.readouterr().err


def test_ctrl_c_stops_the_boards_calibration(monkeypatch):
    port = board_that(ctrl_c)
    plug_in(monkeypatch, port)
    assert main(["calibrate"]) == 130
    assert port.commands == ["status", "calibrate", "calibrate stop"]


@pytest.fixture
def press_f(monkeypatch):
    keys = iter("F")
    pressed = nullcontext(lambda: next(keys, ""))
    monkeypatch.setattr("q2e_tools.commands.calibrate.single_keys", lambda: pressed)


def test_f_finishes_early_and_says_what_is_missing(press_f, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    port = board_that()
    done = b"# calibration done: the accelerometer is left out; save keeps it\r\n"
    port.replies["calibrate finish"] = [b"# ok calibration finishing\r\n" + done]
    port.replies["save"] = [b"# ok saved settings and calibration\r\n"]
    plug_in(monkeypatch, port)
    assert main(["calibrate"]) == 0
    out = capsys.readouterr().out
    assert "Result: the accelerometer is left out." in out
    assert "33%" in out.rpartition("accelerometer ")[0].rpartition("accelerometer")[2]
    assert port.commands[-2:] == ["calibrate finish", "save"]


@pytest.mark.parametrize("sensor", ["bno055", "mpu9250", "bno08x"])
def test_f_ends_each_sensors_calibration_and_does_not_call_it_whole(sensor, monkeypatch, capsys):
    board = demo_board(sensor)
    if sensor == "bno055":
        board.bus.chips[0].calibration_status = 0b00_11_00_00  # the gyro alone
    elif sensor == "bno08x":
        board.bus.chips[0].accuracy = {1: 3, 3: 0}  # the accelerometer, and not the compass
    port, run, calibrated_s = BoardPort(board), board.run, [0]

    def waits_for_f():
        return calibrated_s[0] > 6 and "calibrate finish" not in port.commands

    def run_unless_waiting(seconds):
        if waits_for_f():
            time.sleep(0.005)
            return
        if board.firmware.commands.calibrating:
            calibrated_s[0] += seconds
            assert calibrated_s[0] < 10, "the calibration goes on after F"
        run(seconds)

    board.run = run_unless_waiting
    plug_in(monkeypatch, port)
    pressed = nullcontext(lambda: "f" * waits_for_f())
    monkeypatch.setattr("q2e_tools.commands.calibrate.single_keys", lambda: pressed)
    assert main(["calibrate", "--no-save"]) == 0
    out = capsys.readouterr().out
    assert "not calibrated: " in out and "Partly calibrated, until the next reset" in out


def test_old_firmware_that_cannot_finish_early_goes_on(press_f, monkeypatch, capsys):
    port = board_that()
    refusal = b"# error: usage: calibrate [stop]\r\n"
    port.replies["calibrate finish"] = [refusal + b"# calibration done: all is well\r\n"]
    plug_in(monkeypatch, port)
    assert main(["calibrate", "--no-save"]) == 0
    assert "Not finished: this firmware cannot" in capsys.readouterr().out
