"""An I2C bus with faults on demand, and the faces that `machine` and `busio` give it."""

from errno import EIO, ETIMEDOUT

from q2e_tools.virtual.clock import VirtualClock

TYPE_CHECKING = False  # the virtual board also runs under desktop MicroPython
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class Chip(Protocol):
        """A chip as the wires see it. One transfer is `select`, then writes or reads.

        One that stretches the clock also has `hold_clock(limit_us)`. It is called before a read,
        and gives the µs for which the read is held up; `limit_us` means that the host gave up.
        """

        def select(self, address: int, now_us: int) -> bool:
            """A start or repeated start with this address; True acknowledges it."""

        def write(self, data: bytes) -> None:
            """All the bytes of a write transfer, register address first. OSError is a NACK."""

        def read(self, count: int) -> bytes:
            """The next bytes of a read transfer; it may be taken in several calls."""

        def power_cycle(self, now_us: int) -> None:
            """Lose every register and boot again."""


_BITS_PER_BYTE = 9  # with the acknowledge


class VirtualBus:
    """Has the methods of `machine.I2C`. Every transfer takes its time on the wire."""

    def __init__(self, clock: VirtualClock, *chips: "Chip") -> None:
        self.clock = clock
        self.chips = list(chips)
        self.frequency_hz = 100_000
        self.timeout_us = 50_000  # MicroPython's default
        self.transfers = 0
        self.plugged = True
        self.stuck = False  # a chip holds SDA low until SCL is clocked
        self.nacks_due = 0
        self.timeouts_due = 0
        self.tamper: Callable[[int, int, bytearray], None] | None = None  # address, register, data
        self._register = 0

    def unplug(self) -> None:
        self.plugged = False

    def plug(self) -> None:
        self.plugged = True
        self.brown_out()

    def brown_out(self) -> None:
        for chip in self.chips:
            chip.power_cycle(self.clock.now_us)

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        chip = self._select(address, len(data))
        if data:
            self._register = data[0]
            chip.write(bytes(data))
        return len(data)

    def readfrom_into(
        self, address: int, into: "bytearray | memoryview", stop: bool = True
    ) -> None:
        chip = self._select(address, len(into))
        if hasattr(chip, "hold_clock"):
            held_us = chip.hold_clock(self.timeout_us)
            self.clock.now_us += held_us
            if held_us >= self.timeout_us:
                raise OSError(ETIMEDOUT, "the clock is held low")
        data = bytearray(chip.read(len(into)))
        if self.tamper:
            self.tamper(address, self._register, data)
        into[:] = data

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes((register,)) + bytes(data))

    def readfrom_mem_into(
        self, address: int, register: int, into: "bytearray | memoryview"
    ) -> None:
        self.writeto(address, bytes((register,)), False)
        self.readfrom_into(address, into)

    def _select(self, address: int, length: int) -> "Chip":
        self.transfers += 1
        byte_us = _BITS_PER_BYTE * 1_000_000 // self.frequency_hz
        if self.stuck or self.timeouts_due:
            self.timeouts_due = max(self.timeouts_due - 1, 0)
            self.clock.now_us += self.timeout_us
            raise OSError(ETIMEDOUT, "the bus is held low")
        self.clock.now_us += byte_us
        if self.nacks_due:
            self.nacks_due -= 1
        elif self.plugged:
            for chip in self.chips:
                if chip.select(address, self.clock.now_us):
                    self.clock.now_us += length * byte_us
                    return chip
        raise OSError(EIO, "no acknowledge")


class BusioFace:
    """The same bus with the methods of `busio.I2C`, which refuses to work without its lock."""

    def __init__(self, bus: VirtualBus) -> None:
        self._bus = bus
        self.locked = False

    def try_lock(self) -> bool:
        was_free = not self.locked
        self.locked = True
        return was_free

    def unlock(self) -> None:
        self.locked = False

    def writeto(
        self, address: int, data: bytes, *, start: int = 0, end: "int | None" = None
    ) -> None:
        self._locked_bus().writeto(address, data[start:end])

    def readfrom_into(
        self, address: int, into: bytearray, *, start: int = 0, end: "int | None" = None
    ) -> None:
        self._locked_bus().readfrom_into(address, memoryview(into)[start:end])

    def writeto_then_readfrom(
        self,
        address: int,
        data: bytes,
        into: bytearray,
        *,
        out_start: int = 0,
        out_end: "int | None" = None,
        in_start: int = 0,
        in_end: "int | None" = None,
    ) -> None:
        self.writeto(address, data, start=out_start, end=out_end)
        self.readfrom_into(address, into, start=in_start, end=in_end)

    def _locked_bus(self) -> VirtualBus:
        if not self.locked:
            raise RuntimeError("Function requires lock")
        return self._bus
