"""The text formats that plotters and viewers read as they are."""

from q2e_firmware.formats.labels import angle_names, extra_numbers, flag_letters
from q2e_orientation import unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.formats.labels import Encoder, Floats, Values, Witness
    from q2e_imu.sensor import Motion


def csv_encoder(values: "Values", witness: "Witness") -> "Encoder":
    """Bare numbers, for the Arduino plotter, Thonny and Serial Studio."""
    extras = values["extras"]

    def encode(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: "Motion | None"
    ) -> bytes:
        quaternion, moving = extra_numbers(extras, q, motion)
        template = "%.2f,%.2f,%.2f" + ",%.5f" * len(quaternion) + ",%.2f" * len(moving) + "\r\n"
        return (template % (tuple(angles) + quaternion + moving)).encode()

    return encode


def json_encoder(values: "Values", witness: "Witness") -> "Encoder":
    """An object a line, as PlotJuggler reads it: short enough for 100 Hz at 115200 baud."""
    named = "".join('"%s":%%.2f,' % name for name in angle_names(values["seq"]))
    template = '{"t":%d.%03d,' + named + '"q":[%.4f,%.4f,%.4f,%.4f],"flags":"%s"'
    extras = "motion" if values["extras"] in ("motion", "all") else "none"  # q is always there

    def encode(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: "Motion | None"
    ) -> bytes:
        text = template % (divmod(ms, 1000) + tuple(angles) + unit(q) + (flag_letters(flags),))
        moving = extra_numbers(extras, q, motion)[1]
        if moving:
            text += ',"gyro":[%.2f,%.2f,%.2f],"accel":[%.2f,%.2f,%.2f]' % moving
        return (text + "}\r\n").encode()

    return encode


def teleplot_encoder(values: "Values", witness: "Witness") -> "Encoder":
    """A line for each number, with the time of the sample."""
    names, extras = angle_names(values["seq"]), values["extras"]

    def encode(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: "Motion | None"
    ) -> bytes:
        quaternion, moving = extra_numbers(extras, q, motion)
        lines = [">%s:%d:%.2f\r\n" % (name, ms, angle) for name, angle in zip(names, angles)]
        for axis, part in zip("wxyz", quaternion):
            lines.append(">q%s:%d:%.5f\r\n" % (axis, ms, part))
        for n, number in enumerate(moving):
            lines.append(">%s%s:%d:%.2f\r\n" % ("ga"[n // 3], "xyz"[n % 3], ms, number))
        return "".join(lines).encode()

    return encode


def adafruit_encoder(values: "Values", witness: "Witness") -> "Encoder":
    """For Adafruit's WebSerial 3D viewer, in its quaternion mode and its Euler mode alike."""
    second = -1

    def encode(
        count: int, ms: int, angles: "Floats", flags: int, q: "Floats", motion: "Motion | None"
    ) -> bytes:
        nonlocal second
        yaw, pitch, roll = angles
        # These are the viewer's signs once it has seen a calibration line, so that comes first.
        pose = unit(q) + (yaw, -pitch, -roll)
        text = "Quaternion: %.4f, %.4f, %.4f, %.4f\r\nOrientation: %.2f, %.2f, %.2f\r\n" % pose
        if ms // 1000 != second:
            second = ms // 1000
            text = "Calibration: %d, %d, %d, %d\r\n" % witness.levels() + text
        return text.encode()

    return encode


ENCODERS = {
    "csv": csv_encoder,
    "json": json_encoder,
    "teleplot": teleplot_encoder,
    "adafruit": adafruit_encoder,
}
