"""The rates and the acceleration on the wire, judged by SciPy against its quaternion."""

import numpy as np
import pynmea2
import pytest
from scipy.spatial.transform import Rotation

from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.mpu9250 import MPU9250Model
from support.emulated import PICO, PYBOARD, ask, on
from support.mpu import TILTED, turning
from support.pico_stream import START_S
from support.rotations import rotation

pytestmark = pytest.mark.boards

UP = {"enu": (0, 0, 1), "ned": (0, 0, -1)}
SETTINGS = {"extras": "all", "baud": 460800, "mount": "+z-x-y"}


def listen(board, seconds):
    """Each frame's time, attitude, rates in rad/s and acceleration."""
    board.run(0.05)  # frames from before the last command may still be on their way
    board.uart.take_lines()
    board.run(seconds)
    frames = {}
    for _, text in board.uart.take_lines():
        if not text.startswith("# "):
            kind = text[4]
            _, count, *fields = pynmea2.parse(text, check=True).data
            frames.setdefault(count, {})[kind] = fields[:1] if kind == "E" else fields
    whole = [frame["E"] + frame["Q"] + frame["M"] for frame in list(frames.values())[1:-1]]
    ms, quaternions, rates_dps, accelerations = np.hsplit(np.array(whole, float), [1, 5, 8])
    return ms[:, 0] / 1000, rotation(quaternions), np.radians(rates_dps), accelerations


@on(PICO, PYBOARD)
@pytest.mark.parametrize("model", [BNO055Model, MPU9250Model])
def test_rates_add_up_to_the_turn_and_acceleration_at_rest_points_up(switch_on, model):
    turn_s = 4
    rig = switch_on(model(turning(80, after_s=turn_s, start=TILTED)), settings=SETTINGS)
    board = rig.board
    board.run_until(lambda: b"$PQ2M" in board.uart.from_board, START_S)
    board.run(0.5)

    for frame, up in UP.items():
        ask(board, board.usb, f"set frame {frame}")
        _, attitudes, rates, accelerations = listen(board, 0.2)
        assert board.now_s < turn_s
        assert np.abs(attitudes.apply(accelerations) - 9.81 * np.array(up)).max() < 0.1
        assert np.abs(rates).max() < 0.01

    board.run(turn_s + 0.1 - board.now_s)
    for frame in UP:
        ask(board, board.usb, f"set frame {frame}")
        times_s, attitudes, rates, _ = listen(board, 0.6)
        integrated = attitudes[0]
        for step_s, rate in zip(np.diff(times_s), rates[1:], strict=True):
            integrated *= Rotation.from_rotvec(rate * step_s)
        assert np.degrees((attitudes[0].inv() * attitudes[-1]).magnitude()) > 40
        assert np.degrees((integrated.inv() * attitudes[-1]).magnitude()) < 1
