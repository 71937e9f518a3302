import io

import pytest
from rich.console import Console

from q2e_tools.live.readout import Readout
from support.wires import frame, frames, whole


def drawn(readout, width=80, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=file, width=width, color_system=None).print(readout)
    file.seek(0)
    return file.read()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "ascii"])
@pytest.mark.parametrize("width", [20, 41, 42, 80, 200])
def test_shows_every_fact_at_any_width_and_encoding(width, encoding):
    readout = Readout("title")
    readout.feed(frames([0, 1, 2, 5], flags="LR") + b"$PQ2E,6*00\r\n# BNO055 at 0x28\r\n")
    text = drawn(readout, width, encoding)
    for fact in ["yaw", "60.00", "-30.00", "hold active", "relative heading", "60.0 Hz", "lost 2"]:
        assert fact in text
    assert "bad checksums 1" in text and "BNO055 at 0x28" in text


def test_bars_grow_from_the_middle_toward_the_sign():
    readout = Readout("title")
    readout.feed(frames([0, 1], angles=(90, -90, 360)))
    yaw, pitch, roll = (line.split()[3] for line in drawn(readout, 82).splitlines()[1:4])
    assert yaw == "─" * 28 + "┼" + "█" * 14 + "─" * 14
    assert pitch == "█" * 28 + "┼" + "─" * 28
    assert "█" not in roll


def test_the_wires_text_is_neither_markup_nor_control():
    readout = Readout("[red]")
    readout.feed(b"# \x1b]0;owned\x07 \x9b2J [/bold] :smile:\r\n")
    text = drawn(readout)
    assert "?]0;owned? ?2J [/bold] :smile:" in text and "[red]" in text


def test_a_jump_stays_long_enough_to_be_seen():
    readout = Readout("title")
    readout.feed(frame(0, flags="J") + frames(range(1, 100)))
    assert "estimate jumped" in drawn(readout)
    readout.feed(frames(range(100, 300)))
    assert "estimate jumped" not in drawn(readout)


@pytest.mark.parametrize("width", [41, 80])
def test_shows_rates_and_acceleration_when_they_are_sent(width):
    readout = Readout("title")
    readout.feed(frames([0, 1]))
    assert "rates" not in drawn(readout, width)
    readout.feed(whole([2]))
    text = " ".join(drawn(readout, width).split())
    assert "rates 90.00 -45.00 0.50 °/s" in text and "accel 0.25 -1.50 9.81 m/s²" in text
    assert "rates 90.00 -45.00 0.50 deg/s" in readout.one_line()


@pytest.mark.parametrize(
    ("axes", "seq", "pitch", "explained"),
    [
        ("enu", "ZYX", -90, True),
        ("enu", "ZYX", 60, False),
        ("ned", "ZYX", -90, False),
        ("enu", "XYZ", -90, False),
        (None, "ZYX", -90, False),
    ],
)
def test_explains_a_negative_pitch_only_where_it_is_nose_up(axes, seq, pitch, explained):
    readout = Readout("title")
    readout.frame = axes
    readout.feed(frames([0, 1], angles=(0, pitch, 0), seq=seq))
    assert ("Nose up is negative" in drawn(readout)) == explained
