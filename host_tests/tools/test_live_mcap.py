"""`q2e record FILE.mcap`, read back by two libraries that share no code with it."""

import math
import sys
import time

import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from q2e_tools.cli import main
from support.wires import UNPLUG, ScriptedPort, ctrl_c, frame, frames, plug_in, whole

IMU = "sensor_msgs/msg/Imu"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.mcap"


@pytest.fixture
def record(monkeypatch, log):
    """The script's first step is followed by the others once `get frame` has been answered."""

    def run(first, *steps, axes="enu"):
        answer = f"# frame={axes}\r\n# ok\r\n".encode()
        plug_in(monkeypatch, ScriptedPort(first, replies={"get frame": [answer, b"", *steps]}))
        assert main(["record", str(log)]) == 0
        with log.open("rb") as file:
            reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
            assert reader.get_header().profile == "ros2"
            return list(reader.iter_decoded_messages())

    return run


def xyz(vector):
    return vector.x, vector.y, vector.z


@pytest.mark.parametrize(("axes", "frame_id"), [("enu", "imu_link"), ("ned", "imu_link_ned")])
def test_messages_follow_rep_145(record, axes, frame_id):
    before_ns = time.time_ns()
    entries = record(whole(range(3)), ctrl_c, axes=axes)
    schema, channel, message, imu = entries[0]
    assert (schema.name, channel.topic, imu.header.frame_id) == (IMU, "/imu/data", frame_id)
    assert imu.header.stamp.sec * 10**9 + imu.header.stamp.nanosec == message.log_time
    assert before_ns <= message.log_time <= time.time_ns()
    assert [entry[2].log_time - message.log_time for entry in entries] == [0, 10**7, 2 * 10**7]
    q = imu.orientation
    assert (q.w, *xyz(q)) == pytest.approx((0.8013, -0.3046, 0.0178, 0.5145), abs=1e-4)
    assert xyz(imu.angular_velocity) == pytest.approx((math.pi / 2, -math.pi / 4, math.pi / 360))
    assert xyz(imu.linear_acceleration) == (0.25, -1.5, 9.81)
    for name in ("orientation", "angular_velocity", "linear_acceleration"):
        assert list(getattr(imu, f"{name}_covariance")) == [0] * 9


def test_what_was_not_sent_is_disowned(record, capsys):
    imu = record(frames([0, 1]), ctrl_c)[0][3]
    expected = Rotation.from_euler("ZYX", [60, 20, -30], degrees=True).as_quat()
    assert (*xyz(imu.orientation), imu.orientation.w) == pytest.approx(expected)
    assert imu.orientation_covariance[0] == 0
    assert (imu.angular_velocity_covariance[0], imu.linear_acceleration_covariance[0]) == (-1, -1)
    assert "`set extras motion`" in capsys.readouterr().err


def test_is_whole_after_an_unplug_and_ctrl_c_and_rosbags_agrees(record, log):
    entries = record(whole(range(300)), frame(300)[:9], UNPLUG, whole([400]), UNPLUG, ctrl_c)
    assert [entry[2].sequence for entry in entries] == [*range(300), 400]
    ros = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in get_types_from_msg(entries[0][0].data.decode(), IMU).items():
        assert definition == ros.fielddefs[name]
    with AnyReader([log], default_typestore=ros) as bag:
        raw = [bytes(data) for _, _, data in bag.messages()]
    assert len(raw) == 301
    imu = ros.deserialize_cdr(raw[-1], IMU)
    assert xyz(imu.linear_acceleration) == (0.25, -1.5, 9.81)
    assert bytes(ros.serialize_cdr(imu, IMU)) == raw[-1]


def test_says_how_to_get_the_library_before_anything_is_written(monkeypatch, log, capsys):
    monkeypatch.setitem(sys.modules, "mcap", None)
    assert main(["record", str(log)]) == 1
    assert "pip install mcap" in capsys.readouterr().err and not log.exists()
