"""NMEA 0183 for chart plotters: the heading (HDM, or HDT with a declination), pitch and roll."""

from math import cos, degrees, radians, sin

from q2e_firmware.formats.pq2e import sentence
from q2e_imu.sensor import ASTRAY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.formats.labels import Encoder, Floats, Values, Witness
    from q2e_imu.sensor import Motion


def nmea_encoder(values: "Values", witness: "Witness") -> "Encoder":
    """An empty field is NMEA's way to say "unknown": a boat might steer by a doubtful one."""
    compass = "HCHDT,%s,T" if values["declination_deg"] else "HCHDM,%s,M"
    with_rate = values["extras"] in ("motion", "all")

    def encode(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: "Motion | None"
    ) -> bytes:
        yaw, pitch, roll = angles
        heading, tilt = "", ("", "")
        if not flags & ASTRAY:
            tilt = "%.1f" % pitch, "%.1f" % roll
            if witness.knows_north(flags):
                heading = "%d.%d" % divmod(round(yaw * 10) % 3600, 10)
        lines = sentence(compass % heading) + sentence("IIXDR,A,%s,D,PTCH,A,%s,D,ROLL" % tilt)
        if motion and with_rate:  # about the vertical, in degrees a minute
            (x, y, z), pitch, roll = motion[0], radians(pitch), radians(roll)
            rate = (y * sin(roll) + z * cos(roll)) * cos(pitch) - x * sin(pitch)
            lines += sentence(
                "TIROT,%.1f,%s" % (60 * degrees(rate), "V" if flags & ASTRAY else "A")
            )
        return lines

    return encode
