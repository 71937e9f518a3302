"""`save` and the power, on flash that takes its time."""

import pytest

from q2e_tools.emulator import Pyboard, execute
from q2e_tools.emulator.product import write_firmware
from support.emulated import BLACK_PILL, PICO, PYBOARD, ask, on
from support.pico_stream import START_S, Rig

pytestmark = pytest.mark.boards


@pytest.fixture(autouse=True)
def a_file_of_the_users(tmp_path):
    (tmp_path / "mine.txt").write_text("precious")


def assert_the_file_is_there(board):
    assert execute(board, "print(open('mine.txt').read())") == "precious\n"


@on(PICO)
def test_a_power_cut_while_saving_leaves_the_old_state_or_the_new(rig):
    board = rig.board
    kept, outcomes = "band_deg=5", set()
    for degrees, cut_s in enumerate((0.02, 0.05, 0.08, 0.11, 0.14, 0.2, 0.5), start=10):
        rig.ask(f"set band_deg {degrees}")
        board.uart.send(b"save\r\n")
        board.run(cut_s)
        rig.power_cycle()
        rig.next_frame(START_S)
        old, (kept, _) = kept, rig.ask("get band_deg")
        assert kept in (old, f"band_deg={degrees}")
        outcomes.add(kept == old)
    assert outcomes == {True, False}
    assert_the_file_is_there(board)


@on(PYBOARD, BLACK_PILL)
def test_an_stm32_names_the_risk_before_it_erases_and_is_safe_once_it_says_ok(rig):
    board = rig.board
    rig.ask("set band_deg 2")
    board.uart.send(b"save\r\n")
    board.run_until(lambda: board.erases, 1)
    rig.run(0)
    assert "erase every file" in rig.messages[-1]
    board.run_until(lambda: b"# ok saved" in board.uart.from_board, 5)
    rig.power_cycle()
    rig.next_frame(START_S)
    assert rig.ask("get band_deg") == ["band_deg=2", "ok"]
    assert_the_file_is_there(board)


def test_the_pyboards_watchdog_waits_for_a_save_and_ms_counts_its_time(tmp_path, chip):
    write_firmware("micropython", tmp_path, {"watchdog_ms": 2000}, board="pyboard")
    rig = Rig(Pyboard(tmp_path, chip, slow_flash=True))
    rig.next_frame(START_S)
    before = rig.run(0.1)[-1]
    assert ask(rig.board, rig.board.usb, "save")[-1].startswith("ok saved")
    after = rig.run(0.2)[-1]
    assert after.start_s - before.start_s > 2
    assert rig.board.resets == []
    assert (after.ms - before.ms) / 1000 == pytest.approx(after.start_s - before.start_s, abs=0.02)
