"""MAVLink 2: ATTITUDE for each frame, a HEARTBEAT each second, and SYS_STATUS while in doubt."""

from math import radians
from struct import pack

from q2e_imu.compat import const
from q2e_imu.sensor import ASTRAY, UNCALIBRATED
from q2e_orientation import unit
from q2e_state import crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.formats.labels import Encoder, Floats, Values, Witness
    from q2e_imu.sensor import Motion

# Each message's id, and its CRC_EXTRA in the byte above.
_HEARTBEAT = const(0 | 50 << 8)
_SYS_STATUS = const(1 | 124 << 8)
_SCALED_IMU = const(26 | 170 << 8)
_ATTITUDE = const(30 | 39 << 8)
_ATTITUDE_QUATERNION = const(31 | 246 << 8)

_CALIBRATING = const(2)  # of MAV_STATE
_ACTIVE = const(4)
_COMPASS = const(0x04)  # of MAV_SYS_STATUS_SENSOR
_AHRS = const(0x200000)
_ALL_SENSORS = const(0x03 | _COMPASS | _AHRS)  # with the gyro and the accelerometer


class _Sender:
    def __init__(self, extras: str, witness: "Witness") -> None:
        self._extras = extras
        self._witness = witness
        self._sequence = self._unhealthy = 0
        self._second = -1

    def encode(
        self,
        count: int,
        ms: int,
        angles: "Floats",
        flags: int,
        q: "Floats",
        motion: "Motion | None",
    ) -> bytes:
        yaw, pitch, roll = (radians(angle) for angle in angles)
        time = pack("<I", ms & 0xFFFFFFFF)
        rates = pack("<3f", *(motion[0] if motion else (float("nan"),) * 3))
        packets = self._packet(_ATTITUDE, time + pack("<3f", roll, pitch, yaw) + rates)
        if self._extras in ("quaternion", "all"):
            packets += self._packet(_ATTITUDE_QUATERNION, time + pack("<4f", *unit(q)) + rates)
        if motion and self._extras in ("motion", "all"):  # in thousandths of g, and of rad/s
            numbers = [a / 9.80665 for a in motion[1]] + list(motion[0])
            words = [max(-32767, min(round(1000 * number), 32767)) for number in numbers]
            packets += self._packet(_SCALED_IMU, time + pack("<6h", *words))
        unhealthy = _AHRS * bool(flags & ASTRAY) | _COMPASS * (not self._witness.knows_north(flags))
        is_new_second, self._second = ms // 1000 != self._second, ms // 1000
        if is_new_second:  # a generic vehicle and autopilot: clients wait for no other kind
            state = _CALIBRATING if flags & UNCALIBRATED else _ACTIVE
            packets += self._packet(_HEARTBEAT, pack("<IBBBBB", 0, 0, 0, 0, state, 3))
        if unhealthy != self._unhealthy or (unhealthy and is_new_second):
            self._unhealthy = unhealthy
            sensors = pack("<3I", _ALL_SENSORS, _ALL_SENSORS, _ALL_SENSORS - unhealthy)
            no_battery = pack("<HHh6Hb", 0, 0xFFFF, -1, 0, 0, 0, 0, 0, 0, -1)
            packets += self._packet(_SYS_STATUS, sensors + no_battery)
        return packets

    def _packet(self, message: int, payload: bytes) -> bytes:
        payload = payload.rstrip(b"\0") or b"\0"
        # From system 1, component 1.
        body = bytes((len(payload), 0, 0, self._sequence, 1, 1, message & 0xFF, 0, 0)) + payload
        self._sequence = (self._sequence + 1) & 0xFF
        return b"\xfd" + body + pack("<H", crc16(body + bytes((message >> 8,))))


def mavlink_encoder(values: "Values", witness: "Witness") -> "Encoder":
    return _Sender(values["extras"], witness).encode
