"""The output formats. Each has a function that makes its encoder from the settings."""

from q2e_firmware.formats.pq2e import pq2e_encoder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.formats.labels import Encoder, Values, Witness

# The frame that the format is always in, with plain ZYX angles, if any; and the bytes of the
# longest frame that lasts, of the quaternion and of the motion.
FORMATS = {
    "q2e": (None, 59, 52, 56),
    "csv": (None, 24, 36, 42),
    "json": (None, 114, 0, 61),
    "teleplot": (None, 77, 100, 138),
    "adafruit": ("enu", 90, 0, 0),
    "nmea": ("ned", 60, 0, 22),
    "mavlink": ("ned", 42, 44, 28),
}


def encoder_for(name: str, values: "Values", witness: "Witness") -> "Encoder":
    """A format is loaded when it is first chosen: code on the heap slows every collection."""
    if name == "q2e":
        return pq2e_encoder(values, witness)
    if name == "nmea":
        from q2e_firmware.formats.nmea import nmea_encoder

        return nmea_encoder(values, witness)
    if name == "mavlink":
        from q2e_firmware.formats.mavlink import mavlink_encoder

        return mavlink_encoder(values, witness)
    from q2e_firmware.formats.plotters import ENCODERS

    return ENCODERS[name](values, witness)
