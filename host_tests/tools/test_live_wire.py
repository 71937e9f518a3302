import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from q2e_tools.live.receiver import Receiver
from q2e_tools.live.wire import Damaged, Foreign, Frame, Message, Parser
from support.wires import frame, frames


def joined():
    parser = Parser()
    parser.feed(b"\n")
    return parser


def test_reads_frames_and_messages():
    events = Parser().feed(frame(7, 70, (1.5, -2, 720), "zxz", "LU") + b"# ok seq=zxz\r\n")
    assert events == [Frame(7, 70, "zxz", (1.5, -2, 720), "LU"), Message("ok seq=zxz")]


def test_joins_at_any_byte_and_takes_any_pieces():
    stream = frames(range(3))
    for start in range(1, len(frame(0))):
        parser = Parser()
        events = [event for byte in stream[start:] for event in parser.feed(bytes([byte]))]
        assert [event.count for event in events] == [1, 2]


def test_no_flipped_bit_changes_a_frame():
    good = frame(12)
    [expected] = joined().feed(good)
    for index in range(len(good)):
        for bit in range(8):
            bad = bytearray(good)
            bad[index] ^= 1 << bit
            events = joined().feed(bytes(bad))
            assert all(event == expected for event in events if isinstance(event, Frame))


def test_a_cut_frame_costs_only_itself():
    events = joined().feed(frame(1)[:20] + frame(2))
    assert events[0] == Damaged()
    assert events[1].count == 2


@pytest.mark.parametrize("seq", ["ZZX", "ZyX", "ABC"])
def test_an_impossible_sequence_is_damage(seq):
    assert joined().feed(frame(1, seq=seq)) == [Damaged()]


def test_skips_circuitpythons_window_title():
    title = "\x1b]0;🐍code.py | 9.2.4\x1b\\".encode()
    assert joined().feed(title + b"# BNO055 at 0x28\r\n") == [Message("BNO055 at 0x28")]


@given(st.lists(st.binary() | st.sampled_from([b"# ", b"\n", b"\x1b[2J", b"\x9b", b"$PQ2E,"])))
def test_text_is_always_printable_and_the_next_frame_survives(pieces):
    parser = joined()
    events = [event for piece in [*pieces, b"\n", frame(5)] for event in parser.feed(piece)]
    for event in events:
        if isinstance(event, Message | Foreign):
            assert event.text.isascii() and event.text.isprintable()
    assert events[-1].count == 5


def test_an_endless_line_takes_bounded_memory():
    parser = joined()
    for _ in range(200):
        parser.feed(b"x" * 999)
        assert len(parser.unfinished) <= 1024
    assert parser.feed(frame(1))[-1].count == 1


def test_counts_losses_across_the_wrap_and_bad_checksums():
    receiver = Receiver()
    receiver.feed(frame(65533, 100) + frame(65534, 110).replace(b"60.00", b"61.00") + frame(2, 150))
    assert (receiver.frames, receiver.lost, receiver.damaged) == (2, 4, 1)


@pytest.mark.parametrize("time_ms", [900, 7000])
def test_a_restart_is_no_loss_and_time_goes_on(time_ms):
    now = [0.0]
    receiver = Receiver(lambda: now[0])
    receiver.feed(frames([499, 500]))
    now[0] = 8
    [first] = receiver.feed(frame(0, time_ms))
    assert (first.restarted, first.time_s, receiver.lost) == (True, 8.01, 0)


def test_the_clocks_wrap_is_no_restart():
    _, after = Receiver().feed(frame(8, 2**32 - 4) + frame(9, 6))
    assert (after.restarted, after.time_s) == (False, 0.01)


def test_true_rate_counts_what_arrives():
    now = [0.0]
    receiver = Receiver(lambda: now[0])
    receiver.feed(frames(range(300)))
    assert receiver.rate_hz == pytest.approx(100)
    receiver.feed(frames(range(300, 900, 2)))
    assert receiver.rate_hz == pytest.approx(50)
    now[0] = 5
    assert receiver.rate_hz == 0


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "nothing arrives"),
        (random.Random(1).randbytes(500), "baud rate"),
        (b"KeyboardInterrupt: \r\n>>> ", "Python prompt"),
        (b"\r\nCode done running.\r\n", "Python prompt"),
        (b"60.00,20.00,-30.00\r\n" * 3, "csv format"),
        (b'{"count":1,"t":0.5}\n' * 3, "json format"),
        (b">yaw:12:60.00\n" * 3, "teleplot format"),
        (b"Quaternion: 1, 0, 0, 0\n" * 3, "adafruit format"),
        (b"$HCHDM,123.4,M*2D\r\n" * 3, "nmea format"),
        (bytes.fromhex("fd1000000001011e0000e80300000000003f000080be0000803f9670"), "mavlink"),
        (b"# no sensor: tried 0x28\r\n", "finds no sensor"),
        (b"# BNO055 at 0x28\r\n", "no valid reading"),
        (frame(1).replace(b"60", b"61") * 3, "damaged"),
        (b"hello, world\r\n", "other program"),
    ],
)
def test_names_the_cause_when_frames_stop(data, cause):
    now = [0.0]
    receiver = Receiver(lambda: now[0])
    receiver.feed(frames(range(3)))
    receiver.feed(data)
    assert receiver.problem is None
    now[0] = 2
    assert cause in receiver.problem
    receiver.feed(b"\n" + frame(3))
    assert receiver.problem is None
