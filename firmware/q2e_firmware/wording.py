"""What `help` says of each command and setting, and what a mistyped word may have meant."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator


def summaries() -> "Iterator[tuple[str, str]]":
    """One at a time, so that a small board can leave the texts in flash."""
    yield "help", "this list, or what one setting allows"
    yield "status", "sensor, calibration, true rate, drops and recoveries"
    yield "get", "one setting, or all"
    yield "tare", "zero the heading or the whole attitude, or undo"
    yield "calibrate", "guide it; keep what is done; drop it"
    yield "save", "keep settings, tare and calibration over a power cycle"
    yield "defaults", "go back to the built-in settings; calibration stays"
    yield "pause", "send no frames on this port"
    yield "resume", "send them again"
    yield "reset", "restart the board; what is not saved is lost"
    yield "set", "change a setting at once:"
    yield "sensor", "which driver"
    yield "seq", "Euler sequence"
    yield "band_deg", "hold an angle this near gimbal lock"
    yield "hold", "which angle is held; inner is roll in ZYX"
    yield "continuous", "let angles run past their ranges"
    yield "rate_hz", "frames a second"
    yield "format", "what a frame looks like"
    yield "usb_format", "another format for the console"
    yield "extras", "send more than angles"
    yield "frame", "east-north-up, or north-east-down as in aviation"
    yield "mount", "how the sensor sits in the body"
    yield "declination_deg", "magnetic north's angle east of true north"
    yield "compass", "off ignores the magnetometer: a relative heading"
    yield "tilt_s", "MPU: seconds until gravity outweighs the gyro"
    yield "heading_s", "MPU: seconds until the compass outweighs it"
    yield "baud", "UART speed"
    yield "i2c_hz", "I2C speed; auto suits the sensor"
    yield "watchdog_ms", "reset a hung board, and the REPL too"
    yield "i2c", "I2C bus"
    yield "sda", "I2C data pin"
    yield "scl", "I2C clock pin"
    yield "int_pin", "the pin on a BNO08x's INT, if any"
    yield "uart", "UART for frames and commands"
    yield "tx", "UART output pin"
    yield "rx", "UART input pin"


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
