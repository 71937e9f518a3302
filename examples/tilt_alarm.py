"""MicroPython on a Pico: the stream runs as one asyncio task, and another blinks the LED while
the body is tilted by more than 45 degrees.

    q2e demo --app examples/tilt_alarm.py     tries it with no board
    q2e flash --app examples/tilt_alarm.py    installs it
"""

import asyncio
from math import acos, degrees

from machine import Pin

from q2e_firmware import run_async

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.app import Frame

LIMIT_DEG = 45

led = Pin("LED", Pin.OUT)
tilt_deg = 0.0  # between the body's z axis and the world's


def measure(frame: "Frame") -> None:
    global tilt_deg
    _, x, y, _ = frame.quaternion
    tilt_deg = degrees(acos(max(1 - 2 * (x * x + y * y), -1)))


async def alarm() -> None:
    while True:
        while tilt_deg <= LIMIT_DEG:
            await asyncio.sleep(0.05)
        print("tilted by %.0f degrees" % tilt_deg)
        while tilt_deg > LIMIT_DEG:
            led.on()
            await asyncio.sleep(0.25)
            led.off()
            await asyncio.sleep(0.25)
        print("upright again")


async def main() -> None:
    await asyncio.gather(run_async(on_frame=measure), alarm())


asyncio.run(main())
