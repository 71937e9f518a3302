"""MicroPython on a Pico: a servo on GP15 keeps a camera level while the body rolls.

The servo's shaft lies along the body's x axis, and the stream goes on as usual.

    q2e demo --app examples/camera_servo.py     tries it with no board
    q2e flash --app examples/camera_servo.py    installs it
"""

from machine import PWM, Pin

from q2e_firmware import run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.app import Frame

# From your servo's data sheet. If it turns the wrong way, make US_PER_DEG negative.
MIDDLE_US = 1500
US_PER_DEG = 1000 / 90
TRAVEL_DEG = 90  # to either side

servo = PWM(Pin(15))
servo.freq(50)
servo.duty_ns(1000 * MIDDLE_US)
was_level = True


def keep_level(frame: "Frame") -> None:
    global was_level
    # Near the vertical q2e holds the roll, so the servo rests where it would otherwise thrash.
    roll_deg = frame.angles[2]  # with the default `seq`, ZYX
    turn_deg = max(-TRAVEL_DEG, min(-roll_deg, TRAVEL_DEG))
    servo.duty_ns(round(1000 * (MIDDLE_US + US_PER_DEG * turn_deg)))
    is_level = abs(roll_deg) <= TRAVEL_DEG
    if is_level != was_level:
        print("the camera is level again" if is_level else "the servo is at its end stop")
    was_level = is_level


run(on_frame=keep_level)
