"""Slow, resetting and interrupted boards: `flash` and `doctor` end, and leave them running."""

import os
import signal
import time

import pytest

from q2e_tools.deploy import boards, bus_check, link, remote
from q2e_tools.deploy.build import build
from q2e_tools.live.ports import open_port
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.serve import served
from support import stand_in
from support.stand_in import DESKTOP, contents, plugged_in, preinstall

pytestmark = stand_in.needs_micropython

PICO = boards.load("pico")


def is_streaming(port):
    with open_port(port, timeout_s=0.05) as console:
        heard, deadline = b"", time.monotonic() + 30
        while heard.count(b"$PQ2E") < 200 and time.monotonic() < deadline:  # more than a backlog
            heard += console.read(4096)
    return heard.count(b"$PQ2E") >= 200


@pytest.mark.parametrize("command", ["flash", pytest.param("doctor", marks=pytest.mark.slow)])
def test_a_boot_py_that_outlasts_the_wait_for_it(q2e, tmp_path, monkeypatch, command):
    monkeypatch.setattr(link, "_BOOT_S", 0.1)
    preinstall(PICO, tmp_path)
    (tmp_path / "boot.py").write_text("import time\nfor _ in range(500):\n    time.sleep_ms(1)\n")
    with plugged_in(PICO, tmp_path) as port:
        result = q2e(command, "--port", port)
    assert result.status == 0, result
    assert "Stopping boot.py" in result.out


@pytest.mark.slow
def test_a_boot_py_that_never_returns_is_named_with_its_last_line(q2e, tmp_path):
    (tmp_path / "boot.py").write_text(
        "import time\nprint('joining Wi-Fi')\nwhile True:\n    time.sleep_ms(1)\n"
    )
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("flash", "--port", port, "--wait", 1)
    assert "last line was 'joining Wi-Fi'): if a boot.py" in result.err


@pytest.mark.slow
def test_a_program_that_takes_ctrl_c_too_late_is_not_left_stopped(q2e, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "_PROMPT_S", 0.05)
    preinstall(PICO, tmp_path)
    deaf = "import os\nwhile 'joined' not in os.listdir():\n    pass\n"  # as a blocking call is
    (tmp_path / "main.py").write_text(deaf + (tmp_path / "main.py").read_text())
    with plugged_in(PICO, tmp_path) as port:
        assert "no Python prompt" in q2e("doctor", "--port", port).err
        (tmp_path / "joined").touch()
        assert is_streaming(port)


def reset_at_first_call(monkeypatch, owner, name):
    real = getattr(owner, name)

    def reset(first, *_):
        monkeypatch.setattr(owner, name, real)
        with monkeypatch.context() as patch:
            patch.setattr(link, "_COMMAND_S", 0.5)
            getattr(first, "_link", first).run("import machine\nmachine.reset()")

    monkeypatch.setattr(owner, name, reset)


def test_flash_tries_again_after_a_reset_in_mid_command(q2e, tmp_path, monkeypatch):
    preinstall(PICO, tmp_path)
    reset_at_first_call(monkeypatch, remote.RemoteStore, "room")
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("flash", "--port", port)
    assert result.status == 0, result
    assert f"Retrying once, after this: the board on {port} gave no answer" in result.out


@pytest.mark.slow
def test_doctor_ends_after_a_reset_in_mid_command(q2e, tmp_path, monkeypatch):
    preinstall(PICO, tmp_path)
    reset_at_first_call(monkeypatch, bus_check, "examine")
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("doctor", "--port", port)
        assert is_streaming(port)
    assert "may have reset" in result.err


@pytest.mark.parametrize("command", ["flash", "doctor"])
def test_the_port_of_the_simulator_streams_but_has_no_prompt(q2e, monkeypatch, command):
    monkeypatch.setattr(link, "_PROMPT_S", 0.05)
    monkeypatch.setattr(link, "_TRY_S", 0.05)
    with served(VirtualBoard(BNO055Model(lambda _: (1, 0, 0, 0)))) as port:
        result = q2e(command, "--port", port)
    assert result.status == 1
    assert "`q2e sim`: use a board's USB port" in result.err


@pytest.mark.parametrize(
    ("command", "owner", "step"),
    [
        ("flash", link.Link, "clear"),
        pytest.param("flash", remote.RemoteStore, "room", marks=pytest.mark.slow),
        pytest.param("doctor", link.Link, "clear", marks=pytest.mark.slow),
        pytest.param("doctor", bus_check, "examine", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize(
    ("mishap", "status"),
    [("raise OSError(5)", 1), pytest.param(None, 130, marks=pytest.mark.slow)],
)
def test_the_board_runs_again_after_an_error_or_ctrl_c(
    q2e, tmp_path, monkeypatch, command, owner, step, mishap, status
):
    def fail(first, *_):
        board = getattr(first, "_link", first)
        if mishap:
            board.run(mishap)
        board._transport.exec_raw_no_follow("import time\nwhile True: time.sleep_ms(1)")
        raise KeyboardInterrupt

    preinstall(PICO, tmp_path)
    monkeypatch.setattr(owner, step, fail)
    with plugged_in(PICO, tmp_path) as port:
        assert q2e(command, "--port", port).status == status
        assert is_streaming(port)


@pytest.mark.parametrize("presses", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_one_ctrl_c_lets_the_copy_finish_and_two_do_not(q2e, tmp_path, monkeypatch, presses):
    def press_and_remove(store, path):
        for _ in range(presses):
            os.kill(os.getpid(), signal.SIGINT)
        remove(store, path)

    remove = remote.RemoteStore.remove
    monkeypatch.setattr(remote.RemoteStore, "remove", press_and_remove)
    preinstall(PICO, tmp_path, {"seq": "XYZ"})
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("flash", "--port", port)
        assert is_streaming(port)
    assert result.status == 130
    assert "Ctrl-C again" in result.err
    assert (contents(tmp_path) == build(PICO, target=DESKTOP).files) == (presses == 1)
    assert ("the copy did not end" in result.out) == (presses == 2)
