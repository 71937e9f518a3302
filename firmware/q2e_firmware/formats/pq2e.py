"""q2e's own NMEA 0183 sentences: $PQ2E with the angles, then perhaps $PQ2Q and $PQ2M."""

from q2e_firmware.formats.labels import extra_numbers, flag_letters

try:
    from q2e_firmware.formats.pq2e_viper import quick_encoder
except (ImportError, SyntaxError, AttributeError):  # no viper here
    quick_encoder = None  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.formats.labels import Encoder, Floats, Values, Witness
    from q2e_imu.sensor import Motion


def pq2e_encoder(values: "Values", witness: "Witness") -> "Encoder":
    template, extras = "PQ2E,%d,%d," + values["seq"] + ",%.2f,%.2f,%.2f,%s", values["extras"]

    def plain(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: "Motion | None"
    ) -> bytes:
        a1, a2, a3 = angles
        return sentence(template % (count, ms, a1, a2, a3, flag_letters(flags)))

    encode: Encoder = plain
    if quick_encoder is not None and not values["continuous"]:  # whose angles outgrow its integers
        encode = quick_encoder(values["seq"], plain)

    def with_extras(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: "Motion | None"
    ) -> bytes:
        lines = bytes(encode(count, ms, angles, flags, q, motion))
        quaternion, moving = extra_numbers(extras, q, motion)
        if quaternion:
            lines += sentence("PQ2Q,%d,%.5f,%.5f,%.5f,%.5f" % ((count,) + quaternion))
        if moving:
            lines += sentence("PQ2M,%d,%.2f,%.2f,%.2f,%.2f,%.2f,%.2f" % ((count,) + moving))
        return lines

    return encode if extras == "none" else with_extras


# native
def sentence(body: str) -> bytes:
    checksum = 0
    for byte in body.encode():
        checksum ^= byte
    return ("$%s*%02X\r\n" % (body, checksum)).encode()
