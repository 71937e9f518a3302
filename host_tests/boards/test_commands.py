"""Commands over the UART, saved state in real flash, and the watchdog."""

import random

import pytest
from pymavlink.dialects.v20.common import MAVLink

from q2e_tools.emulator import execute
from q2e_tools.emulator.product import power_on, write_firmware
from q2e_tools.virtual.bno055 import LEARNED_PROFILE
from support.emulated import PICO, PICO_CIRCUITPYTHON, PYBOARD, ask, on, status
from support.pico_stream import (
    START_S,
    Rig,
    WatchedBNO055,
    assert_true_to,
    assert_unbroken,
)
from support.rotations import quaternion_of

pytestmark = pytest.mark.boards

POSE = quaternion_of("ZYX", (60, 20, -30))
HEARTBEAT = bytes.fromhex("fd09000000ffbe000000000000000608c00403e473")  # its 03 is Ctrl-C

HANG_AT_FRAME_250 = """
import time
from q2e_firmware import run
run(lambda frame: frame.count == 250 and time.sleep(60))
"""


@pytest.fixture
def chip():
    return WatchedBNO055(lambda t_s: POSE)


def angles_now(rig):
    return pytest.approx(rig.run(0.05)[-1].angles, abs=0.02)


def test_commands_work_while_100_frames_a_second_go_on(target, rig, chip):
    assert "set KEY VALUE" in " ".join(rig.ask("help"))
    wiring = "sda=GP4" if target.board == "pico" else "uart=6"
    assert {"seq=ZYX", "rate_hz=100", wiring} <= set(rig.ask("get"))
    assert rig.ask("  SET Seq zxz ") == ["ok seq=zxz"]
    assert rig.run(0.05)[-1].seq == "zxz"
    assert_true_to(chip, rig.frames[-2:])
    assert rig.ask("set seq ZZZ")[0].startswith("error: seq must be")
    assert rig.ask("defaults")[0].startswith("ok")
    assert angles_now(rig) == (60, 20, -30)
    rig.ask("set frame ned")
    assert angles_now(rig) == (30, -20, -30)
    rig.ask("tare")
    assert angles_now(rig) == (0, -20, -30)
    rig.ask("tare full")
    assert angles_now(rig) == (0, 0, 0)
    assert rig.ask("calibrate")[0] == "ok calibrating"
    rig.run(1)
    assert rig.messages[-1].startswith("calibration done")
    report = rig.status()
    assert float(report["true_rate_hz"]) == pytest.approx(100, abs=2)
    assert (report["sensor"], report["uart_dropped"], report["exceptions"]) == ("BNO055", "0", "0")
    assert_unbroken(rig.frames)


def test_junk_and_its_own_output_cost_no_frame(rig):
    board = rig.board
    board.uart.send(random.Random(5).randbytes(11_520) + b"\n")  # a whole second of the wire
    rig.run(1.05)
    for _ in range(50):
        echoed = len(board.uart.from_board)
        board.run(0.01)
        board.uart.send(board.uart.from_board[echoed:])
    board.uart.send(b"\n")
    rig.run(0.1)
    assert len(rig.messages) < 15
    assert rig.ask("get seq") == ["seq=ZYX", "ok"]
    assert_unbroken(rig.frames)


def test_a_command_on_usb_is_answered_on_usb_only(rig):
    rig.board.usb.send(b"get band_deg\r")
    rig.run(0.3)
    assert b"\r\n# band_deg=5\r\n" in rig.board.usb.take()
    assert "band_deg=5" not in rig.messages
    assert_unbroken(rig.frames)


def test_settings_tare_and_calibration_outlive_a_power_cycle(target, rig, chip):
    for command in ("set frame ned", "tare", "set baud 230400", "set rate_hz 50"):
        assert rig.ask(command)[-1].startswith("ok")
        rig.run(0.05)
    *warnings, outcome = rig.ask("save")
    assert outcome == "ok saved settings and calibration"
    assert len(warnings) == (target.board == "pyboard")
    rig.ask("set frame enu")
    rig.power_cycle()
    assert chip.loaded_profile is None
    rig.next_frame(START_S)
    assert_unbroken(rig.run(0.5), rate_hz=50)
    assert angles_now(rig) == (0, -20, -30)
    assert rig.board.uart.baud == pytest.approx(230400, rel=0.01)
    assert chip.loaded_profile == LEARNED_PROFILE


@on(PICO, PICO_CIRCUITPYTHON)  # a pyboard has no choice of pins
def test_a_saved_wrong_pin_can_be_undone_over_usb(rig):
    board = rig.board
    board.usb.send(b"set tx GP16\rset sda GP8\rsave\r")
    board.run_until(lambda: b"# ok saved" in board.usb.from_board, 3)
    rig.power_cycle()
    board.usb.take()
    board.run_until(lambda: b"on SDA GP8" in board.usb.from_board, START_S)
    assert board.uart.take() == b""
    board.usb.send(b"defaults\r")
    rig.next_frame(2)
    assert angles_now(rig) == (60, 20, -30)


def test_pause_silences_one_port_and_reset_restarts_the_board(rig):
    board = rig.board
    assert rig.ask("pause")[-1].startswith("ok")
    rig.run(0.02)
    board.usb.take()
    assert rig.run(0.2) == []
    assert board.usb.take().count(b"$PQ2E") == pytest.approx(20, abs=2)
    assert rig.status()["paused"] == "on"
    rig.ask("resume")
    assert_unbroken(rig.run(0.3))

    rig.ask("set seq zxz")
    assert rig.ask("reset")[-1].startswith("ok")
    board.run_until(lambda: board.resets, 1)
    assert [reset.cause for reset in board.resets] == ["software"]
    rig.run(0)
    frame = rig.next_frame(START_S)
    assert (frame.count, frame.seq) == (0, "ZYX")


@on(PICO, PYBOARD)
def test_a_ground_stations_heartbeat_is_no_ctrl_c_but_a_real_one_is(target, rig):
    board = rig.board
    rate_hz = 100 if target.board == "pico" else 50  # an STM32's UART holds it up
    ask(board, board.usb, f"set rate_hz {rate_hz}")
    assert ask(board, board.usb, "set format mavlink")[-1] == "ok format=mavlink"
    for _ in range(3):
        board.usb.send(HEARTBEAT)
        board.run(0.1)
    board.usb.take()
    board.uart.take()
    board.run(0.3)
    for port in (board.usb, board.uart):
        parser = MAVLink(None)
        parser.robust_parsing = True
        kinds = [packet.get_type() for packet in parser.parse_buffer(port.take()) or ()]
        assert kinds.count("ATTITUDE") == pytest.approx(0.3 * rate_hz, abs=2)
    assert execute(board, "print(6 * 7)") == "42\n"


@on(PICO_CIRCUITPYTHON)  # whose console cannot pass a 03 on
def test_circuitpython_takes_a_heartbeat_on_its_data_port(switch_on, chip, tmp_path):
    (tmp_path / "boot.py").write_text("import usb_cdc; usb_cdc.enable(console=False, data=True)")
    board = switch_on(chip, settings={"format": "mavlink"}).board
    board.run_until(lambda: len(board.usb.from_board) > 500, START_S)
    for _ in range(3):
        board.usb.send(HEARTBEAT)
        board.run(0.1)
    board.usb.take()
    board.run(0.3)
    parser = MAVLink(None)
    parser.robust_parsing = True
    kinds = [packet.get_type() for packet in parser.parse_buffer(board.usb.take())]
    assert kinds.count("ATTITUDE") == pytest.approx(30, abs=2)


@on(PYBOARD)
@pytest.mark.parametrize("setting", ["format json", "rate_hz 190"])
def test_a_setting_that_the_board_cannot_keep_up_with_says_so(rig, setting):
    board = rig.board
    *advice, outcome = ask(board, board.usb, f"set {setting}")
    assert outcome.startswith("ok")
    board.run(1)
    board.uart.take()
    board.run(2)
    on_the_wire_hz = board.uart.take().count(b"\n") / 2
    report = status(board, board.usb)
    assert float(report["true_rate_hz"]) == pytest.approx(on_the_wire_hz, rel=0.05)
    assert report["uart_rate_hz"] == report["true_rate_hz"]
    falls_behind = on_the_wire_hz < 0.95 * (190 if "190" in setting else 100)
    assert any("cannot keep up" in line for line in advice) == falls_behind, on_the_wire_hz


@on(PYBOARD)
def test_a_uart_on_the_pins_of_the_sensor_is_refused(rig):
    (reply,) = rig.ask("set uart 1")
    assert reply.startswith("error")
    assert "X9" in reply
    assert_unbroken(rig.run(0.3))


def test_the_watchdog_is_fed_while_streaming_and_restarts_a_hung_board(target, tmp_path, chip):
    write_firmware(target.runtime, tmp_path, {"watchdog_ms": 2000}, board=target.board)
    (entry_point,) = tmp_path.glob("*.py")
    entry_point.write_text(HANG_AT_FRAME_250)
    with power_on(*target, tmp_path, chip) as board:
        rig = Rig(board)
        rig.next_frame(START_S)
        rig.run(3)
        # CircuitPython's UART has only begun the last frame.
        assert (len(rig.frames), board.resets) == (251 - (target.runtime == "circuitpython"), [])
        board.run_until(lambda: board.resets, 2)
        ((reset_s, cause),) = board.resets
        assert cause == "watchdog"
        assert reset_s - rig.frames[-1].start_s == pytest.approx(2, abs=0.05)
        board.uart.take()  # the line that was cut
        assert rig.next_frame(START_S).count == 0
