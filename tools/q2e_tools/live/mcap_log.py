"""A log for ROS 2: sensor_msgs/Imu messages in an MCAP file, by the conventions of REP 145."""

import struct
from collections.abc import Callable
from pathlib import Path

from mcap.writer import Writer

import q2e
from q2e_tools.live.wire import Frame, Quaternion

_TOPIC = "/imu/data"
_CHUNK_BYTES = 32 * 1024  # about 90 messages: the most that a crash can cost
_NS_PER_S = 10**9

# MCAP's ros2msg form: the message's fields, then those of each type that it uses.
_SCHEMA = ("=" * 80 + "\n").join(
    [
        "std_msgs/Header header\n"
        "geometry_msgs/Quaternion orientation\n"
        "float64[9] orientation_covariance\n"
        "geometry_msgs/Vector3 angular_velocity\n"
        "float64[9] angular_velocity_covariance\n"
        "geometry_msgs/Vector3 linear_acceleration\n"
        "float64[9] linear_acceleration_covariance\n",
        "MSG: std_msgs/Header\nbuiltin_interfaces/Time stamp\nstring frame_id\n",
        "MSG: builtin_interfaces/Time\nint32 sec\nuint32 nanosec\n",
        "MSG: geometry_msgs/Quaternion\nfloat64 x 0\nfloat64 y 0\nfloat64 z 0\nfloat64 w 1\n",
        "MSG: geometry_msgs/Vector3\nfloat64 x\nfloat64 y\nfloat64 z\n",
    ]
)
_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"
_UNKNOWN_COVARIANCE = (0.0,) * 9
_NOT_GIVEN = (0.0, 0.0, 0.0, -1.0, *(0.0,) * 8)  # a vector, and the covariance that disowns it


class McapLog:
    def __init__(self, path: Path, started_s: float, is_ned: Callable[[], bool]) -> None:
        self._is_ned = is_ned
        self._start_ns = round(started_s * _NS_PER_S)
        self._has_motion = False
        self._file = path.open("wb")
        self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
        self._writer.start(profile="ros2", library=f"q2e {q2e.__version__}")
        schema = self._writer.register_schema("sensor_msgs/msg/Imu", "ros2msg", _SCHEMA.encode())
        self._channel = self._writer.register_channel(
            _TOPIC, "cdr", schema, {"offered_qos_profiles": ""}
        )

    def write(self, frame: Frame, time_s: float, quaternion: Quaternion, gap: str) -> None:
        stamp_ns = self._start_ns + round(time_s * 1000) * 1_000_000
        frame_id = "imu_link_ned" if self._is_ned() else "imu_link"
        message = _imu_message(stamp_ns, frame_id, quaternion, frame)
        self._writer.add_message(self._channel, stamp_ns, message, stamp_ns, frame.count)
        self._file.flush()
        self._has_motion |= frame.gyro is not None

    def notes(self) -> list[str]:
        if self._has_motion:
            return []
        return ["the board sent no rates or acceleration: send it `set extras motion` first"]

    def close(self) -> None:
        with self._file:
            self._writer.finish()  # type: ignore[no-untyped-call]


def _imu_message(stamp_ns: int, frame_id: str, quaternion: Quaternion, frame: Frame) -> bytes:
    name = frame_id.encode() + b"\0"
    header = struct.pack("<iII", *divmod(stamp_ns, _NS_PER_S), len(name)) + name
    w, x, y, z = quaternion
    numbers = [x, y, z, w, *_UNKNOWN_COVARIANCE]
    for vector in (frame.gyro, frame.acceleration):
        numbers += (*vector, *_UNKNOWN_COVARIANCE) if vector else _NOT_GIVEN
    padding = bytes(-len(header) % 8)  # a double starts at a multiple of 8
    return _LITTLE_ENDIAN_CDR + header + padding + struct.pack("<37d", *numbers)
