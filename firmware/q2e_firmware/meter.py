"""How well the board keeps up: the frames that reach each port, and the time of the user's code."""

from q2e_imu.compat import TICKS_MASK, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from q2e_firmware.app import App
    from q2e_firmware.port import Port
    from q2e_firmware.stream import Stream

_TRIAL_MS = const(300)


class Meter:
    def __init__(
        self,
        stream: "Stream",
        ports: "tuple[Port, Port]",
        app: "App | None",
        ticks_ms: "Callable[[], int]",
    ) -> None:
        self.rests = 0  # turns of the loop that ended with all sent and time to spare
        self._stream = stream
        self._ports = ports
        self._app = app
        self._ticks_ms = ticks_ms
        self._counted = self._count()
        self._rates_hz = [0.0, 0.0]
        self._app_us = 0

    def read_off(self, elapsed_ms: int) -> None:
        self._rates_hz = self._rates_since(self._counted, elapsed_ms)
        self._counted = self._count()
        if self._app:
            self._app_us = self._app.take_longest_us()

    def report(self) -> "Iterator[str]":
        """Its lines of `status`."""
        yield "true_rate_hz=%.1f" % self._on_the_wire(self._rates_hz)
        yield "frames=%d" % self._stream.frames
        for name, port, rate_hz in zip(("uart", "usb"), self._ports, self._rates_hz):
            yield "%s_rate_hz=%.1f" % (name, rate_hz)
            yield "%s_dropped=%d" % (name, port.dropped_frames)
        if self._app:
            yield "app_ms=%.1f" % (self._app_us / 1000)

    def try_out(self, rate_hz: int) -> "Iterator[str | None]":
        """Watch the stream for a moment, yielding None, and then a warning if it falls behind."""
        counted, rests, began_ms = self._count(), self.rests, self._ticks_ms()
        elapsed_ms = 0
        while elapsed_ms < _TRIAL_MS:
            # Above 100 Hz, a loop that rests now and then can still lose frames to collections.
            if not self._stream.reading or (rate_hz <= 100 and self.rests > rests + 1):
                return
            yield None
            elapsed_ms = (self._ticks_ms() - began_ms) & TICKS_MASK
        true_hz = self._on_the_wire(self._rates_since(counted, elapsed_ms))
        if 0 < true_hz < 0.98 * rate_hz - 1000 / elapsed_ms:
            yield "this board cannot keep up: about %d of %d frames a second get out" % (
                true_hz,
                rate_hz,
            )

    def _count(self) -> "list[int]":
        return [self._stream.frames - port.dropped_frames for port in self._ports]

    def _rates_since(self, counted: "list[int]", elapsed_ms: int) -> "list[float]":
        return [
            (now - then) * 1000 / elapsed_ms if port.line and not port.paused else 0.0
            for port, now, then in zip(self._ports, self._count(), counted)
        ]

    def _on_the_wire(self, rates_hz: "list[float]") -> float:
        uart = self._ports[0]
        return rates_hz[0 if uart.line and not uart.paused else 1]
