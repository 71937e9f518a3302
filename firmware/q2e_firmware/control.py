"""Puts settings and tare into effect, and saves and restores them with the calibration."""

from binascii import hexlify, unhexlify

from q2e import __version__
from q2e_firmware.port import drain
from q2e_firmware.routes import Tare
from q2e_firmware.settings import check, defaults, known_key, parse, show
from q2e_firmware.wiring import PIN_KEYS, UART_KEYS, WIRING_KEYS
from q2e_state import PROFILE_KEY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.hardware import Hardware
    from q2e_firmware.journal import Journal
    from q2e_firmware.link import SensorLink
    from q2e_firmware.port import Port
    from q2e_firmware.routes import Router
    from q2e_firmware.settings import Values


class Control:
    def __init__(
        self,
        hardware: "Hardware",
        router: "Router",
        link: "SensorLink",
        ports: "tuple[Port, Port]",
        journal: "Journal",
    ) -> None:
        self._hardware = hardware
        self._router = router
        self._link = link
        self._uart, self._usb = ports
        self._journal = journal
        self.built_settings = dict(defaults(), **hardware.built_settings)
        self.settings = self.built_settings.copy()
        self.tare: Tare | None = None
        self._uart_settings: Values = {}  # those that the open UART has

    def start(self) -> None:
        """Nothing that was saved can stop this: what is unfit is announced and passed over."""
        hardware, announce = self._hardware, self._journal.announce
        problems = self._restore()
        self._saved = self.settings, self.tare
        self._usb.attach(hardware.open_console(self.settings))
        self._apply(self.settings, self.tare)
        announce("q2e %s on %s: send help for the commands" % (__version__, hardware.name), True)
        self.update_uart()
        try:
            self._start_watchdog(self.settings)
        except ValueError as error:
            problems.append(str(error))
        for problem in problems:
            announce(problem)

    def change(self, changes: "Values", tare: "Tare | None") -> None:
        """Apply all of these, or raise ValueError and apply none. The UART waits for its reply."""
        changed = [key for key in changes if changes[key] != self.settings[key]]
        new = self.settings.copy()
        new.update(changes)
        check(new)
        if not [key for key in changed if key in UART_KEYS]:
            check(new, self._uart_settings)  # they differ if it could not be moved
        rewired = [key for key in changed if key in WIRING_KEYS]
        if rewired and new != self.built_settings:
            for key in rewired:
                if key in PIN_KEYS and new[key] != "none":
                    self._hardware.check_pin(new[key])
            self._hardware.wiring.check(new)
        if "watchdog_ms" in changed:
            self._start_watchdog(new)
        self._apply(new, tare)

    def take_tare(self, full: bool) -> "Tare | None":
        return self._router.take_tare(self.settings["mount"], full)

    def update_uart(self) -> None:
        """Move the UART to its settings. Where those cannot work, it stays as it was."""
        wanted, before = _uart_part(self.settings), self._uart_settings
        if wanted == before:
            return
        self.finish_sending(self._uart)
        self._uart.attach(None)
        for attempt in (wanted, before or _uart_part(self.built_settings)):
            try:
                self._uart.attach(self._hardware.open_uart(attempt))
            except Exception as error:  # whatever the port raises, the console must live on
                where = tuple(attempt[key] for key in UART_KEYS) + (error,)
                self._journal.announce("cannot open UART %s on TX %s, RX %s at %d baud: %s" % where)
            else:
                self._uart_settings = attempt
                return

    def finish_sending(self, port: "Port") -> None:
        """Wait until the port's last bit has left."""
        drain(port, self._hardware.sleep_us)
        self._hardware.sleep_us(getattr(port.line, "backlog_us", 0))

    def is_saved(self) -> bool:
        return self._saved == (self.settings, self.tare)

    def mark_unsaved(self) -> None:
        self._saved = {}, None

    def save(self) -> None:
        """Only what differs from the build is kept, so that a new build's pins take effect."""
        values, built = self.settings, self.built_settings
        state = {key: show(values[key]) for key in values if values[key] != built[key]}
        if self.tare:
            state["tare"] = "%.7f,%.7f,%.7f,%.7f" % self.tare.q
            if self.tare.relative:
                state["tare.relative"] = "on"
        self._link.keep_profile()
        for family, profile in self._link.profiles.items():
            state[PROFILE_KEY + family] = hexlify(profile).decode()
        self._hardware.save(state)
        self._saved = values, self.tare

    def _apply(self, values: "Values", tare: "Tare | None") -> None:
        self._router.apply(values, tare)
        self.settings, self.tare = values, tare
        self._hardware.pass_ctrl_c(self._usb.is_binary)

    def _restore(self) -> "list[str]":
        """Returns what could not be used."""
        store = self._hardware.store
        state = store.load()
        problems = [store.problem] if store.problem else []
        is_relative = bool(state.pop("tare.relative", None))
        for key, text in state.items():
            try:
                if key.startswith(PROFILE_KEY):
                    self._link.profiles[key[len(PROFILE_KEY) :]] = unhexlify(text)
                elif key == "tare":
                    q = [float(part) for part in text.split(",")]
                    if len(q) != 4 or not 0.5 < sum(part * part for part in q) < 2:
                        raise ValueError("it is no rotation")
                    self.tare = Tare(q, is_relative)
                else:
                    self.settings[known_key(key)] = parse(key, text)
            except ValueError as error:
                problems.append("the saved %s is not used: %s" % (key[:20], error))
        return problems

    def _start_watchdog(self, values: "Values") -> None:
        if values["watchdog_ms"] != "off":  # one that runs cannot be stopped, and stays fed
            self._hardware.start_watchdog(values["watchdog_ms"])


def _uart_part(values: "Values") -> "Values":
    return {key: values[key] for key in UART_KEYS}
