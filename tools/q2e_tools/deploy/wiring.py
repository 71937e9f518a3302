"""Joins a board's wiring with the user's, and refuses on the desk what would fail on the board."""

from q2e_firmware.gpio_rules import rp2_bus
from q2e_firmware.wiring import BUS_ROLES, Wiring, gpio
from q2e_tools.deploy.boards import CIRCUITPYTHON, Board, Settings
from q2e_tools.errors import UserError


def wire(board: Board, given: Settings) -> Settings:
    """The board's settings, overridden by those `given`, by the rules that its `set` goes by."""
    settings, rules = {**board.settings, **given}, _rules(board)
    if not board.has_fixed_pins:
        _complete_uart(board, settings, given)
    for bus, (role, _) in BUS_ROLES:  # an RP2's pins say which bus they are on
        number = gpio(rules.pins(settings).get(role, ""))
        if board.chip.startswith("rp2") and number is not None and bus not in given:
            settings[bus] = rp2_bus(role, number)
    try:
        rules.check(settings)
    except ValueError as error:
        raise UserError(str(error)) from None
    if mismatch := rules.mismatch(settings):
        raise UserError(mismatch)
    return settings


def pins(board: Board, settings: Settings) -> dict[str, str]:
    """The pin of each of sda, scl, tx, rx and int_pin that is in use and known."""
    return _rules(board).pins(settings)


def describe(board: Board, settings: Settings) -> str:
    """Such as "I2C0: SDA GP4, SCL GP5; UART0: TX GP0, RX GP1"."""
    known = pins(board, settings)
    parts = []
    for bus, roles in BUS_ROLES:
        if settings.get(bus) == "off":
            parts.append("no UART")
            continue
        number = "" if board.runtime == CIRCUITPYTHON else settings.get(bus, "")
        wires = ", ".join(f"{role.upper()} {known[role]}" for role in roles if role in known)
        parts.append(f"{bus.upper()}{number}: {wires}".removesuffix(": "))
    return "; ".join(parts)


def _rules(board: Board) -> Wiring:
    tied = {"i2c": board.i2c_pins, "uart": board.uart_pins} if board.has_fixed_pins else None
    return Wiring(board.chip, tied, board.console_uart)


def _complete_uart(board: Board, settings: Settings, given: Settings) -> None:
    if board.settings.get("uart") != "off":
        return
    if board.runtime == CIRCUITPYTHON and "tx" in given and "uart" not in given:
        settings["uart"] = 0  # busio chooses the UART by its pins, so any number means "on"
    missing = [key for key in ("uart", "tx", "rx") if settings.get(key, "off") == "off"]
    if 0 < len(missing) < 3 and given.get("uart") != "off":
        raise UserError(f"a UART on {board.name} also needs --set {missing[0]}=...")
