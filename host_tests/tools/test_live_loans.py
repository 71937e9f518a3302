"""A board that is paused or in another format gives frames, and is left as it was found."""

import pytest

from q2e_tools import Timeout, connect
from support.wires import ScriptedPort, frames, plug_in, wait_for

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
