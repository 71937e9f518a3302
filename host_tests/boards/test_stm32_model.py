"""What only the emulated pyboard has, against the chip's datasheet and MicroPython's source."""

import pytest

from q2e_tools.emulator import Pyboard, execute
from q2e_tools.emulator.repl import start
from q2e_tools.errors import UserError

pytestmark = pytest.mark.boards

BACKUP = """
import machine, stm
machine.mem32[stm.RCC + stm.RCC_AHB1ENR] |= 1 << 18  # the backup SRAM's clock
machine.mem32[stm.PWR + stm.PWR_CSR] |= 1 << 9  # its regulator
places = stm.RTC + stm.RTC_BKP3R, 0x40024010
"""


@pytest.mark.parametrize(
    ("black_pill", "heap_bytes", "room_kib"), [(False, 103_168, 90), (True, 87_552, 42)]
)
def test_heap_and_room_are_those_of_a_new_board(black_pill, heap_bytes, room_kib):
    source = "import gc, os; print(gc.mem_free() + gc.mem_alloc(), os.statvfs('/flash')[3] // 2)"
    assert execute(Pyboard(black_pill=black_pill), source) == f"{heap_bytes} {room_kib}\n"


def test_a_folder_that_is_too_big_is_refused(tmp_path):
    (tmp_path / "log").write_bytes(bytes(43 * 1024))
    with pytest.raises(UserError, match="does not fit"):
        Pyboard(tmp_path, black_pill=True)


def test_the_clock_keeps_time_and_never_steps_back():
    source = """
import time
first = last = time.ticks_us()
steps = set()
while time.ticks_diff(last, first) < 100_000:
    now = time.ticks_us()
    steps.add(time.ticks_diff(now, last))
    last = now
print(min(steps), max(steps))
"""
    least_us, most_us = map(int, execute(Pyboard(), source).split())
    assert 0 <= least_us <= most_us < 200


def test_an_erase_stops_the_processor_and_its_ticks_but_not_the_rtc():
    board = Pyboard()
    source = """
import time
began, began_ns = time.ticks_ms(), time.time_ns()
with open('new', 'w') as file: file.write('q2e')
print(time.ticks_ms() - began, (time.time_ns() - began_ns) // 1_000_000, time.localtime()[0])
"""
    ticks_ms, rtc_ms, year = map(int, execute(board, source).split())
    assert {erase.sector for erase in board.erases} == {1, 2}  # the FAT's, and the file's
    assert rtc_ms / 1000 == pytest.approx(board.now_s - board.erases[0].start_s, abs=0.02)
    assert rtc_ms - ticks_ms == pytest.approx(250 * len(board.erases), abs=10)
    assert year == 2015  # where MicroPython starts it


def test_a_power_cut_in_an_erase_of_the_fat_loses_every_file(tmp_path):
    (tmp_path / "mine.txt").write_text("precious")
    board = Pyboard(tmp_path)
    start(board, "import os, time; time.sleep(0.1); os.mkdir('new')")
    board.run_until(lambda: 1 in [erase.sector for erase in board.erases], 2)
    board.power_cycle()
    board.run(7)  # MicroPython formats the volume
    assert "mine.txt" not in execute(board, "import os; print(os.listdir())")


@pytest.mark.parametrize(
    ("options", "after_reset", "after_power_cut"),
    [
        ({}, "7 7", "0 0"),
        ({"battery": True}, "7 7", "7 7"),
        ({"black_pill": True, "battery": True}, "7 0", "7 0"),
    ],
)
def test_the_backup_domain_needs_a_battery(options, after_reset, after_power_cut):
    board = Pyboard(**options)

    def kept():
        return execute(board, BACKUP + "print(*(machine.mem32[at] for at in places))").strip()

    execute(board, BACKUP + "machine.RTC().datetime()\nfor at in places: machine.mem32[at] = 7")
    start(board, "import time; time.sleep(0.1); machine.reset()")
    board.run(0.2)
    assert kept() == after_reset
    board.power_cycle()
    assert kept() == after_power_cut


def test_a_second_ctrl_c_breaks_into_native_code():
    board = Pyboard()
    start(board, "@micropython.native\ndef spin():\n    while True: pass\nspin()")
    assert execute(board, "print(6 * 7)") == "42\n"
