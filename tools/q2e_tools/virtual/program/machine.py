"""A pretend `machine`: pins and PWM that can be watched, and I2C to the virtual sensor."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NoReturn

from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.program.stand_in import stand_in, whole

_FULL_U16 = 65535
_FULL_U10 = 1023
_I2C_ADDRESSES = range(0x08, 0x78)


@dataclass
class PinState:
    """All `Pin` and `PWM` objects of one pin share this, as they share its registers."""

    is_output: bool = False
    level: int = 0  # what it drives as an output
    pulled_up: bool = False
    pwm: "PWM | None" = None

    def describe(self) -> str | None:
        """What the pin does, or None for an input."""
        if self.pwm:
            return self.pwm.describe()
        return ("high" if self.level else "low") if self.is_output else None


class Pin:
    """Nothing is wired to an input, so it reads as it is pulled and raises no interrupt."""

    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    # `pretend_machine` gives these to a subclass.
    _states: dict[str, PinState]
    _poll: Callable[[], None]

    def __init__(self, id: int | str, mode: int = -1, pull: int | None = -1, **more: Any) -> None:
        name = id.removeprefix("GPIO").removeprefix("GP") if isinstance(id, str) else whole(id)
        self.state = self._states.setdefault(str(name), PinState())
        self.init(mode, pull, **more)

    def init(
        self, mode: int | None = -1, pull: int | None = -1, *, value: Any = None, drive: int = 0
    ) -> None:
        if mode not in (-1, None):
            self.state.is_output, self.state.pwm = mode != self.IN, None
        if pull != -1:
            self.state.pulled_up = pull == self.PULL_UP
        if value is not None:
            self.value(value)

    def value(self, level: Any = None) -> int | None:
        if level is not None:
            self.state.level = int(bool(level))
            return None
        self._poll()
        return self.state.level if self.state.is_output else int(self.state.pulled_up)

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self.state.level)

    def irq(self, handler: object = None, trigger: int = 0, *, hard: bool = False) -> None:
        """The pin never changes by itself, so the handler is never called."""

    __call__, high, low = value, on, off


class PWM:
    """As on a Pico: it starts once it has a frequency and a duty, and a duty above full is full."""

    def __init__(self, pin: Pin, freq: int | None = None, **duty: int) -> None:
        self._freq_hz = 0
        self._pulse_s: Callable[[], float] | None = None  # a duty in ns outlasts a new frequency
        self._stopped = False
        self.init(freq, **duty)
        pin.state.pwm = self

    def init(
        self,
        freq: int | None = None,
        *,
        duty_u16: int | None = None,
        duty_ns: int | None = None,
        duty: int | None = None,
    ) -> None:
        self._stopped = False
        self.freq(freq)
        self.duty_u16(duty_u16)
        self.duty_ns(duty_ns)
        self.duty(duty)

    def deinit(self) -> None:
        self._stopped = True

    def freq(self, hz: int | None = None) -> int | None:
        if hz is None:
            return self._freq_hz
        if whole(hz) < 1:
            raise ValueError("freq too small")
        self._freq_hz = hz
        return None

    def duty_u16(self, value: int | None = None) -> int | None:
        return self._duty(value, lambda: 1 / self._freq_hz / _FULL_U16)

    def duty(self, value: int | None = None) -> int | None:
        """An ESP32's."""
        return self._duty(value, lambda: 1 / self._freq_hz / _FULL_U10)

    def duty_ns(self, value: int | None = None) -> int | None:
        return self._duty(value, lambda: 1e-9)

    @property
    def pulse_us(self) -> float | None:
        """None while it sends nothing."""
        if self._stopped or not (self._freq_hz and self._pulse_s):
            return None
        return 1e6 * min(self._pulse_s(), 1 / self._freq_hz)

    def describe(self) -> str:
        pulse_us = self.pulse_us
        if pulse_us is None:
            return "PWM stopped"
        percent = pulse_us * self._freq_hz / 1e4
        return f"PWM {self._freq_hz} Hz, {percent:.1f} %, {pulse_us:.0f} us"

    def _duty(self, value: int | None, unit_s: Callable[[], float]) -> int | None:
        if value is None:
            return round(self.pulse_us / 1e6 / unit_s()) if self.pulse_us else 0
        if whole(value) < 0:
            raise ValueError(f"a duty cannot be negative: {value}")
        self._pulse_s, self._stopped = lambda: value * unit_s(), False
        return None


class I2C:
    """Whichever pins it is given, the virtual sensor is on them."""

    _bus: VirtualBus  # `pretend_machine` gives this to a subclass

    def __init__(self, id: int = 0, *, freq: int = 400_000, **pins_and_timeout: object) -> None:
        self._bus.frequency_hz = freq
        self.writeto, self.readfrom_into = self._bus.writeto, self._bus.readfrom_into
        self.writeto_mem = self._bus.writeto_mem
        self.readfrom_mem_into = self._bus.readfrom_mem_into

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        data = bytearray(count)
        self.readfrom_into(address, data)
        return bytes(data)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        self.writeto(address, bytes((register,)))
        return self.readfrom(address, count)

    def scan(self) -> list[int]:
        found = []
        for address in _I2C_ADDRESSES:
            with suppress(OSError):
                self.writeto(address, b"")
                found.append(address)
        return found


def pretend_machine(
    pins: dict[str, PinState],
    bus: VirtualBus,
    poll: Callable[[], None],
    reset: Callable[[], NoReturn],
) -> ModuleType:
    """`poll` lets a moment pass, so that a loop that waits for a pin does not stop the clock."""
    i2c = type("I2C", (I2C,), {"_bus": bus})
    pin = type("Pin", (Pin,), {"_states": pins, "_poll": staticmethod(poll)})
    return stand_in("machine", Pin=pin, PWM=PWM, I2C=i2c, SoftI2C=i2c, reset=reset)
