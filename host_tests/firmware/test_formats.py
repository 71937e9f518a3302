"""Each format, read by the stock parser of those who want it."""

import json
from math import degrees, radians
from types import SimpleNamespace

import pynmea2
import pytest
from pymavlink.dialects.v20 import common as mavlink

from q2e_firmware import settings
from q2e_firmware.formats.mavlink import mavlink_encoder
from q2e_tools.virtual import flight
from support.boards import POSE_DEG, Pose, ask, streaming
from support.rotations import quaternion_of, scipy_deg

# A fixed convention has to outlast each of these.
OTHER_SETTINGS = pytest.mark.parametrize(
    "others", [{}, {"seq": "zxz", "continuous": True}, {"frame": "ned"}], ids=str
)


def lines(board, seconds=0.02):
    board.run(seconds)
    return board.usb.take().decode().split("\r\n")[:-1]


def near(*values, abs=0.011):
    return pytest.approx(values, abs=abs)


def test_csv_is_bare_angles():
    assert [*map(float, lines(streaming(format="csv"))[0].split(","))] == near(*POSE_DEG)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ({}, {"yaw": 60, "pitch": 20, "roll": -30}),
        ({"seq": "xyz"}, {"yaw": 60, "pitch": 20, "roll": -30}),
        ({"frame": "ned"}, {"yaw": 30, "pitch": -20, "roll": -30}),
    ],
)
def test_json_has_the_time_the_angles_and_their_quaternion(others, expected):
    frame = json.loads(lines(streaming(format="json", **others))[0])
    q = quaternion_of("ZYX", list(expected.values()))
    assert abs(sum(a * b for a, b in zip(frame.pop("q"), q, strict=True))) == pytest.approx(1, 1e-4)
    assert frame.pop("flags") == ""
    assert frame == pytest.approx({"t": 1.01, **expected}, abs=0.011)


def test_teleplot_has_a_timed_line_for_each_angle():
    fields = [line.split(":") for line in lines(streaming(format="teleplot", seq="ZXZ"))[:3]]
    assert [field[:2] for field in fields] == [[">a1", "1010"], [">a2", "1010"], [">a3", "1010"]]
    assert [float(field[2]) for field in fields] == near(*scipy_deg(Pose().q, "ZXZ"))


@OTHER_SETTINGS
def test_adafruits_viewer_gets_its_calibration_first_and_the_signs_that_follow_from_it(others):
    board = streaming(**others)
    board.usb.send(b"set format adafruit\n")
    *_, calibration, quaternion, orientation = (line.split(": ") for line in lines(board, 0.03))
    assert calibration == ["Calibration", "3, 3, 3, 3"]
    assert (quaternion[0], json.loads(f"[{quaternion[1]}]")) == (
        "Quaternion",
        near(*Pose().q, abs=1e-4),
    )
    assert (orientation[0], json.loads(f"[{orientation[1]}]")) == ("Orientation", near(60, -20, 30))


@OTHER_SETTINGS
def test_nmea_gives_heading_pitch_and_roll(others):
    heading, tilt = (
        pynmea2.parse(s, check=True) for s in lines(streaming(format="nmea", **others))[:2]
    )
    assert (heading.sentence_type, float(heading.heading), heading.magnetic) == ("HDM", 30, "M")
    transducers = [tuple(tilt.get_transducer(n)) for n in range(tilt.num_transducers)]
    assert transducers == [("A", "-20.0", "D", "PTCH"), ("A", "-30.0", "D", "ROLL")]


@pytest.mark.parametrize(("yaw_deg", "heading"), [(60, "25.0"), (100, "345.0"), (85.03, "0.0")])
def test_nmea_heading_is_true_with_a_declination_and_runs_from_0_to_360(yaw_deg, heading):
    board = streaming(Pose((yaw_deg, 0, 0)), format="nmea", declination_deg=-5.0)
    sentence = pynmea2.parse(lines(board)[0], check=True)
    assert (sentence.sentence_type, str(sentence.heading)) == ("HDT", heading)


def test_nmea_heading_is_empty_while_north_is_unknown():
    board = streaming(format="nmea")
    board.chip.calibration_status = 0
    assert pynmea2.parse(lines(board, 0.2)[-2], check=True).heading is None


def messages(board, seconds):
    board.run(seconds)
    parser = mavlink.MAVLink(None)
    parser.robust_parsing = True
    return parser.parse_buffer(board.usb.take())


@OTHER_SETTINGS
def test_mavlink_gives_attitude_and_a_heartbeat_each_second(others):
    received = messages(streaming(format="mavlink", **others), 3)
    kinds = [message.get_type() for message in received]
    assert (kinds.count("ATTITUDE"), kinds.count("HEARTBEAT"), len(kinds)) == (300, 3, 303)
    first = received[0]
    assert [degrees(a) for a in (first.yaw, first.pitch, first.roll)] == near(30, -20, -30)
    assert first.time_boot_ms == 1010
    assert [message.get_seq() for message in received] == [
        (first.get_seq() + n) % 256 for n in range(303)
    ]


def test_mavlink_rates_are_about_forward_right_and_down():
    turning_left = streaming(lambda t_s: quaternion_of("ZYX", (90 * t_s, 0, 0)), format="mavlink")
    attitude = messages(turning_left, 0.1)[0]
    rates = attitude.rollspeed, attitude.pitchspeed, attitude.yawspeed
    assert rates == near(0, 0, radians(-90), abs=0.03)


def test_mavlink_matches_the_c_librarys_bytes():
    encode = mavlink_encoder({"extras": "none"}, SimpleNamespace(knows_north=lambda flags: True))
    angles, at_rest = [degrees(angle) for angle in (1.0, -0.25, 0.5)], ((0, 0, 0), (0, 0, -9.8))
    packets = encode(0, 1000, angles, 0, (1, 0, 0, 0), at_rest)
    assert packets.hex().startswith("fd1000000001011e0000e80300000000003f000080be0000803f9670")


def test_replies_begin_a_line_among_binary_frames_and_after_them():
    board = streaming(format="mavlink")
    board.usb.send(b"get format\n")
    assert [message.get_type() for message in messages(board, 1)].count("ATTITUDE") == 100
    assert ask(board, "get format") == ["format=mavlink", "ok"]
    assert ask(board, "set format q2e") == ["ok format=q2e"]


@pytest.mark.parametrize("name", settings.TABLE["format"][2])
def test_every_format_runs_at_the_fastest_rate_that_is_accepted(name):
    board = streaming(flight.noisy_attitude, format=name, baud=57600, rate_hz=10)
    refusal = ask(board, "set rate_hz 500")[0]
    most_hz = int(refusal.split("carries ")[1].split(":")[0])
    assert ask(board, f"set rate_hz {most_hz + 1}")[-1].startswith("error")
    assert ask(board, f"set rate_hz {most_hz}")[-1].startswith("ok")
    board.run(flight.PERIOD_S - 2)
    assert board.firmware.ports[0].dropped_frames == 0
