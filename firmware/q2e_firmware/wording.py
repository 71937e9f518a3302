"""What `help` says of each command and setting, and what a mistyped word may have meant."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


def summaries() -> "dict[str, str]":
    """A function, so that a small board can leave its texts in flash."""
    return {
        "help": "this list, or what one setting allows",
        "status": "sensor, calibration, true rate, drops and recoveries",
        "get": "one setting, or all",
        "tare": "zero the heading or the whole attitude, or undo",
        "calibrate": "guide it; keep what is done; drop it",
        "save": "keep settings, tare and calibration over a power cycle",
        "defaults": "go back to the built-in settings; calibration stays",
        "pause": "send no frames on this port",
        "resume": "send them again",
        "reset": "restart the board; what is not saved is lost",
        "set": "change a setting at once:",
        "sensor": "which driver",
        "seq": "Euler sequence",
        "band_deg": "hold an angle this near gimbal lock",
        "hold": "which angle is held; inner is roll in ZYX",
        "continuous": "let angles run past their ranges",
        "rate_hz": "frames a second",
        "format": "what a frame looks like",
        "usb_format": "another format for the console",
        "extras": "send more than angles",
        "frame": "east-north-up, or north-east-down as in aviation",
        "mount": "how the sensor sits in the body",
        "declination_deg": "magnetic north's angle east of true north",
        "compass": "off ignores the magnetometer: a relative heading",
        "tilt_s": "MPU: seconds until gravity outweighs the gyro",
        "heading_s": "MPU: seconds until the compass outweighs it",
        "baud": "UART speed",
        "i2c_hz": "I2C speed; auto suits the sensor",
        "watchdog_ms": "reset a hung board, and the REPL too",
        "i2c": "I2C bus",
        "sda": "I2C data pin",
        "scl": "I2C clock pin",
        "int_pin": "the pin on a BNO08x's INT, if any",
        "uart": "UART for frames and commands",
        "tx": "UART output pin",
        "rx": "UART input pin",
    }


def suggestion(word: str, choices: "Iterable[str]") -> str:
    """Offers the choice that shares the most pairs of letters with a word, if that is many."""
    typed = b" " + word.encode()[:12].lower() + b" "  # a board is slow to make a str
    pairs = [typed[n : n + 2] for n in range(len(typed) - 1)]
    first = chr(typed[1])
    best, best_percent = "", 40
    for choice in choices:
        if choice.find(first) in (0, 1):  # the start is seldom wrong
            spaced = b" " + choice.encode() + b" "
            shared = sum([pair in spaced for pair in pairs])
            shared += len(spaced) == len(typed) and sorted(spaced) == sorted(typed)
            percent = 200 * shared // (len(pairs) + len(choice) + 1)
            if percent >= best_percent:  # of equals the later, which is the newer chip
                best, best_percent = choice, percent
    return best and "did you mean %s?" % best
