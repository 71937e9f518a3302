"""`connect` on scripted ports, and on the virtual board."""

import math
import subprocess
import sys
import threading
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_tools import Frame, Refused, Timeout, UserError, connect
from q2e_tools.virtual.board import demo_board
from support.wires import (
    UNPLUG,
    BoardPort,
    ScriptedPort,
    frame,
    frames,
    plug_in,
    wait_for,
    whole,
)

PATIENCE_S = 60


@pytest.fixture
def opened(monkeypatch):
    connections = []

    def open_it(port, **options):
        plug_in(monkeypatch, port)
        connections.append(connect(**{"timeout_s": PATIENCE_S, **options}))
        return connections[-1]

    monkeypatch.setattr("q2e_tools.live.link._REPLY_TIMEOUT_S", PATIENCE_S)
    yield open_it
    for connection in connections:
        connection.close()


@pytest.fixture
def imu(opened):
    return opened(BoardPort(demo_board("bno055"), pause_s=0.002))


def test_importing_the_package_loads_nothing_else():
    code = "import sys, q2e_tools; print([m for m in sys.modules if 'q2e' in m or m == 'serial'])"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert printed.strip() == "['q2e_tools']"


def test_a_frame_has_the_contracts_fields_and_units(opened):
    first = opened(ScriptedPort(whole([7]))).read()
    assert isinstance(first, Frame)
    assert (first.count, first.ms, first.angles, first.flags) == (7, 1070, (60, 20, -30), "")
    assert first.quaternion == pytest.approx((0.8013, -0.3046, 0.0178, 0.5145), abs=1e-4)
    assert math.hypot(*first.quaternion) == pytest.approx(1, abs=1e-12)
    assert first.gyro == pytest.approx((math.pi / 2, -math.pi / 4, math.pi / 360))
    assert first.acceleration == (0.25, -1.5, 9.81)


def test_what_was_not_sent_is_none(opened):
    only = opened(ScriptedPort(frame(0))).read()
    assert (only.quaternion, only.gyro, only.acceleration) == (None, None, None)


def test_skips_and_counts_damage_and_waits_out_an_unplug(opened):
    spoilt = frame(1).replace(b"60", b"61")
    imu = opened(ScriptedPort(frame(0) + spoilt + frame(2) + frame(3)[:9], UNPLUG, frames([8, 9])))
    assert [(f.count, f.lost) for f in islice(imu, 4)] == [(0, 0), (2, 1), (8, 5), (9, 0)]
    assert (imu.damaged, imu.lost, imu.interruptions) == (1, 6, 1)


def test_a_time_out_names_the_cause(opened):
    imu = opened(ScriptedPort(b"\r\n>>> "), timeout_s=0.05)
    wait_for(lambda: imu.receiver.evidence)
    with pytest.raises(Timeout, match=r"no frame in 0\.05 s: the board is at its Python prompt"):
        next(iter(imu))
    with pytest.raises(TimeoutError):
        imu.latest(timeout_s=0)


def test_a_slow_reader_keeps_the_newest_and_is_told(opened):
    imu = opened(ScriptedPort(frames(range(500))), keep=10)
    wait_for(lambda: imu.dropped == 490)
    assert [(f.count, f.lost) for f in islice(imu, 2)] == [(490, 490), (491, 0)]
    newest = imu.latest()
    assert (newest.count, newest.lost, imu.lost) == (499, 7, 0)
    with pytest.raises(Timeout):
        imu.latest(timeout_s=0.01)  # no frame is given twice


def test_closing_ends_a_loop_and_later_use_is_an_error(opened):
    imu = opened(ScriptedPort(frames(range(3))))
    wait_for(lambda: imu.receiver.frames == 3)
    threading.Timer(0.01, imu.close).start()
    assert [f.count for f in imu] == [0, 1, 2]
    for use in (imu.read, imu.tare):
        with pytest.raises(UserError, match="is closed"):
            use()


def test_a_listeners_exception_reaches_the_program(opened):
    imu = opened(ScriptedPort(frames(range(3))), listener=lambda event: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        list(imu)


@pytest.mark.parametrize("options", [{"keep": 0}, {"timeout_s": -1}, {"timeout_s": math.nan}])
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        connect("loop://", **options)


def test_each_command_is_a_method_and_the_next_frame_shows_it(imu):
    assert imu.read().seq == "ZYX"
    assert (imu.set("seq", "ZXZ"), imu.read().seq, imu.get("seq")) == ("ZXZ", "ZXZ", "ZXZ")
    assert (imu.set("continuous", True), imu.set("band_deg", 7.5)) == ("on", "7.5")
    imu.tare()
    assert (imu.status()["tare"], imu.settings()["band_deg"]) == ("on", "7.5")
    assert imu.save().startswith("saved") and "tare" in imu.help()
    imu.defaults()
    assert imu.read().seq == "ZYX"
    imu.calibrate()
    wait_for(lambda: any(text.startswith("calibration ") for text in list(imu.messages)))
    imu.calibrate("stop")


def test_a_command_inside_a_loop_costs_no_frame(imu):
    imu.read()
    counts = []
    for sample in islice(imu, 30):
        counts.append(sample.count)
        if len(counts) % 10 == 0:
            imu.set("band_deg", 3)
    assert counts == list(range(counts[0], counts[0] + 30))


def test_a_refusal_has_the_boards_words(imu):
    with pytest.raises(Refused, match="refused `set rate_hz 9999`: rate_hz must be") as refusal:
        imu.set("rate_hz", 9999)
    assert refusal.value.reason.startswith("rate_hz must be")
    assert imu.get("rate_hz") == "100"


@pytest.mark.parametrize("value", ["ZYX\nsave", "\x03", "é"])
def test_a_value_cannot_carry_a_second_command(imu, value):
    with pytest.raises(UserError, match="one line of plain ASCII"):
        imu.set("seq", value)


def test_threads_get_their_own_replies(imu):
    answers = {}

    def ask(key):
        answers[key] = {imu.get(key) for _ in range(5)}

    threads = [threading.Thread(target=ask, args=(key,)) for key in ("seq", "hold", "frame")]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert answers == {"seq": {"ZYX"}, "hold": {"inner"}, "frame": {"enu"}}


class LatePort(BoardPort):
    """What is written while `holding` reaches the board only with the next write after that."""

    holding = False
    held = b""

    def write(self, data):
        self.held += data
        if not self.holding:
            super().write(self.held)
            self.held = b""


def test_a_late_reply_is_never_taken_for_the_next(opened, monkeypatch):
    port = LatePort(demo_board("bno055"), pause_s=0.002)
    imu = opened(port)
    imu.get("seq")
    with monkeypatch.context() as impatient:
        impatient.setattr("q2e_tools.live.link._REPLY_TIMEOUT_S", 0.05)
        port.holding = True
        for command in ("set band_deg 7", "status"):
            with pytest.raises(Timeout, match=f"no answer to `{command}`"):
                imu.command(command)
    port.holding = False
    with pytest.raises(Refused, match="seq must be"):
        imu.set("seq", "ABC")
    assert "ok band_deg=7" in imu.messages and imu.get("band_deg") == "7"
    assert not any("sync" in text for text in imu.messages)


def test_what_an_earlier_program_left_behind_spoils_nothing(opened):
    board = demo_board("bno055")
    board.usb.send(b"status\n" * 3 + b"set se")
    assert opened(BoardPort(board, pause_s=0.002)).command("get hold").fields == {"hold": "inner"}


@pytest.mark.parametrize("axes", ["enu", "ned"])
def test_the_firmwares_rates_integrate_to_its_quaternion(imu, axes):
    for key, value in {"uart": "off", "mount": "+y-x+z", "frame": axes, "extras": "all"}.items():
        imu.set(key, value)
    samples = list(islice(imu, 300))
    assert not any(sample.lost for sample in samples)
    attitudes = Rotation.from_quat([sample.quaternion for sample in samples], scalar_first=True)
    turned = attitudes[0]
    for before, after in pairwise(samples):
        mean_rate = np.add(before.gyro, after.gyro) / 2
        turned *= Rotation.from_rotvec(mean_rate * (after.ms - before.ms) / 1000)
    assert np.degrees((attitudes[0].inv() * attitudes[-1]).magnitude()) > 30
    assert np.degrees((turned.inv() * attitudes[-1]).magnitude()) < 2
    up = attitudes.apply([sample.acceleration for sample in samples]).mean(axis=0)
    assert up == pytest.approx([0, 0, 9.81 if axes == "enu" else -9.81], abs=0.2)


def test_a_tare_straight_after_the_start_waits_for_the_sensor(opened, monkeypatch):
    monkeypatch.setattr("q2e_tools.live.connection._SENSOR_START_S", PATIENCE_S)
    imu = opened(BoardPort(demo_board("bno055"), pause_s=0.01))
    for _ in range(2):
        imu.tare()
        assert imu.status()["tare"] == "on"
        imu.reset()


def test_pause_resume_and_reset(imu):
    imu.set("seq", "XYZ")
    imu.pause()
    assert imu.status()["paused"] == "on"
    imu.resume()
    wait_for(lambda: imu.latest().ms > 3000)
    imu.reset()
    assert imu.get("seq") == "ZYX"
    first = imu.read()
    assert (first.seq, first.restarted) == ("ZYX", True)
