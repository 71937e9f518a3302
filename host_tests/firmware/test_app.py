"""The user's own function beside the stream, and the library beside the firmware."""

import asyncio

import numpy as np
import pytest

import q2e_imu
from q2e_firmware import run, run_async, start
from q2e_state import FileStore, load_calibration
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from support.boards import POSE_DEG, Pose, ask, fields, is_unbroken, listen


def running(on_frame, **settings):
    board = VirtualBoard(BNO055Model(Pose()), settings, on_frame=on_frame)
    board.run(1)
    board.firmware.drain()
    board.uart.take()
    return board


def test_it_gets_each_frame_of_the_wire():
    got = []
    board = running(got.append)
    got.clear()
    frames, _ = listen(board, 0.5)
    assert [(f.count, f.ms, f.flags) for f in got] == [(f.count, f.ms, f.flags) for f in frames]
    assert got[0].angles == pytest.approx(POSE_DEG, abs=0.01)
    assert abs(np.dot(got[0].quaternion, Pose().q)) == pytest.approx(1, abs=1e-6)
    assert (got[0].gyro, got[0].acceleration) == (None, None)


def test_its_frames_follow_the_settings_and_not_the_formats_convention():
    got = []
    running(got.append, format="nmea", extras="motion", seq="xyz")
    assert got[-1].angles == pytest.approx(POSE_DEG[::-1], abs=0.01)
    assert got[-1].gyro == pytest.approx((0, 0, 0), abs=0.01)
    assert np.linalg.norm(got[-1].acceleration) == pytest.approx(9.81, abs=0.03)


def test_an_exception_is_reported_now_and_then_with_its_traceback_and_costs_no_frame():
    def steer(frame):
        return 1 / 0

    board = running(steer)
    frames, messages = listen(board, 11)
    assert len(frames) == 1100
    assert is_unbroken(frames)
    assert messages.count("on_frame failed; the stream goes on") == 2
    assert messages.count("ZeroDivisionError: division by zero") == 2
    assert any("test_app.py" in line and "in steer" in line for line in messages)
    assert int(fields(board, "status")["app_errors"]) > 1100


def test_a_slow_one_shows_in_status():
    boards = []
    boards.append(running(lambda frame: boards and boards[0].clock.sleep_us(19_000)))
    boards[0].run(2)
    status = dict(line.split("=") for line in ask(boards[0], "status", seconds=2)[:-1])
    assert status["app_ms"] == "19.0"
    assert float(status["true_rate_hz"]) == pytest.approx(1000 / 20, abs=3)
    assert int(status["late_samples"]) > 50


@pytest.fixture
def board(monkeypatch):
    """The one that `run` finds itself on."""
    board = VirtualBoard(BNO055Model(Pose()))
    monkeypatch.setattr(start, "_open_hardware", lambda: board)
    return board


@pytest.mark.parametrize(
    ("arguments", "says"), [({"on_frame": 3}, "must be a function"), ({"sensor": 3}, "AnyIMU")]
)
def test_a_wrong_argument_is_named_at_once(board, arguments, says):
    with pytest.raises(TypeError, match=says):
        run(**arguments)


def test_as_a_task_it_leaves_the_gaps_to_other_tasks_and_can_be_cancelled(board, monkeypatch):
    got, real_sleep = [], asyncio.sleep

    async def sleep(seconds):
        board.clock.sleep_us(round(1e6 * seconds))
        await real_sleep(0)

    async def main():
        streaming, turns = asyncio.create_task(run_async(got.append)), 0
        while len(got) < 50:
            turns += bool(got)
            await real_sleep(0)
        streaming.cancel()
        await asyncio.gather(streaming, return_exceptions=True)
        return turns

    monkeypatch.setattr(asyncio, "sleep", sleep)
    assert asyncio.run(main()) >= 49
    assert set(np.diff([frame.ms for frame in got])) == {10}


def test_a_program_of_the_library_alone_loads_what_the_firmware_saved(tmp_path, monkeypatch):
    chip = BNO055Model(Pose())
    board = VirtualBoard(chip, store=FileStore(f"{tmp_path}/"))
    board.run(1)
    sensor = q2e_imu.driver_for(board.bus, 0x28, board.ticks_ms)
    monkeypatch.chdir(tmp_path)
    assert not load_calibration(sensor)
    assert ask(board, "save") == ["ok saved settings and calibration"]
    assert load_calibration(sensor)
    assert sensor.profile == chip.learned_profile
