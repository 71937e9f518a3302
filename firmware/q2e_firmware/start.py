"""What main.py, or the user's own program, calls."""

import sys

from q2e_firmware.firmware import Firmware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.app import OnFrame
    from q2e_firmware.hardware import Hardware
    from q2e_imu.sensor import Sensor


def run(on_frame: "OnFrame | None" = None, sensor: "Sensor | None" = None) -> None:
    """Stream until Ctrl-C, and call `on_frame` with each frame once the ports have it.

    With a `sensor`, the firmware reads that one and leaves the I2C pins alone.
    """
    firmware = Firmware(_open_hardware(), on_frame, sensor)
    try:
        while True:
            firmware.step()
    finally:
        firmware.stop()


async def run_async(on_frame: "OnFrame | None" = None, sensor: "Sensor | None" = None) -> None:
    """`run` as an asyncio task: other tasks have the time between frames."""
    from asyncio import sleep

    firmware = Firmware(_open_hardware(), on_frame, sensor)
    try:
        while True:
            firmware.step()
            await sleep(max(firmware.schedule.left_us() - 1000, 0) / 1e6)  # `step` times the rest
    finally:
        firmware.stop()


def _open_hardware() -> "Hardware":
    import q2e_config

    if sys.implementation.name == "circuitpython":
        from q2e_firmware.hardware_circuitpython import Board
    else:
        from q2e_firmware.hardware_micropython import Board  # type: ignore[assignment]
    return Board(q2e_config)
