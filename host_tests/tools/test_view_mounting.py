"""The guided mounting. A placement is the rotation from the sensor's axes to the body's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_tools.live.wire import Frame
from q2e_tools.view.mounting import Guide
from support.viewing import wait_for, watching

SQUARE = list(Rotation.create_group("O"))
CROOKED = [
    *Rotation.random(12, rng=1),
    *Rotation.from_euler("ZYX", [[0, -10, 0], [30, 90, 0], [5, -87, 140], [0, 8, 180]], True),
]
ENU_TO_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
UPSIDE_DOWN = Rotation.from_matrix(np.diag([1, -1, -1]))


def zyx(*angles_deg):
    return Rotation.from_euler("ZYX", angles_deg, degrees=True)


BODY = {"level": zyx(70, 0, 0), "turn": zyx(155, 0, 0), "raise": zyx(130, -40, 0)}


def name_of(placement):
    """The rows of its matrix are the body's forward, left and up in the sensor's axes."""
    rows = np.round(placement.as_matrix())
    return "".join("+-"[int(row.sum() < 0)] + "xyz"[abs(row).argmax()] for row in rows)


def as_angles(placement):
    return ",".join(f"{angle:.3f}" for angle in placement.as_euler("ZYX", degrees=True))


def error_deg(measured, placement):
    return np.degrees((zyx(*map(float, measured.split(","))).inv() * placement).magnitude())


class Rig:
    """A body, and the frames that a board with these settings would send, by SciPy."""

    def __init__(self, placement, mount=None, tare=None, ned=False, accelerometer=False):
        self.placement, self.mount, self.tare = placement, mount or Rotation.identity(), tare
        self.ned, self.accelerometer, self.time_s = ned, accelerometer, 0
        self.guide = Guide(as_angles(self.mount), ned, tare is not None)

    def hold(self, body, seconds=1.5, step_s=0.25):
        reported = body * self.placement * self.mount.inv()
        if self.ned:
            reported = reported * UPSIDE_DOWN
        acceleration = tuple(reported.inv().apply([0, 0, 9.81])) if self.accelerometer else None
        if self.tare is not None:
            reported = self.tare * reported
        q = tuple((ENU_TO_NED * reported if self.ned else reported).as_quat(scalar_first=True))
        for n in range(round(seconds / step_s)):
            self.time_s += step_s
            signed = tuple(part * (-1) ** n for part in q)
            frame = Frame(0, 0, "ZYX", (0, 0, 0), "", signed, None, acceleration, self.time_s)
            self.guide.add(frame)
        return self.guide.state

    def follow(self):
        self.guide.confirm_level()
        for _ in BODY:
            state = self.hold(BODY.get(self.guide.step, BODY["level"]))
        return state


IN_EFFECT = {
    "plain": {},
    "mount and ned": {"mount": zyx(100, -35, 160), "ned": True},
    "tare": {"mount": zyx(90, 0, 180), "tare": zyx(-20, 65, 110)},
    "tare and ned": {"tare": zyx(10, 0, 180), "ned": True},
    "tare and acceleration": {"tare": zyx(-20, 65, 110), "ned": True, "accelerometer": True},
}


@pytest.mark.parametrize("case", IN_EFFECT)
def test_every_placement_is_found_whatever_is_in_effect(case):
    assert len({name_of(placement) for placement in SQUARE}) == 24
    for placement in SQUARE:
        state = Rig(placement, **IN_EFFECT[case]).follow()
        result = state["result"]
        assert (result["square"], result["crooked"]) == (name_of(placement), False)
        assert ("turn" in state["steps"]) == (case in ("tare", "tare and ned"))
    for placement in CROOKED:
        result = Rig(placement, **IN_EFFECT[case]).follow()["result"]
        assert error_deg(result["measured"], placement) < 0.15
        offs_deg = np.degrees((Rotation.concatenate(SQUARE) * placement.inv()).magnitude())
        assert result["square"] == name_of(SQUARE[offs_deg.argmin()]) and result["crooked"]
        assert result["off_deg"] == pytest.approx(offs_deg.min(), abs=0.15)


def test_a_careless_hand_still_gives_the_square_mount():
    for placement in SQUARE:
        rig = Rig(placement)
        rig.guide.confirm_level()
        rig.hold(zyx(0, 1, -1))
        result = rig.hold(zyx(25, -45, 2))["result"]
        assert (result["square"], result["crooked"]) == (name_of(placement), False)


def test_each_step_waits_for_its_pose_and_for_rest():
    rig = Rig(SQUARE[5])
    assert rig.hold(zyx(0, 0, 50))["step"] == "level"
    rig.guide.confirm_level()
    for roll_deg in (40, 30, 20, 10):
        assert rig.hold(zyx(0, 0, roll_deg), seconds=0.5)["hint"] == "hold it still"
    assert rig.hold(zyx(0, 0, 0), seconds=2, step_s=1)["step"] == "raise"
    assert rig.hold(zyx(90, -10, 0))["hint"] == "raised 10°: go on"
    assert rig.hold(zyx(0, -170, 0))["hint"] == "raised 170°: go back"
    assert rig.hold(zyx(0, -45, 0), seconds=0.5)["hint"] == "raised 45°: hold it still"
    assert rig.hold(zyx(0, -45, 0))["result"]["square"] == name_of(SQUARE[5])


def guided(bench, placement, *before):
    """Takes the firmware through the guide, and gives its result."""

    def step():
        return bench.state()["guide"]["step"]

    bench.hold_at(zyx(15, 50, -110))
    bench.next_samples(5)
    bench.request(*before)
    bench.hold_at(BODY["level"] * placement)
    bench.request("guide start", "guide next")
    while (now := step()) != "done":
        bench.hold_at(BODY[now] * placement)
        wait_for(lambda now=now: step() != now)
    return bench.state()["guide"]["result"]


def assert_reads_the_body(bench, within_deg):
    bench.request("set frame enu")
    angles = bench.next_samples(3)[-1]["angles"]
    assert np.degrees((zyx(*angles).inv() * BODY["raise"]).magnitude()) < within_deg


def test_the_hold_does_not_spoil_a_sensor_that_stands_near_the_pole():
    placement = zyx(20, -87, 140)
    with watching(first_release=True, band_deg=20.0) as bench:
        result = guided(bench, placement, "set frame ned", "tare full")
        assert "tare is undone" in bench.request(f"guide use {result['measured']}")
        assert bench.in_effect("band_deg") == 20 and not bench.state()["tared"]
        assert_reads_the_body(bench, 0.2)


def test_a_tare_in_mid_guide_stops_it_and_ends_the_loan():
    with watching() as bench:
        bench.request("guide start", "tare")
        state = bench.state()
        assert state["guide"] is None and "tare changed" in state["messages"][-1]
        assert bench.in_effect("extras") == "none"


@pytest.mark.slow
@pytest.mark.parametrize("uart", [0, "off"])
def test_the_firmware_reads_true_after_the_guide(uart):
    """Between them the two cases take all 24. Each starts from the mount of the one before."""
    with watching(uart=uart) as bench:
        for n, placement in enumerate(SQUARE[uart == "off" :: 2]):
            before = f"set frame {('enu', 'ned')[n % 2]}", ("tare off", "tare", "tare full")[n % 3]
            square = guided(bench, placement, *before)["square"]
            assert square == name_of(placement)
            bench.request(f"guide use {square}")
            assert_reads_the_body(bench, 0.05)
