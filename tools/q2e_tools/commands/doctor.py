"""Find out why a board is silent: its runtime, its pins, what answers on the bus, the likely fault.

The board is stopped for a moment and then restarted; no file on it changes. q2e need not be on it.
"""

import argparse
import contextlib
from dataclasses import replace

from q2e_firmware.settings import parse
from q2e_tools.deploy import bus_check, chips, health, receipt, wiring
from q2e_tools.deploy.boards import Settings
from q2e_tools.deploy.identity import Identity, find_console, stop
from q2e_tools.deploy.link import BoardError, Link
from q2e_tools.deploy.options import add_board_arguments, parse_settings
from q2e_tools.deploy.report import say

EXAMPLE = """q2e doctor
q2e doctor --set sda=GP2 --set scl=GP3"""

_WIRING_KEYS = ("i2c", "sda", "scl", "uart", "tx", "rx")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_arguments(parser)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="try another i2c, sda or scl than the board's; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    given = parse_settings(args.set)
    with Link(find_console(args.port)) as link:
        identity, running = stop(link)
        say("Board", str(identity))
        config = _read_receipt(link)
        built = receipt.built_settings(config)
        bus = _check_bus(link, identity, args.board, _wiring_in_use(built, running or {}), given)
        found = health.start(link, args.wait) if built else None
    if saved := health.overridden(built, running or {}):
        say("Note", f"saved or typed settings override the built ones: {' '.join(saved)}")
    say("q2e", found.summary if found else "not installed")
    # The user's program may bring a driver for a chip that q2e does not know.
    verdict = None if found and found.streaming and not given else bus_check.fault(bus)
    if not verdict:
        chosen = {"sensor": "auto", **built, **(running or {}), **given}["sensor"]
        driver = _driver_to_ask_for(bus.chips, chosen, identity, found)
        verdict = _verdict_on_firmware(found, args.set, receipt.app_name(config), driver)
    say("Verdict", verdict or "all is well")
    return 1 if verdict else 0


def _driver_to_ask_for(
    on_bus: list[chips.Chip], chosen: str, identity: Identity, found: health.Health | None
) -> str | None:
    """The `sensor` setting for the sensor on the bus, if q2e will not find it otherwise."""
    if found and found.driver:
        return found.driver
    fitting = [chips.sensor_setting(chip.address) for chip in on_bus if chip.sensor]
    if chosen == "auto":  # an STM32 is given only some of the drivers
        is_needed = not found and identity.platform == "pyboard"
    else:
        is_needed = chosen.replace("adafruit", "bno055") not in fitting
    return fitting[0] if fitting and is_needed else None


def _verdict_on_firmware(
    found: health.Health | None, assignments: list[str], app: str | None, driver: str | None
) -> str | None:
    """What is left to mend when the wiring is right."""
    if found and found.streaming:
        return found.trouble
    if found and found.crashed and app:
        return f"the wiring is right: {health.mend_app(app)}"
    if not found or found.crashed or assignments:
        wanted = [*assignments, f"sensor={driver}"] if driver else assignments
        options = "".join(f" --set {assignment}" for assignment in wanted)
        return f"the wiring is right: run `q2e flash{options}`"
    if driver:
        return f"the wiring is right: {health.add_driver(driver)}"
    if not found.lacks_readings:
        return f"the wiring is right, but {found.summary}"
    return (
        "the sensor answers at 100 kHz but gives q2e no reading: "
        "try `set i2c_hz 100000`, shorter wires or stronger pull-ups"
    )


def _read_receipt(link: Link) -> bytes:
    try:
        return bytes(link.value(f"open({receipt.CONFIG_PATH!r}, 'rb').read()"))
    except BoardError:
        return b""


def _wiring_in_use(built: Settings, running: dict[str, str]) -> Settings:
    in_use = {key: built[key] for key in _WIRING_KEYS if key in built}
    for key in in_use.keys() & running.keys():
        with contextlib.suppress(ValueError):
            in_use[key] = parse(key, running[key])
    return in_use


def _check_bus(
    link: Link, identity: Identity, chosen: str | None, in_use: Settings, given: Settings
) -> bus_check.Findings:
    identity.target()  # refuses too old an interpreter
    board = identity.board(chosen, {**in_use, **given})
    settings = {**board.settings, **in_use}
    if given:  # pins that are in use are examined as they are, however wrong
        settings = wiring.wire(replace(board, settings=settings), given)
    say("Wiring", wiring.describe(board, settings))
    say("Checking", "the I2C wires, and what answers on them")
    pins = wiring.pins(board, settings)
    found = bus_check.examine(link, identity.runtime, settings.get("i2c", 0), pins)
    if found.lines:
        say("Lines", ", ".join(f"{r.upper()} {state}" for r, state in found.lines.items()))
    say("Bus", bus_check.describe(found.chips))
    return found
