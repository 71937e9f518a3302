"""The examples that `q2e flash --app` installs, judged by SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_tools import cli
from q2e_tools.virtual import flight
from q2e_tools.virtual.bno055 import BNO055Model
from support.boards import Pose, is_unbroken
from support.programs import try_program
from support.rotations import rotation

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def true_attitude(t_s):
    return rotation(flight.attitude(t_s))


def test_the_servo_keeps_the_camera_level_and_rests_at_the_vertical(capsysbinary):
    outcome = try_program(capsysbinary, EXAMPLES / "camera_servo.py", 19)
    assert outcome.status == 0 and is_unbroken(outcome.frames) and len(outcome.frames) > 1800
    assert all(doing.startswith("PWM 50 Hz") for _, doing in outcome.changes(15))
    turns_deg = {t_s: (int(doing.split()[-2]) - 1500) * 0.09 for t_s, doing in outcome.changes(15)}
    assert (min(turns_deg.values()), max(turns_deg.values())) == (-90, 90)
    followed = {t_s: deg for t_s, deg in turns_deg.items() if 1 < t_s < 5.5 or t_s > 17.7}
    assert np.ptp(list(followed.values())) > 90
    for t_s, turn_deg in followed.items():
        camera = true_attitude(t_s) * Rotation.from_euler("x", turn_deg, degrees=True)
        assert abs(camera.apply((0, 1, 0))[2]) < np.sin(np.radians(1.5)), t_s
        assert camera.apply((0, 0, 1))[2] > 0
    assert not [t_s for t_s in turns_deg if 6 < t_s < 13]
    assert outcome.printed() == ["the servo is at its end stop", "the camera is level again"]


def test_the_alarm_blinks_while_the_body_is_tilted_and_the_stream_keeps_time(capsysbinary):
    outcome = try_program(capsysbinary, EXAMPLES / "tilt_alarm.py", 19.5)
    assert outcome.status == 0 and is_unbroken(outcome.frames)
    assert set(np.diff([frame.ms for frame in outcome.frames])) == {10}
    times_s = np.arange(0, 19.5, 0.01)
    z_axes = rotation([flight.attitude(t_s) for t_s in times_s]).apply((0, 0, 1))
    tilted_s = times_s[z_axes[:, 2] < np.cos(np.radians(45))]
    lit_s = [t_s for t_s, doing in outcome.changes("LED") if doing == "high"]
    assert 0 <= lit_s[0] - tilted_s[0] < 0.09
    assert -0.02 <= tilted_s[-1] - lit_s[-1] < 0.52
    assert np.diff(lit_s) == pytest.approx(0.5, abs=0.03)
    assert outcome.changes("LED")[-1][1] == "low"
    assert [line.split()[0] for line in outcome.printed()] == ["tilted", "upright"]


@pytest.mark.pico
@pytest.mark.parametrize("name", ["camera_servo.py", "tilt_alarm.py"])
def test_the_same_files_run_on_the_emulated_pico(name, tmp_path):
    from q2e_tools.emulator import Pico, execute

    build = ["build", "--board", "pico", "--app", str(EXAMPLES / name), "--out", str(tmp_path)]
    assert cli.main(build) == 0
    with Pico("micropython", tmp_path, BNO055Model(Pose((60, 0, -54)))) as pico:
        pico.run(2)
        assert len(pico.uart.take_lines()) > 50
        if name == "tilt_alarm.py":
            assert b"tilted by 54 degrees" in pico.usb.take()
        else:  # 54° of 90° is 600 µs of 1000
            assert int(execute(pico, "print(servo.duty_ns())")) == pytest.approx(
                2_100_000, abs=1000
            )
