"""Which pins can work. `q2e build` and the `set` command both go by these rules."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.settings import Values

    BusPins = dict[str, dict[str, list[str]]]  # "i2c" or "uart": bus number: its two pins

BUS_ROLES = (("i2c", ("sda", "scl")), ("uart", ("tx", "rx")))
PIN_KEYS = ("sda", "scl", "tx", "rx", "int_pin")
WIRING_KEYS = PIN_KEYS + ("i2c", "uart", "baud")

# A setting that took one of these could not be undone.
_ESP32_RESERVED = {
    "esp32": (1, 3, 6, 7, 8, 9, 10, 11),
    "esp32c3": (12, 13, 14, 15, 16, 17, 18, 19),
    "esp32s3": (19, 20, 26, 27, 28, 29, 30, 31, 32),
}


class Wiring:
    """`tied` is for a port whose pins follow from the bus number, and has those that are known."""

    def __init__(
        self, chip: str, tied: "BusPins | None" = None, console_uart: "int | None" = None
    ) -> None:
        self._chip = chip
        self._tied = tied
        self.console_uart = console_uart

    def pins(self, values: "Values") -> "dict[str, str]":
        """The pin of each role that is in use and known."""
        found = {"int_pin": values.get("int_pin")}
        for bus, roles in BUS_ROLES:
            if self._tied is not None:
                found.update(zip(roles, self._tied.get(bus, {}).get(str(values.get(bus)), ())))
            elif values.get(bus) != "off":
                found.update((role, values.get(role)) for role in roles)
        return {role: pin for role, pin in found.items() if pin and pin != "none"}

    def check(self, values: "Values") -> None:
        """ValueError for a pin or a bus that cannot work, whatever else is changed."""
        on_console = values.get("uart", "off") == self.console_uart
        if on_console and values.get("baud", 115200) != 115200:
            raise ValueError("UART %d is the console's, at 115200 baud" % values["uart"])
        if self._tied is not None:
            self._check_tied(values, self._tied)
        in_use = self.pins(values)
        roles: dict[int | str, str] = {}
        for role in PIN_KEYS:
            if role in in_use and not (on_console and role in ("tx", "rx")):
                pin = in_use[role]
                number = gpio(pin)
                if number is not None:
                    self._check_gpio(role, pin, number)
                other = roles.setdefault(pin if number is None else number, role)
                if other != role:
                    where = other.upper(), role.upper(), pin
                    raise ValueError("%s and %s are both on %s: move one, or set uart=off" % where)

    def bus_of(self, role: str, pin: str) -> "int | None":
        """Each pin of an RP2 serves one bus. On other chips there is no telling."""
        number = gpio(pin)
        if number is None or not self._chip.startswith("rp2"):
            return None
        return number >> 1 & 1 if role in ("sda", "scl") else number + 4 >> 3 & 1

    def mismatch(self, values: "Values") -> "str | None":
        """What is wrong with a pair of pins, each of which could work by itself."""
        in_use = self.pins(values)
        for bus, roles in BUS_ROLES:
            numbers = {self.bus_of(role, in_use.get(role, "")) for role in roles} - {None}
            pair = " and ".join("%s=%s" % (role, in_use.get(role)) for role in roles)
            if len(numbers) > 1:
                return pair + " are on different buses: take neighbours, such as GP8 and GP9"
            if numbers - {values.get(bus)}:
                return "%s are on %s=%s, not %s=%s" % (pair, bus, numbers.pop(), bus, values[bus])
        return None

    def _check_tied(self, values: "Values", tied: "BusPins") -> None:
        for bus, roles in BUS_ROLES:
            known = tied.get(bus, {})
            choices = ", ".join("%s=%s (%s)" % (bus, n, " ".join(known[n])) for n in sorted(known))
            advice = "choose from " + choices if known else "give only %s=N" % bus
            for role in roles:
                if values.get(role, "none") != "none":
                    raise ValueError("this board ties %s to the bus number: %s" % (role, advice))
            if known and values.get(bus) != "off" and str(values.get(bus)) not in known:
                raise ValueError("this board has no %s=%s: %s" % (bus, values.get(bus), advice))

    def _check_gpio(self, role: str, pin: str, number: int) -> None:
        chip = self._chip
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


def gpio(pin: str) -> "int | None":
    """The number in "21", "GP4" or "IO8"; None for a name such as "SDA" or "P4"."""
    digits = pin.lstrip("GPIO")
    is_number = digits.isdigit() and pin[: -len(digits)] in ("", "GP", "GPIO", "IO")
    return int(digits) if is_number else None
