"""The earlier name of `q2e_imu.calibration.profile`."""

from q2e_imu.calibration.profile import is_mild, pack, unpack

__all__ = ["is_mild", "pack", "unpack"]
