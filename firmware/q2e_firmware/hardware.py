"""What the firmware asks of a board, and the little that all boards do alike."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from q2e_firmware.port import Line
    from q2e_firmware.settings import Values
    from q2e_firmware.wiring import Wiring
    from q2e_state import Store

    class Clock(Protocol):
        """Ticks wrap: mask their differences with TICKS_MASK."""

        def ticks_ms(self) -> int: ...

        def ticks_us(self) -> int: ...

        def sleep_us(self, duration_us: int) -> None: ...

    class Buses(Clock, Protocol):
        """The sensor's wires."""

        def collect_garbage(self) -> object: ...

        def open_i2c(self, values: Values, frequency_hz: int) -> Any:
            """A `machine.I2C` or a `busio.I2C`. It replaces the one before."""

        def free_i2c(self, values: Values) -> bool:
            """True if the bus was stuck and is not now. It has to be opened again either way."""

        def i2c_pins(self, values: Values) -> tuple[str, str]:
            """SDA and SCL, as the board's print names them."""

        def open_low_input(self, pin: str) -> Callable[[], bool]:
            """A function that says whether this pin, pulled up, is low."""

    class Hardware(Buses, Protocol):
        name: str
        built_settings: Values
        wiring: Wiring
        store: Store
        save_risk: str  # what a power cut in `save` can do, if the store cannot prevent it
        collect_every_ms: int  # 0 leaves garbage to the interpreter
        feed_watchdog: Callable[[], None] | None

        def check_pin(self, pin: str) -> object:
            """ValueError if the board has none of this name."""

        def open_uart(self, values: Values) -> Line | None:
            """It replaces the one before. None if it is off, or is the console."""

        def open_console(self, values: Values) -> Line: ...

        def pass_ctrl_c(self, as_data: bool) -> None:
            """Whether the console's byte 03 comes as data rather than as KeyboardInterrupt."""

        def start_watchdog(self, timeout_ms: int) -> None: ...

        def save(self, state: dict[str, str]) -> None:
            """`store.save`, with whatever care this board needs."""

        def watch(self) -> str | None:
            """Called once a second. It may have news for the user."""

        def reset(self) -> None: ...

        def close(self) -> None:
            """Leave the interpreter as it was found."""


def clock_out(
    sda_is_high: "Callable[[], Any]",
    set_scl: "Callable[[int], Any]",
    delay_us: "Callable[[int], None]",
) -> bool:
    """A chip cut off in mid-byte holds SDA low for nine clocks. True if those freed it."""
    delay_us(50)
    stuck = not sda_is_high()
    for level in (0, 1) * 9 if stuck else ():
        set_scl(level)
        delay_us(50)
    return stuck and bool(sda_is_high())
