"""Commands on the wire."""

import gc
import random
import re
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from q2e_firmware import settings as table
from q2e_firmware.commands import VERBS
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard, demo_board
from support.boards import Pose, ask, fields, is_unbroken, listen, split, streaming

MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


def endings(messages):
    return [message for message in messages if message.startswith(("ok", "error"))]


@pytest.mark.parametrize(("asks", "other"), [("uart", "usb"), ("usb", "uart")])
def test_replies_go_to_the_port_that_asked_and_cost_no_frame(asks, other):
    board = streaming()
    getattr(board, asks).send(b"help\rstatus\nget\r\ntare\nset seq ZXZ\ndefaults\n")
    frames, messages = listen(board, 2, asks)
    assert len(frames) == 200
    assert is_unbroken(frames)
    assert [ending[:2] for ending in endings(messages)] == ["ok"] * 6
    assert split(getattr(board, other).take()) == (frames, [])


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("  SET   Seq\txyz ", "ok seq=xyz"),
        ("set seq=XYZ", "ok seq=XYZ"),
        ("set HOLD Outer", "ok hold=outer"),
        ("set continuous TRUE", "ok continuous=on"),
        ("set band_deg 2.50", "ok band_deg=2.5"),
        ("set mount 10, -20 30", "ok mount=10,-20,30"),
        ("set i2c_hz 400000", "ok i2c_hz=400000"),
        ("set watchdog_ms 0", "ok watchdog_ms=off"),
        ("\0Tare FULL", "ok tare full"),
    ],
)
def test_any_case_and_stray_spaces(line, reply):
    assert ask(streaming(), line)[0] == reply


def test_a_command_may_arrive_a_byte_at_a_time():
    board = streaming()
    for byte in b"get seq\r\n":
        board.uart.send(bytes([byte]))
        board.run(0.03)
    assert listen(board, 0.1)[1] == ["seq=ZYX", "ok"]


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("set seq Zyx", "three of XYZ"),
        ("set hold roll", "inner or outer"),
        ("set format xml", "q2e, csv, json, teleplot, adafruit, nmea or mavlink"),
        ("set rate_hz 0", "from 1 to 500"),
        ("set rate_hz 2.5", "whole number"),
        ("set rate_hz", "from 1 to 500"),
        ("set band_deg nan", "from 0 to 90"),
        ("set band_deg 1e999", "from 0 to 90"),
        ("set band_deg 1+1", "from 0 to 90"),
        ("set mount +x+y-z", "right-handed"),
        ("set mount 1,2", "yaw,pitch,roll"),
        ("set mount nan,0,0", "yaw,pitch,roll"),
        ("set watchdog_ms 100", "from 2000 to 8000, or off"),
        ("set sda GP99", "no pin GP99"),
        ("set tx GP4", "SDA and TX are both on GP4"),
        (
            "set baud 9600",
            "100 q2e frames a second of 59 bytes need 59000 baud; baud 9600 carries 16",
        ),
        ("set rate_hz 200", "need 118000 baud; baud 115200 carries 195"),
        ("set colour red", "the keys are sensor seq"),
        ("get colour", "the keys are sensor seq"),
        ("set", "set KEY VALUE"),
        ("tare half", "tare [full|off]"),
        ("save now", "usage: save"),
        ("__import__('os')", "the commands are help status"),
        ("set seq " + "Z" * 121, "over 128 bytes"),
        ("set seq \x1b[A", "not printable"),
    ],
)
def test_a_bad_command_changes_nothing_and_says_what_is_allowed(line, says):
    board = streaming()
    before = dict(board.firmware.control.settings)
    (reply,) = ask(board, line)
    assert reply.startswith("error: ")
    assert says in reply
    assert board.firmware.control.settings == before


def test_every_default_reads_back_as_itself():
    shown = fields(streaming(), "get")
    assert list(shown) == list(table.KEYS)
    assert {
        key: table.parse(key, text) for key, text in shown.items()
    } == streaming().firmware.control.settings


def test_help_and_the_manual_cover_every_command_and_setting():
    helped = " ".join(ask(streaming(), "help")).split()
    manual = MANUAL.read_text(encoding="utf-8")
    for verb in VERBS[:-1]:
        assert verb in helped
        assert f"| `{verb}" in manual
    assert set(table.KEYS) <= set(helped)
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \| (.*?) \| .* \|$", manual, re.MULTILINE)
    assert [key for key, _, _ in rows] == list(table.KEYS)
    for key, default, allowed in rows:
        wired = key in ("i2c", "sda", "scl", "uart", "tx", "rx")
        assert default == ("the board's" if wired else f"`{table.show(table.TABLE[key][0])}`")
        assert allowed.replace("`", "") == table.describe(key)


def test_status_gives_the_sensor_calibration_and_true_rate():
    board = streaming(rate_hz=50)
    board.run(2)
    status = fields(board, "status")
    assert (status["sensor"], status["address"], status["state"]) == ("BNO055", "0x28", "running")
    assert (status["calibration"], status["true_rate_hz"]) == ("sys:3 gyro:3 accel:3 mag:3", "50.0")


def test_the_reply_to_a_new_baud_rate_leaves_at_the_old_one():
    board, bauds = streaming(), {}
    write = board.uart.write
    board.uart.write = lambda data: bauds.setdefault(bytes(data), board.uart.baud) and write(data)
    board.reset()
    ask(board, "set baud 230400", port="uart")
    assert [baud for data, baud in bauds.items() if b"# ok baud" in data] == [115200]
    assert board.uart.baud == 230400


def test_a_uart_that_cannot_be_opened_leaves_the_old_one_running():
    board = streaming()
    warning, ok, notice = ask(board, "set uart 7", port="uart")
    assert warning == "tx=GP0 and rx=GP1 are on uart=0, not uart=7"
    assert (ok, notice[:20]) == ("ok uart=7", "cannot open UART 7 o")
    assert len(listen(board, 1)[0]) == 100
    ask(board, "set baud 230400")
    assert "baud 115200 carries" in ask(board, "set rate_hz 300")[0]


def test_without_a_uart_the_baud_rate_is_no_limit():
    board = streaming()
    ask(board, "set uart off")
    assert ask(board, "set rate_hz 400")[-1] == "ok rate_hz=400"


@pytest.mark.parametrize("command", ["tare", "calibrate"])
def test_commands_that_need_a_sensor_say_so(command):
    assert ask(VirtualBoard(None), command)[-1].startswith("error: no ")


@pytest.mark.parametrize("sensor", ["bno055", "mpu9250"])
def test_calibrate_reports_progress_and_advice_until_it_is_done(sensor):
    board = demo_board(sensor)
    board.run(1)
    lines = ask(board, "calibrate", seconds=1)
    while not lines[-1].startswith("calibration done") and board.clock.now_us < 60e6:
        lines += listen(board, 0.5, "usb")[1]
    assert lines[0] == "ok calibrating"
    assert re.fullmatch(r"calibration gyro=\d+%.* mag=\d+%: .+", lines[1])
    assert lines[-1].endswith("save keeps it")
    assert ask(board, "save")[-1] == "ok saved settings and calibration"
    board.power_cycle()
    assert listen(board, 2)[0][-1].flags.strip("L") == ""


def test_calibration_ends_when_stopped_or_unplugged():
    board = VirtualBoard(BNO055Model(Pose(), calibrates_in_s=60))
    board.run(1)
    ask(board, "calibrate")
    assert ask(board, "calibrate stop", seconds=2)[-1] == "ok calibration stopped"
    ask(board, "calibrate")
    board.bus.unplug()
    assert "calibration failed: the sensor stopped answering" in listen(board, 1, "usb")[1]


@pytest.mark.parametrize("format_name", table.TABLE["format"][2])
def test_its_own_output_looped_back_gets_no_answer(format_name):
    board = streaming(format=format_name)
    board.uart.send(b"help\n")
    echoed = b""
    for _ in range(500):
        board.step()
        data = board.uart.take()
        board.uart.send(data)
        echoed += data
    assert (echoed.count(b"# ok"), echoed.count(b"# error")) == (1, 0)
    assert board.firmware.ports[0].dropped_frames == 0


@pytest.mark.parametrize(
    "junk",
    [random.Random(1).randbytes, lambda n: b"x" * n, lambda n: b"what\n" * (n // 5)],
    ids=["binary", "endless line", "words"],
)
def test_junk_costs_no_frame_and_little_memory_and_starts_no_storm(junk):
    board = streaming()
    frames, replies = 0, []
    tracemalloc.start()
    for _ in range(600):
        board.uart.send(junk(115))
        board.step()
        board.usb.take()
        lines = board.uart.take().splitlines()
        frames += sum(line.startswith(b"$") for line in lines)
        replies += [None for line in lines if line.startswith(b"#")]
    gc.collect()  # or CPython's lists of free objects count as held
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert frames >= 599
    assert len(replies) <= 12
    assert held_bytes < 15_000
    assert ask(board, "\nget seq")[-2:] == ["seq=ZYX", "ok"]


def test_a_flood_of_commands_is_bounded_and_the_excess_refused():
    board = streaming()
    board.uart.send(b"get seq\n" * 100)
    frames, messages = listen(board, 3)
    assert len(frames) == 300
    assert 32 <= messages.count("ok") < 40
    assert "too many commands" in messages[-1]


WORDS = st.one_of(
    st.sampled_from([*VERBS, *table.KEYS, "full", "off", "stop", "xyz", "ned"]),
    st.sampled_from(["1", "50", "-1", "1e3", "inf", "+y-x+z", "1,2,3", "GP7", "=", ",", "%s"]),
    st.text(st.characters(min_codepoint=33, max_codepoint=126), max_size=6),
)
LINES = st.one_of(
    st.lists(WORDS, max_size=4).map(" ".join).map(str.encode),
    st.tuples(st.sampled_from(table.KEYS), WORDS).map(lambda p: "set {} {}".format(*p).encode()),
    st.binary(max_size=140),
)


@settings(max_examples=120)
@given(lines=st.lists(LINES, max_size=4))
def test_no_input_upsets_the_parser(lines):
    board = VirtualBoard(BNO055Model(Pose(), boot_ms=0))
    board.usb.send(b"\n".join(lines) + b"\n")
    board.run(1.5)
    assert "exceptions" not in board.firmware.journal.counts
    assert "ok defaults restored; save keeps them" in ask(board, "defaults", seconds=1.2)
    board.firmware.drain()
    board.uart.take()
    assert len(listen(board, 0.1)[0]) >= 9
