"""The timing, the heap and the stack of what `q2e build --board pico` made."""

import numpy as np
import pytest

from q2e_tools.emulator.product import power_on, write_firmware
from q2e_tools.virtual import flight
from q2e_tools.virtual.mpu9250 import MPU9250Model
from support.pico_stream import START_S, Rig, WatchedBNO055, rig_for, tumble

pytestmark = pytest.mark.pico


def test_circuitpython_is_late_only_for_the_collections_that_the_loop_starts(tmp_path):
    # One follows every 16th frame. A heap that fills sooner gets another in mid-frame.
    chip = WatchedBNO055(lambda t_s: flight.noisy_attitude(4 * t_s))
    with rig_for("circuitpython", tmp_path, chip) as rig:
        rig.next_frame(START_S)
        rig.run(0.3)
        periods_s = np.diff([frame.start_s for frame in rig.run(3)])
    assert periods_s.max() < 0.016
    assert set(np.diff(np.flatnonzero(periods_s > 0.012)) % 16) <= {0}


def test_the_running_firmware_leaks_nothing_and_leaves_half_the_heap(tmp_path):
    # A timer looks in from outside.
    (tmp_path / "boot.py").write_text(
        "import gc, machine\n"
        "def weigh(_):\n"
        "    gc.collect()\n"
        "    print('free', gc.mem_free(), 'bytes')\n"
        "timer = machine.Timer(period=2000, callback=weigh)\n"
    )
    with rig_for("micropython", tmp_path, WatchedBNO055()) as rig:
        assert len(rig.run(4.5)) > 300
        words = rig.board.usb.take().split()
    early, late = (int(words[n + 1]) for n, word in enumerate(words) if word.endswith(b"free"))
    assert min(early, late) >= 128 * 1024
    assert late >= early - 256


@pytest.mark.parametrize(
    ("nested_imports", "chip", "program"),
    [
        (4, WatchedBNO055, "import q2e_firmware"),
        (1, MPU9250Model, "import asyncio, q2e_firmware\nasyncio.run(q2e_firmware.run_async())"),
    ],
)
def test_it_leaves_stack_for_a_users_own_imports(tmp_path, nested_imports, chip, program):
    write_firmware("micropython", tmp_path, autostart=False)
    (tmp_path / "main.py").write_text("import part1, q2e_firmware\nq2e_firmware.run()")
    for n in range(1, nested_imports):
        (tmp_path / f"part{n}.py").write_text(f"import part{n + 1}")
    (tmp_path / f"part{nested_imports}.py").write_text(program)
    with power_on("pico", "micropython", tmp_path, chip(tumble)) as board:
        assert Rig(board).next_frame(START_S).count == 0
