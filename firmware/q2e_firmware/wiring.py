"""Which pins can work. `q2e build` and the `set` command both go by these rules."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.settings import Values

    BusPins = dict[str, dict[str, list[str]]]  # "i2c" or "uart": bus number: its two pins

BUS_ROLES = (("i2c", ("sda", "scl")), ("uart", ("tx", "rx")))
PIN_KEYS = ("sda", "scl", "tx", "rx", "int_pin")
UART_KEYS = ("uart", "tx", "rx", "baud")
WIRING_KEYS = PIN_KEYS + ("i2c", "uart", "baud")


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
                if number is not None and self._tied is None:
                    from q2e_firmware.gpio_rules import check_gpio

                    check_gpio(self._chip, role, pin, number)
                other = roles.setdefault(pin if number is None else number, role)
                if other != role:
                    where = other.upper(), role.upper(), pin
                    raise ValueError("%s and %s are both on %s: move one, or set uart=off" % where)

    def mismatch(self, values: "Values") -> "str | None":
        """What is wrong with a pair of pins, each of which could work by itself."""
        if not self._chip.startswith("rp2"):
            return None
        from q2e_firmware.gpio_rules import rp2_mismatch

        in_use = self.pins(values)
        for bus, roles in BUS_ROLES:
            pins = [(role, in_use[role], gpio(in_use[role])) for role in roles if role in in_use]
            problem = rp2_mismatch(bus, values.get(bus), pins)
            if problem:
                return problem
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


def gpio(pin: str) -> "int | None":
    """The number in "21", "GP4" or "IO8"; None for a name such as "SDA" or "P4"."""
    digits = pin.lstrip("GPIO")
    is_number = digits.isdigit() and pin[: -len(digits)] in ("", "GP", "GPIO", "IO")
    return int(digits) if is_number else None
