"""`q2e flash` through the real mpremote, to stand-in boards on pseudo-terminals."""

import contextlib
import errno
import os
import time

import pytest

from q2e_tools.deploy import boards, install, link, remote
from q2e_tools.deploy.build import build, sources
from q2e_tools.live.ports import open_port
from support import stand_in
from support.stand_in import DESKTOP, contents, make_drive, plugged_in, preinstall

pytestmark = stand_in.needs_micropython

PICO = boards.load("pico")
CIRCUIT_PICO = boards.load("pico", "circuitpython")
ANGLES = "yaw 40.0, pitch -25.0, roll 110.0"


@pytest.fixture
def silent_port():
    board_end, host_end = os.openpty()
    yield os.ttyname(host_end)
    os.close(board_end)
    os.close(host_end)


@pytest.mark.slow
def test_finds_builds_copies_and_confirms_twice_in_a_row(q2e, computer, tmp_path):
    mine = {"main.py.bak": b"older", "boot.py": b"", "lib/q2e_mine.py": b"x"}
    from_mip = {"lib/q2e.py": sources()["q2e.py"].encode()}
    (tmp_path / "lib").mkdir()
    for path, content in {"main.py": b"print('mine')", **mine, **from_mip}.items():
        (tmp_path / path).write_bytes(content)
    with plugged_in(PICO, tmp_path) as port:
        computer.add_port(port)
        first, second = q2e("flash"), q2e("flash")
    assert (first.status, second.status) == (0, 0), first.err + second.err
    assert "Raspberry Pi Pico with RP2040, MicroPython 1.29.0" in first.out
    assert "your main.py as main.py.bak2" in first.out
    assert f"frames arrive from the BNO055 at 0x28: {ANGLES}" in first.out
    assert "Copied   0 of" in second.out
    assert ANGLES in second.out
    built = build(PICO, target=DESKTOP).files
    assert contents(tmp_path) == {**built, **mine, "main.py.bak2": b"print('mine')"}


@pytest.mark.parametrize(
    ("name", "version", "form"),
    [
        ("esp32-c3", [1, 24, 1], "native" if DESKTOP.arch else "bytecode"),
        pytest.param("blackpill-f411", [1, 29, 0], "bytecode, for bno055)", marks=pytest.mark.slow),
    ],
)
def test_each_board_gets_the_best_form_that_fits(q2e, tmp_path, name, version, form):
    board = boards.load(name)
    preinstall(board, tmp_path, {"seq": "XYZ"})
    with plugged_in(board, tmp_path, version=version) as port:
        result = q2e("flash", "--port", port)
    assert "replaces a build that had seq=XYZ" in result.out, result
    assert form in result.out
    assert ANGLES in result.out, result


def test_saved_settings_stay_and_are_named_when_they_override(q2e, tmp_path):
    preinstall(PICO, tmp_path)
    stand_in.run(PICO, tmp_path, 2, typed="set rate_hz 50\rsave\r")
    state = {path: data for path, data in contents(tmp_path).items() if "q2e_state" in path}
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("flash", "--port", port, "--set", "rate_hz=25")
    assert result.status == 0
    assert "saved settings override the built ones: rate_hz=50\n" in result.out
    assert state
    assert state.items() <= contents(tmp_path).items()


@pytest.mark.slow
def test_the_watchdog_of_q2e_is_fed_through_a_long_copy(q2e, tmp_path, monkeypatch):
    monkeypatch.setattr(link.Link, "reconnect", lambda _: pytest.fail("the watchdog bit"))
    preinstall(PICO, tmp_path, {"watchdog_ms": 3000})
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("flash", "--port", port, "--source")
    assert ANGLES in result.out
    assert not any(path.endswith(".mpy") for path in contents(tmp_path))


@pytest.mark.slow
def test_the_watchdog_of_another_program_costs_only_a_second_try(q2e, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "_COMMAND_S", 2)
    program = b"import machine, time\nw = machine.WDT(timeout=2000)\n"
    program += b"while True:\n    w.feed()\n    time.sleep(0.01)\n"
    (tmp_path / "main.py").write_bytes(program)
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("flash", "--port", port)
    assert ANGLES in result.out, result.err
    assert contents(tmp_path)["main.py.bak"] == program


def test_it_can_be_repeated_after_an_interruption(q2e, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    preinstall(PICO, tmp_path)
    with plugged_in(PICO, tmp_path) as port:
        with monkeypatch.context() as patch:
            patch.setattr(remote.RemoteStore, "rename", interrupt)
            assert q2e("flash", "--port", port, "--set", "seq=XYZ").status == 130
        assert install.PARTIAL_PATH in contents(tmp_path)
        assert ANGLES in q2e("flash", "--port", port).out
    assert contents(tmp_path) == build(PICO, target=DESKTOP).files


def test_a_board_that_is_unplugged_in_mid_copy(q2e, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "_RETURN_S", 0.3)
    preinstall(PICO, tmp_path)
    with contextlib.ExitStack() as cable:
        port = cable.enter_context(plugged_in(PICO, tmp_path))
        monkeypatch.setattr(remote.RemoteStore, "remove", lambda *_: cable.close())
        # A pseudo-terminal's name may pass to another program, so this link ends at a dead path.
        (alias := tmp_path / "port").symlink_to(port)
        cable.callback(alias.unlink)
        result = q2e("flash", "--port", alias, "--set", "seq=XYZ")
    assert "has gone: plug the board in again" in result.err


def test_without_a_sensor_it_says_where_it_looked(q2e, tmp_path):
    preinstall(PICO, tmp_path)
    with plugged_in(PICO, tmp_path, address=None) as port:
        result = q2e("flash", "--port", port)
    assert result.status == 1
    assert "installed, but no frames: no sensor" in result.err
    assert "SDA GP4, SCL GP5. Next: `q2e doctor`" in result.err


@pytest.mark.slow
def test_a_driver_that_a_small_board_was_not_given_is_named(q2e, tmp_path):
    cure = "flash with `--set sensor=bno08x` added to your options"
    with plugged_in(boards.load("pyboard"), tmp_path, address=0x4A) as port:
        assert cure in q2e("flash", "--port", port).err
        assert cure in q2e("doctor", "--port", port).out.splitlines()[-1]
        cured = q2e("flash", "--port", port, "--set", "sensor=bno08x")
    assert "frames arrive from the BNO08" in cured.out


def test_a_crash_at_start_is_quoted(q2e, tmp_path):
    preinstall(PICO, tmp_path)
    (tmp_path / "q2e_firmware.py").write_text("raise MemoryError('too small')")
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("flash", "--port", port)
    assert "q2e stopped with MemoryError: too small (q2e_firmware.py, in <module>)" in result.err


@pytest.mark.parametrize(
    ("scene", "options", "cause"),
    [
        ({"version": [1, 19, 1]}, (), "needs MicroPython 1.20 or later"),
        ({}, ("--board", "esp32"), "this is Raspberry Pi Pico with RP2040, not ESP32"),
        ({}, ("--board", "wemos"), "--set i2c=N --set sda=PIN --set scl=PIN"),
        ({}, ("--board", "pcio"), "no board is called 'pcio' (did you mean pico?)"),
        ({}, ("--set", "sda=GP3"), "GP3 cannot be SDA"),
        ({}, ("--drive", "."), "--drive is for CircuitPython"),
    ],
)
def test_a_refusal_leaves_the_board_as_it_was(q2e, tmp_path, scene, options, cause):
    (tmp_path / "main.py").write_text("print('mine')")
    with plugged_in(PICO, tmp_path, **scene) as port:
        result = q2e("flash", "--port", port, *options)
    assert cause in result.err
    assert contents(tmp_path) == {"main.py": b"print('mine')"}


def test_circuitpython_gets_its_files_on_its_own_drive(q2e, computer, tmp_path):
    other = make_drive(tmp_path / "other", CIRCUIT_PICO, uid="0123")
    drive = make_drive(tmp_path / "CIRCUITPY", CIRCUIT_PICO)
    (drive / "code.py").write_text("print('Hello World!')")
    (drive / "code.txt").write_text("print('first in line')")
    computer.add_drive(other)
    computer.add_drive(drive)
    with plugged_in(CIRCUIT_PICO, drive) as port:
        computer.add_port(port, stand_in.UID)
        first, second = q2e("flash"), q2e("flash", "--drive", drive)
        mismatch = q2e("flash", "--drive", other, "--port", port)
    assert ANGLES in first.out, first.err
    assert ANGLES in second.out, second.err
    assert "belongs to another board" in mismatch.err
    kept = {"boot_out.txt", "code.py.bak", "code.txt.bak"}
    assert contents(drive).keys() == build(CIRCUIT_PICO).files.keys() | kept
    assert list(contents(other)) == ["boot_out.txt"]


def test_circuitpython_whose_drive_is_not_mounted(q2e, tmp_path):
    with plugged_in(CIRCUIT_PICO, tmp_path) as port:
        assert "drive is not mounted" in q2e("flash", "--port", port).err


def test_a_drive_without_a_port_is_filled_but_not_confirmed(q2e, computer, tmp_path):
    computer.add_drive(make_drive(tmp_path, boards.load("qtpy-esp32s3")))
    result = q2e("flash")
    assert result.status == 0
    assert "SDA SDA1, SCL SCL1" in result.out
    assert "not checked" in result.out
    assert "if not, press its reset" in result.out
    assert (tmp_path / "code.py").exists()


@pytest.mark.slow
def test_a_flash_by_the_drive_alone_reloads_and_other_writes_do_not(q2e, tmp_path):
    def frames_until(seq, count):
        frames, deadline = [], time.monotonic() + 120
        while sum(frame[3] == seq for frame in frames) < count:
            assert time.monotonic() < deadline, frames[-3:]
            if (line := console.readline()).startswith(b"$PQ2E"):
                frames.append(line.decode().split(","))
        return frames

    preinstall(CIRCUIT_PICO, make_drive(tmp_path, CIRCUIT_PICO))
    with plugged_in(CIRCUIT_PICO, tmp_path) as port, open_port(port, timeout_s=30) as console:
        frames = frames_until("ZYX", 1)
        (tmp_path / ".metadata_never_index").touch()
        frames += frames_until("ZYX", 400)  # the firmware looks at the drive once a second
        times_ms = [int(frame[2]) for frame in frames]
        assert times_ms == sorted(times_ms)
        assert q2e("flash", "--drive", tmp_path, "--set", "seq=XYZ").status == 0
        frames_until("XYZ", 1)


def test_a_folder_that_is_no_circuitpy_drive_is_left_alone(q2e, tmp_path):
    assert "not a CIRCUITPY drive" in q2e("flash", "--drive", tmp_path).err
    assert contents(tmp_path) == {}


def test_too_old_a_circuitpython(q2e, tmp_path):
    make_drive(tmp_path, CIRCUIT_PICO, version="8.2.10")
    assert "CircuitPython 9 or later" in q2e("flash", "--drive", tmp_path).err


def test_a_full_drive_keeps_the_program_that_is_on_it(q2e, tmp_path, monkeypatch):
    monkeypatch.setattr(install.Folder, "room", lambda *_: (512, 20_000))
    (make_drive(tmp_path, CIRCUIT_PICO) / "code.py").write_text("mine")
    assert "no room" in q2e("flash", "--drive", tmp_path).err
    assert contents(tmp_path).keys() == {"boot_out.txt", "code.py"}


def test_a_read_only_drive(q2e, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(install.Folder, "write", refuse)
    assert "is read-only" in q2e("flash", "--drive", make_drive(tmp_path, CIRCUIT_PICO)).err


@pytest.mark.parametrize("command", ["flash", "doctor"])
class TestReachingTheBoard:
    def test_no_board(self, q2e, command):
        result = q2e(command)
        assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
        assert "no board found" in result.err

    def test_several_boards(self, q2e, command, computer, tmp_path):
        computer.add_port(str(tmp_path / "one"))
        computer.add_port(str(tmp_path / "two"))
        assert "several boards found: choose one with --port" in q2e(command).err

    def test_a_boot_loader_in_place_of_an_interpreter(self, q2e, command, computer, tmp_path):
        (tmp_path / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0")
        computer.add_drive(tmp_path)
        assert "boot loader" in (message := q2e(command).err)
        assert "mpflash" in message

    def test_a_port_without_an_interpreter(self, q2e, command, silent_port, monkeypatch):
        monkeypatch.setattr(link, "_PROMPT_S", 0.05)
        monkeypatch.setattr(link, "_TRY_S", 0.05)
        monkeypatch.setattr(link, "_SILENCE_S", 0.05)
        result = q2e(command, "--port", silent_port)
        assert (result.out, result.err.count("\n")) == (f"Stopping the board on {silent_port}\n", 1)
        assert "no Python prompt" in result.err
        assert "esptool" in result.err

    def test_a_busy_port(self, q2e, command, silent_port):
        with open_port(silent_port):
            assert "is busy" in q2e(command, "--port", silent_port).err

    def test_no_permission(self, q2e, command, silent_port, monkeypatch):
        def deny(*_):
            raise PermissionError(errno.EACCES, "Permission denied")

        monkeypatch.setattr("serial.serialposix.os.open", deny)  # file modes do not stop root
        assert "no permission" in q2e(command, "--port", silent_port).err

    def test_a_port_that_is_not_there(self, q2e, command, tmp_path):
        assert "there is no port" in q2e(command, "--port", tmp_path / "ttyACM9").err
