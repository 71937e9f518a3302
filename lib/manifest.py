# Freezes the library into MicroPython: `include()` this file from your board's manifest.
# For a build that cannot compile viper code, such as the ESP32-C3's on 1.24, add `viper=False`.
# ruff: noqa: F821

metadata(description="Quaternions to Euler angles, and IMU drivers", version="0.1.0", license="MIT")

options.defaults(viper=True)

module("q2e.py")
module("q2e_davenport.py")
module("q2e_orientation.py")
module("q2e_state.py")
package("q2e_imu")
if options.viper:
    module("q2e_fixed.py")
