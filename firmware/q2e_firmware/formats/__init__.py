"""The output formats. Each has a function that makes its encoder from the settings."""

from q2e_firmware.formats.mavlink import mavlink_encoder
from q2e_firmware.formats.nmea import nmea_encoder
from q2e_firmware.formats.plotters import (
    adafruit_encoder,
    csv_encoder,
    json_encoder,
    teleplot_encoder,
)
from q2e_firmware.formats.pq2e import pq2e_encoder

# The function; the frame that the format is always in, with plain ZYX angles, if any; and the
# bytes of the longest frame that lasts, of the quaternion and of the motion.
FORMATS = {
    "q2e": (pq2e_encoder, None, (59, 52, 56)),
    "csv": (csv_encoder, None, (24, 36, 42)),
    "json": (json_encoder, None, (114, 0, 61)),
    "teleplot": (teleplot_encoder, None, (77, 100, 138)),
    "adafruit": (adafruit_encoder, "enu", (90, 0, 0)),
    "nmea": (nmea_encoder, "ned", (60, 0, 22)),
    "mavlink": (mavlink_encoder, "ned", (42, 44, 28)),
}
