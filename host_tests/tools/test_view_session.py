import threading
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_tools.errors import UserError
from q2e_tools.view.session import Session
from q2e_tools.virtual.flight import noisy_attitude
from support.rotations import SEQUENCES, apart_deg, quaternion_of, rebuild_error_deg, rotation
from support.viewing import wait_for, watching
from support.wires import ScriptedPort, plug_in

POSE = Rotation.from_euler("ZYX", [60, 20, -30], degrees=True)


@pytest.fixture
def bench():
    with watching() as bench:
        yield bench


@pytest.fixture
def old_bench():
    with watching(first_release=True) as bench:
        yield bench


def boards_band(bench):
    """By the last thing that the board was told."""
    return float([c for c in bench.port.commands if c.startswith("set band_deg")][-1].split()[-1])


def on_its_tail(t_s):
    return noisy_attitude(6 + t_s % 3.5)


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_the_pose_is_the_sensors_in_every_sequence(bench, frame):
    bench.hold_at(POSE)
    bench.session.request(f"set frame {frame}")
    bench.next_samples(10)
    for seq in SEQUENCES:
        bench.session.request(f"set seq {seq}")
        state = bench.state()
        assert state["samples"][-1]["seq"] == seq
        pose = state["pose"]
        assert np.degrees((rotation(pose["q"]).inv() * POSE).magnitude()) < 0.05
        assert [pose["heading"], pose["pitch"], pose["bank"]] == pytest.approx(
            [30, -20, -30], abs=0.05
        )


@pytest.mark.parametrize("which", ["bench", "old_bench"])
def test_the_overlay_is_what_scipy_makes_of_the_same_motion(which, request):
    bench = request.getfixturevalue(which)
    given = []
    bench.motion = lambda t_s: given.append(on_its_tail(t_s)) or given[-1]
    bench.session.request("compare on")
    bench.next_samples(20)
    samples = [sample for sample in bench.next_samples(100) if sample["unheld"]]
    assert len(samples) > 90 and all(sample["held"] for sample in samples)
    held, unheld = (np.array([sample[key] for sample in samples]) for key in ("angles", "unheld"))
    assert apart_deg(held[1:], held[:-1]).max() < 1
    assert apart_deg(unheld[1:], unheld[:-1]).max() > 90
    counts = np.round(np.array(given) * 16384)
    expected = rotation(counts).as_euler("ZYX", degrees=True)
    if which == "old_bench":
        for angles in unheld:
            assert apart_deg(expected, angles).max(axis=1).min() < 0.01
    else:  # at the pole, the quaternion's fifth decimal moves yaw and roll together
        for angles in unheld:
            assert rebuild_error_deg(counts, "ZYX", angles).min() < 0.015  # three roundings
        assert bench.changes_sent() == ["set extras quaternion"]


def test_the_band_is_given_back_for_a_save_and_at_the_end():
    with watching(first_release=True) as bench:
        for command in ("compare on", "set band_deg 7.5"):
            bench.session.request(command)
        assert (boards_band(bench), bench.state()["settings"]["band_deg"]) == (0, "7.5")
        with pytest.raises(UserError, match="band_deg"):
            bench.session.request("set band_deg 999")
        bench.session.request("save")
        sent = [command for command in bench.port.commands if command.startswith(("set", "save"))]
        assert sent == ["set band_deg 0", "set band_deg 7.5", "save", "set band_deg 0"]
    assert boards_band(bench) == 7.5


def test_the_band_is_given_back_when_the_last_page_closes(old_bench, monkeypatch):
    bench = old_bench
    bench.session.request("compare on")
    monkeypatch.setattr("q2e_tools.view.session._UNWATCHED_S", 0.01)
    bench.page.close()
    assert wait_for(lambda: boards_band(bench)) == 5


def test_a_band_set_from_the_other_port_is_adopted_and_never_shown_as_unheld(old_bench):
    bench = old_bench
    bench.motion = on_its_tail
    bench.session.request("compare on")
    bench.next_samples(20)
    start = bench.state()["samples"][-1]["t"]
    bench.port.injected.append(lambda: bench.board.uart.send(b"set band_deg 9\n"))
    wait_for(lambda: float(bench.state()["settings"]["band_deg"]) == 9)
    bench.next_samples(20)
    samples = [sample for sample in bench.state()["samples"] if sample["t"] > start]
    rolls = np.array([sample["unheld"][2] for sample in samples if sample["unheld"]])
    assert boards_band(bench) == 0 and samples[-1]["held"]
    assert np.median(apart_deg(rolls[1:], rolls[:-1])) > 10
    assert len(rolls) < len(samples)


def test_some_other_program_is_diagnosed_and_sent_nothing(monkeypatch):
    stop = threading.Event()
    port = ScriptedPort(b"\r\n>>> ", b"", b"", stop.set)
    plug_in(monkeypatch, port)
    monkeypatch.setattr("q2e_tools.live.receiver._PATIENCE_S", -1)
    with closing(Session("/dev/mock0", 115200, "test")) as session:
        session.run(stop)
    state = next(session.feed.changes())
    assert "Python prompt" in state["problem"]
    assert (state["settings"], port.commands) == (None, [])


def test_the_lock_names_the_wire_when_frames_come_and_answers_do_not(bench, monkeypatch):
    monkeypatch.setattr("q2e_tools.live.link._REPLY_TIMEOUT_S", 0.2)
    with monkeypatch.context() as cut:
        cut.setattr(bench.board.usb, "send", lambda data: None)
        assert "RX pin" in wait_for(lambda: bench.state()["locked"])
        assert bench.state()["settings"] is None
    monkeypatch.setattr("q2e_tools.live.link._REPLY_TIMEOUT_S", 60)
    wait_for(lambda: bench.state()["settings"] and not bench.state()["locked"])


def test_half_a_reply_is_not_shown_as_messages(bench):
    bench.port.injected.append(b"# seq=ZYX\r\n# ok\r\n# BNO055 is back\r\n")
    wait_for(lambda: bench.state()["messages"][-1] == "BNO055 is back")
    assert not {"seq=ZYX", "ok"} & set(bench.state()["messages"])


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_a_tare_reads_as_heading_zero_and_a_right_turn_as_more(bench, frame):
    bench.hold_at(POSE)
    bench.request(f"set frame {frame}", "tare")
    bench.hold_at(Rotation.from_euler("z", -25, degrees=True) * POSE)
    bench.next_samples(10)
    pose = bench.state()["pose"]
    assert pose["tared"] and bench.state()["tared"]
    assert [pose["heading"], pose["pitch"], pose["bank"]] == pytest.approx([25, -20, -30], abs=0.05)


def test_rates_and_acceleration_reach_the_page_in_its_units(bench):
    bench.motion = lambda t_s: quaternion_of("ZYX", [20 * t_s, 0, 30])
    bench.request("borrow motion")
    sample = bench.next_samples(10)[-1]
    up = Rotation.from_euler("x", 30, degrees=True).inv().apply([0, 0, 1])
    assert sample["rates"] == pytest.approx(20 * up, abs=0.3)
    assert sample["acceleration"] == pytest.approx(9.81 * up, abs=0.1)
    assert bench.state()["sent"] == {"quaternion": False, "motion": True}
