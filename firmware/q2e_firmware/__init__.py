"""The appliance: a loop that reads a sensor, converts and sends, and obeys commands."""

from q2e_imu.compat import Compactly

with Compactly():
    import q2e_orientation  # noqa: F401  (first: a Pico's stack holds only 12 nested imports)
    from q2e_firmware.start import run, run_async

__all__ = ("run", "run_async")
