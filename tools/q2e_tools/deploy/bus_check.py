"""Looks at a stopped board's I2C wires and chips, and names the likely fault."""

from dataclasses import dataclass, field

from q2e_tools.deploy.chips import Chip, survey
from q2e_tools.deploy.link import BoardError, Link

PULLED_UP, FLOATING, HELD_LOW = "pulled up", "floating", "held low"


@dataclass
class Findings:
    pins: dict[str, str]
    lines: dict[str, str] = field(default_factory=dict)  # of "sda" and "scl"
    chips: list[Chip] = field(default_factory=list)
    crossed: list[Chip] = field(default_factory=list)  # with SDA and SCL exchanged
    refusal: str | None = None  # why the bus would not open


def examine(link: Link, runtime: str, number: int, pins: dict[str, str]) -> Findings:
    link.load(f"bus_{runtime}.py")
    link.load("transfer.py")
    found = Findings({role: pins[role] for role in ("sda", "scl") if role in pins})
    sda, scl = pins.get("sda", ""), pins.get("scl", "")
    try:
        found.lines = {role: _line(link, pin) for role, pin in found.pins.items()}
        if HELD_LOW not in found.lines.values():  # each transfer would wait for its time-out
            found.chips = _chips(link, f"{number}, {sda!r}, {scl!r}, False")
    except BoardError as error:
        found.refusal = str(error)
    if not found.chips and set(found.lines.values()) == {PULLED_UP}:
        try:
            found.crossed = _chips(link, f"{number}, {scl!r}, {sda!r}, True")
        except BoardError:
            found.crossed = []  # a build without software I2C
    return found


def describe(chips: list[Chip]) -> str:
    return ", ".join(map(str, chips)) or "nothing answers"


def fault(found: Findings) -> str | None:
    """The likely fault and its cure; None if a sensor answers."""
    if any(chip.sensor for chip in found.chips):
        return None
    wires = {role: f"{role.upper()} ({pin})" for role, pin in found.pins.items()}
    low = [wires[role] for role, state in found.lines.items() if state == HELD_LOW]
    loose = [wires[role] for role, state in found.lines.items() if state == FLOATING]
    if any(chip.sensor for chip in found.crossed):
        return f"{wires['sda']} and {wires['scl']} are swapped: exchange the two wires"
    if len(low) == 2:
        return "both lines are held low: the sensor probably has no power; check 3V3 and GND"
    if low:
        return f"{low[0]} is held low: look for a short to GND, then cycle the sensor's power"
    if found.chips:
        hints = (chip.hint for chip in found.chips if chip.hint)
        return "; ".join(["the wires work, but no BNO055, BNO08x or MPU shows itself", *hints])
    if len(loose) == 2:
        return (
            f"nothing pulls {' or '.join(loose)} up: the sensor is on other pins, has no power, "
            "or needs pull-up resistors (2.2 to 4.7 kilohms to 3V3)"
        )
    if loose:
        return f"nothing pulls {loose[0]} up: that wire is loose or on another pin"
    if found.refusal:
        return f"the bus does not open ({found.refusal}): check the i2c, sda and scl settings"
    return (
        "nothing answers: check GND and power, that the sensor is in I2C mode "
        "(BNO055 and BNO08x: PS0 and PS1 low; MPU: NCS high), and try shorter wires"
    )


def _line(link: Link, pin: str) -> str:
    """A board's own pull is ten times weaker than a bus's, so it loses to anything attached."""
    pulled_down, pulled_up = link.value(f"(level({pin!r}, False), level({pin!r}, True))")
    return PULLED_UP if pulled_down else FLOATING if pulled_up else HELD_LOW


def _chips(link: Link, bus_arguments: str) -> list[Chip]:
    link.run(f"bus = open_bus({bus_arguments})")
    chips = survey(link)
    link.run("close_bus(bus)")
    return chips
