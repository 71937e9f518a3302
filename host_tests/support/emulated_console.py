"""An emulated board's port for `q2e flash` and `q2e doctor`, with their deadlines on its clock.

So the product's own deadlines are tested, and hold however busy this computer is.
"""

import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from q2e_tools.deploy import health, link, timed_port
from q2e_tools.emulator import usb_port


@contextmanager
def console_of(board, *after_slice):
    clock = SimpleNamespace(monotonic=lambda: board.now_s, sleep=time.sleep)
    with pytest.MonkeyPatch.context() as patch, usb_port(board, *after_slice) as port:
        for module in health, link, timed_port:
            patch.setattr(module, "time", clock)
        yield port
