"""The appliance: a loop that reads a sensor, converts and sends, and obeys commands."""

import gc

# Code that is loaded beyond garbage stays there, and every later collection has further to sweep.
_threshold = getattr(gc, "threshold", lambda size=0: 0)
_before = _threshold()
_threshold(12_000)

from q2e_firmware.start import run, run_async  # noqa: E402

_threshold(_before)

__all__ = ("run", "run_async")
