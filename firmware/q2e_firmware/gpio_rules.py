"""What each pin of an RP2 or an ESP32 can do. `wiring` loads this when a pin is changed."""

# A setting that took one of these could not be undone.
_ESP32_RESERVED = {
    "esp32": (1, 3, 6, 7, 8, 9, 10, 11),
    "esp32c3": (12, 13, 14, 15, 16, 17, 18, 19),
    "esp32s3": (19, 20, 26, 27, 28, 29, 30, 31, 32),
}


def check_gpio(chip: str, role: str, pin: str, number: int) -> None:
    if number in _ESP32_RESERVED.get(chip, ()):
        raise ValueError("%s=%s leads to this board's flash chip or console" % (role, pin))
    if chip == "esp32" and number >= 34 and role in ("sda", "scl", "tx"):
        raise ValueError("%s=%s cannot work: pins 34 to 39 are inputs only" % (role, pin))
    if chip.startswith("rp2") and role != "int_pin":
        first = int(role in ("scl", "rx"))
        step = 4 if chip == "rp2040" and role in ("tx", "rx") else 2
        if number % step != first or number >= (30 if chip == "rp2040" else 48):
            fits = ", ".join("GP%d" % (first + n * step) for n in range(3))
            raise ValueError("%s cannot be %s: take %s, ..." % (pin, role.upper(), fits))


def rp2_bus(role: str, number: int) -> int:
    """Each pin of an RP2 serves one I2C bus and one UART."""
    return number >> 1 & 1 if role in ("sda", "scl") else number + 4 >> 3 & 1


def rp2_mismatch(
    bus: str, chosen: "int | None", pins: "list[tuple[str, str, int | None]]"
) -> "str | None":
    """`pins` has the role, the name and the number of each pin of that bus."""
    served = {rp2_bus(role, number) for role, _, number in pins if number is not None}
    pair = " and ".join("%s=%s" % (role, pin) for role, pin, _ in pins)
    if len(served) > 1:
        return pair + " are on different buses: take neighbours, such as GP8 and GP9"
    if served - {chosen}:
        return "%s are on %s=%s, not %s=%s" % (pair, bus, served.pop(), bus, chosen)
    return None
