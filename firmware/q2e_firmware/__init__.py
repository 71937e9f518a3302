"""The appliance: a loop that reads a sensor, converts and sends, and obeys commands."""

from q2e_imu.compat import Compactly

with Compactly():
    from q2e_firmware.start import run, run_async

__all__ = ("run", "run_async")
