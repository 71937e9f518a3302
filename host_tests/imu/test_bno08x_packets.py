"""The BNO08x parser on packets captured from real chips, and on any bytes at all."""

import csv
import random
import struct
from collections import Counter
from pathlib import Path

import pytest

from q2e_imu.bno08x.reports import Reports
from q2e_imu.bno08x.shtp import INPUT, Link
from q2e_tools.virtual import shtp
from support.bno08x import running
from support.rotations import scipy_deg

CAPTURES = Path(__file__).parents[3] / "shared/data/bno08x_packets.csv"


@pytest.fixture(scope="module")
def captured():
    """Each capture's channel and cargo, by name."""
    if not CAPTURES.exists():
        pytest.skip(f"the captured packets are not at {CAPTURES}")
    with CAPTURES.open() as file:
        rows = [(r["name"], r["kind"], bytes.fromhex(r["hex"])) for r in csv.DictReader(file)]
    return {n: (data[2], data[4:]) if kind == "packet" else (INPUT, data) for n, kind, data in rows}


def hearing(*packets):
    """A running driver whose chip has sent these packets, and then nothing."""
    rig = running()
    rig.chip.hang()
    rig.poll()
    rig.chip.transport.queue += packets
    return rig


def parsed(*packets):
    dropped = Counter()
    reports = Reports(lambda cause: dropped.update([cause]))
    for packet in packets:
        reports.feed(*packet)
    return reports, dropped


def test_every_capture_is_understood(captured):
    assert len(captured) == 11
    for name, packet in captured.items():
        assert not parsed(packet)[1], name


@pytest.mark.parametrize(
    ("name", "counts", "angles_deg", "flags"),
    [
        ("V4", (13512, 894, 1205, -9144), (-68.13, 10.50, 0.46), 1),
        ("V4b", (13511, 895, 1205, -9145), (-68.14, 10.50, 0.47), 1),
        ("V5", (4153, 5633, 14591, -2558), (139.98, 33.98, -172.81), 3),  # its first bit misread
    ],
)
def test_a_captured_rotation_is_read(captured, name, counts, angles_deg, flags):
    rig = hearing(captured[name], captured[name])
    reading = rig.poll(0.02)[-1]
    assert (reading, rig.sensor.flags & 3) == (counts, flags)
    assert scipy_deg(reading) == pytest.approx(angles_deg, abs=0.015)


@pytest.mark.parametrize(
    ("name", "acceleration"), [("V6", (-0.383, -9.305, 3.523)), ("V8", (-1.801, -0.805, -9.844))]
)
def test_a_captured_acceleration_is_read(captured, name, acceleration):
    rig = running(options={"motion": True})
    rig.chip.hang()
    rig.poll()
    rig.chip.transport.queue.append(captured[name])
    rig.sensor.read()
    assert rig.sensor.motion()[1] == pytest.approx(acceleration, abs=0.001)


@pytest.mark.parametrize("names", ["V1 V2a V2b", "V1 V2b V2a", "V2a", "V2b"])
def test_the_captured_boot_packets_are_one_reset(captured, names):
    rig = hearing(*(captured[name] for name in names.split()))
    assert not rig.poll(0.02)[-1]
    assert rig.sensor.counts == {"resets": 1}


@pytest.mark.parametrize("name", ["V9a", "V9b", "V10"])
def test_harmless_error_lists_and_unwanted_reports_change_nothing(captured, name):
    rig = hearing(captured[name])
    assert rig.poll()[0]
    assert (rig.sensor.counts, rig.sensor.notices, rig.chip.transport.queue) == ({}, [], [])


def test_of_two_rotations_in_a_packet_the_newer_counts(captured):
    reports, _ = parsed((INPUT, captured["V4"][1] + captured["V4b"][1][5:]))
    assert reports.rotation == (13511, 895, 1205, -9145)


def rotation_report(w, x=0, delay=0):
    return struct.pack("<4B5h", 0x05, 0, delay >> 8 << 2 | 3, delay & 0xFF, x, 0, 0, w, 0)


@pytest.mark.parametrize(
    ("base", "rebase", "delay", "behind"),
    [(2252, 0, 0, True), (2252, 0, 2230, False), (2252, 2230, 0, False), (-213, 0, 0, False)],
)
def test_a_rotations_age_is_its_base_less_its_rebase_and_delay(base, rebase, delay, behind):
    cargo = struct.pack("<BiBi", 0xFB, base, 0xFA, rebase) + rotation_report(16384, delay=delay)
    reports, _ = parsed((INPUT, cargo))
    assert (reports.behind, reports.accuracy[0x05]) == (behind, 3)


@pytest.mark.parametrize("rest", [rotation_report(0), rotation_report(27197), b"\x63" + bytes(20)])
def test_zeros_a_wrong_norm_and_an_unknown_id_are_dropped(rest):
    reports, dropped = parsed((INPUT, b"\xfb\0\0\0\0" + rest))
    assert (reports.rotation, dropped) == (None, {"corrupt": 1})


class Wire:
    """A bus with one chip's transport on it."""

    def __init__(self):
        self.transport = shtp.Transport()

    def readfrom_into(self, address, into):
        self.transport.start_transfer()
        into[:] = self.transport.read(len(into))


def test_a_packet_of_any_length_is_read_in_small_pieces_and_loses_nothing():
    wire, link = Wire(), Link(0x4A)
    reports, dropped = parsed()
    samples = b"".join(rotation_report(16384, x % 100) for x in range(2000))
    wire.transport.queue.append((INPUT, b"\xfb\0\0\0\0" + samples))
    while link.peek(wire):
        cargo = link.receive(wire)
        assert len(cargo) < 128
        reports.feed(link.channel, cargo, link.continues)
    assert (reports.rotations, reports.rotation, dropped) == (2000, (16384, 99, 0, 0), {})


def test_any_bytes_raise_nothing_and_leave_nothing_behind():
    dice = random.Random(14)
    ids = bytes.fromhex("00 01 02 03 05 08 7B F1 F8 FA FB FC")
    reports, dropped = parsed()
    for _ in range(8000):
        pieces = [b"\xfb" + dice.randbytes(4)] * dice.randrange(2)
        for _ in range(dice.randrange(4)):
            body = dice.randbytes(dice.choice((4, 9, 11, 13, 15, 16, dice.randrange(40))))
            pieces.append(dice.choice((bytes([dice.choice(ids)]) + body, rotation_report(16384))))
        channel = dice.choice((0, 1, 2, 3, 3, 3, dice.randrange(256)))
        reports.feed(channel, b"".join(pieces), dice.random() < 0.3)
        assert all(len(v) <= 16 for v in vars(reports).values() if hasattr(v, "__len__"))
        if reports.rotation:
            assert sum(part**2 for part in reports.rotation) == pytest.approx(2**28, rel=0.0021)
    assert dropped["corrupt"] > 1000
    assert reports.rotation
