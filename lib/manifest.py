# Freezes the library into MicroPython: `include()` this file from your board's manifest.
# ruff: noqa: F821

metadata(description="Quaternions to Euler angles, and IMU drivers", version="0.1.0", license="MIT")

module("q2e.py")
module("q2e_davenport.py")
module("q2e_fixed.py")
module("q2e_orientation.py")
module("q2e_state.py")
package("q2e_imu")
