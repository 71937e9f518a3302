"""A board that is paused or in another format gives frames, and is left as it was found."""

from itertools import pairwise
from types import SimpleNamespace

import pytest
from pymavlink.dialects.v20.common import MAVLink

from q2e_tools import Timeout, connect
from q2e_tools.cli import main
from q2e_tools.live.diagnosis import format_of
from q2e_tools.virtual.board import demo_board
from support.wires import BoardPort, ScriptedPort, frames, plug_in, wait_for

CSV = b"60.00,20.00,-30.00\r\n" * 3


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr("q2e_tools.live.link._REPLY_TIMEOUT_S", 60)
    monkeypatch.setattr("q2e_tools.live.loans._PROBE_TIMEOUT_S", 60)
    monkeypatch.setattr("q2e_tools.live.loans._LOOK_EVERY_S", 0.01)
    monkeypatch.setattr("q2e_tools.live.loans._FIRST_FRAME_S", 0.05)


def changes(port):
    return [command for command in port.commands if command not in ("status", "get")]


def first_release(uart):
    """It has no `usb_format`, and does not say which port asked."""
    replies = {
        "status": [b"# version=0.1.0\r\n# ok\r\n"],
        "get": [b"# format=csv\r\n# uart=%b\r\n# ok\r\n" % uart],
        "set format q2e": [b"# ok format=q2e\r\n" + frames(range(3))],
        "set format csv": [b"# ok format=csv\r\n" + CSV],
    }
    return ScriptedPort(CSV, replies=replies)


def test_old_firmware_lends_its_one_format_if_it_has_no_uart(monkeypatch):
    port = first_release(uart=b"off")
    plug_in(monkeypatch, port)
    with connect(timeout_s=60) as imu:
        assert imu.read().angles == (60, 20, -30)
    assert changes(port) == ["set format q2e", "set format csv"]


def test_old_firmware_that_feeds_a_uart_is_left_alone(monkeypatch):
    port = first_release(uart=b"0")
    plug_in(monkeypatch, port)
    with connect() as imu:
        wait_for(lambda: "get" in port.commands)
        with pytest.raises(Timeout, match="sends the csv format"):
            imu.read(timeout_s=0.1)
    assert changes(port) == []


@pytest.mark.parametrize("output", [b"hello, world\r\n" * 2, b"\r\n>>> ", b"\x9f\xf0\x80" * 20])
def test_another_program_is_sent_nothing(monkeypatch, output):
    port = ScriptedPort(backlog=output)
    written = []
    port.write = written.append
    plug_in(monkeypatch, port)
    with connect() as imu, pytest.raises(Timeout):
        imu.read(timeout_s=0.2)
    assert written == []


class Robot(BoardPort):
    """The board's USB port, while the test keeps all that leaves its UART."""

    def __init__(self, *commands, **settings):
        board = demo_board("bno055", settings)
        board.usb.send("".join(f"{command}\n" for command in commands).encode())
        board.run(1.5)
        board.usb.take()
        board.uart.take()
        self.heard = []
        board.uart.take, take = lambda: self.heard.append(take()), board.uart.take
        super().__init__(board, pause_s=0.002)

    def usb_after_closing(self):
        self.board.usb.take()
        self.board.run(0.1)
        return self.board.usb.take()


def test_usb_gives_frames_while_the_robot_keeps_its_format(monkeypatch):
    port = Robot(format="mavlink")
    plug_in(monkeypatch, port)
    with connect(timeout_s=60) as imu:
        assert (imu.read().seq, imu.borrowed) == ("ZYX", {"usb_format": "same"})
    assert changes(port) == ["set usb_format q2e", "set usb_format same"]
    assert port.usb_after_closing().startswith(b"\xfd")
    packets = MAVLink(None).parse_buffer(b"".join(port.heard))
    times_ms = [packet.time_boot_ms for packet in packets if packet.get_type() == "ATTITUDE"]
    assert len(times_ms) > 10 and max(b - a for a, b in pairwise(times_ms)) < 15


def test_a_save_does_not_keep_the_borrowed_format(monkeypatch):
    port = Robot(usb_format="csv")
    plug_in(monkeypatch, port)
    with connect(timeout_s=60) as imu:
        imu.read()
        imu.save()
        imu.set("seq", "XYZ")
        assert imu.read().seq == "XYZ"
        assert imu.status()["unsaved"] == "on"
    port.board.reset()
    port.board.run(1.5)
    assert format_of(port.usb_after_closing()) == "csv"


def test_a_paused_port_is_resumed_and_paused_again(monkeypatch, capsys):
    port = Robot("pause")
    plug_in(monkeypatch, port)
    monkeypatch.setattr("q2e_tools.live.receiver._PATIENCE_S", 60)
    assert main(["record", "-", "--seconds", "0.1"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 11
    assert (changes(port), port.usb_after_closing()) == (["resume", "pause"], b"")


@pytest.mark.parametrize(
    ("choice", "cause"), [("pause", "paused: send `resume`"), ("set usb_format csv", "csv format")]
)
def test_the_users_own_choice_stands(monkeypatch, choice, cause):
    port = Robot(format="json")
    plug_in(monkeypatch, port)
    with connect(timeout_s=60) as imu:
        imu.read()
        imu.command(choice)
        asked = port.commands.count("get")
        monkeypatch.setattr("q2e_tools.live.receiver._PATIENCE_S", 0)
        wait_for(lambda: port.commands.count("get") > asked and cause in (imu.problem or ""))
    given_back = ["set usb_format same"] * (choice == "pause")
    assert changes(port) == ["set usb_format q2e", choice, *given_back]


def test_it_borrows_again_after_a_reset(monkeypatch):
    port = Robot(format="csv")
    plug_in(monkeypatch, port)
    monkeypatch.setattr("q2e_tools.live.receiver._PATIENCE_S", 0.1)
    with connect(timeout_s=60) as imu:
        wait_for(lambda: imu.latest().ms > 10_000)
        imu.reset()
        assert any(sample.restarted for sample in imu)
    assert format_of(port.usb_after_closing()) == "csv"


def test_on_the_uart_it_changes_nothing(monkeypatch):
    board = demo_board("bno055", {"format": "csv"})
    ends_swapped = SimpleNamespace(run=board.run, usb=board.uart, uart=board.usb)
    port = BoardPort(ends_swapped, pause_s=0.002)
    plug_in(monkeypatch, port)
    with connect() as imu:
        wait_for(lambda: "get" in port.commands and format_of(imu.receiver.evidence))
        with pytest.raises(Timeout, match="sends the csv format"):
            imu.read(timeout_s=0.1)
    assert changes(port) == []
