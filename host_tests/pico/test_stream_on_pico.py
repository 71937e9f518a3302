"""The timing and the heap of what `q2e build --board pico` made."""

import numpy as np
import pytest

from q2e_tools.virtual import flight
from support.pico_stream import START_S, WatchedBNO055, rig_for

pytestmark = pytest.mark.pico


def test_circuitpython_is_late_only_for_the_collections_that_the_loop_starts(tmp_path):
    # One follows every 32nd frame. A heap that fills sooner gets another in mid-frame.
    chip = WatchedBNO055(lambda t_s: flight.noisy_attitude(4 * t_s))
    with rig_for("circuitpython", tmp_path, chip) as rig:
        rig.next_frame(START_S)
        rig.run(0.3)
        periods_s = np.diff([frame.start_s for frame in rig.run(3)])
    assert periods_s.max() < 0.02
    assert np.count_nonzero(periods_s > 0.012) <= 10


def test_the_running_firmware_keeps_at_most_48_kib(tmp_path):
    # A timer looks in from outside; the interpreter's own share is measured before main.py runs.
    (tmp_path / "boot.py").write_text(
        "import gc, machine\n"
        "def weigh(_):\n"
        "    gc.collect()\n"
        "    print('kept', gc.mem_alloc() - before, 'bytes')\n"
        "timer = machine.Timer(period=2000, callback=weigh)\n"
        "gc.collect()\n"
        "before = gc.mem_alloc()\n"
    )
    with rig_for("micropython", tmp_path, WatchedBNO055()) as rig:
        assert len(rig.run(4.1)) > 300
        words = rig.board.usb.take().split()
    early, late = (int(words[n + 1]) for n, word in enumerate(words) if word.endswith(b"kept"))
    assert max(early, late) <= 48 * 1024
    assert late <= early + 256
