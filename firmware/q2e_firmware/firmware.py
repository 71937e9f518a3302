"""Puts the parts together, and turns the loop: a sample, then the chores in the gap after it."""

from q2e_firmware.commands import VERBS, Commands
from q2e_firmware.control import Control
from q2e_firmware.inbox import Inbox
from q2e_firmware.journal import Journal
from q2e_firmware.link import SensorLink
from q2e_firmware.meter import Meter
from q2e_firmware.port import Port, drain
from q2e_firmware.routes import Router
from q2e_firmware.schedule import Schedule
from q2e_firmware.session import Session
from q2e_firmware.stream import Stream
from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from q2e_firmware.app import OnFrame
    from q2e_firmware.hardware import Hardware
    from q2e_imu.sensor import Sensor

_BITE_US = const(1000)  # with less than this to go, no more is sent before the next sample
_CATCH_UP_TURNS = const(12)  # a loop that is late for longer is overloaded, and must still answer


class Firmware:
    def __init__(
        self,
        hardware: "Hardware",
        on_frame: "OnFrame | None" = None,
        sensor: "Sensor | None" = None,
    ) -> None:
        self._hardware = hardware
        self.ports = ports = Port(), Port(is_console=True)
        self.journal = journal = Journal(ports)
        self.stream = stream = Stream()
        self.link = link = SensorLink(hardware, journal, sensor)
        app = None
        if on_frame:
            from q2e_firmware.app import App

            app = App(on_frame, journal, hardware.ticks_us)
        self._meter = meter = Meter(stream, ports, app, hardware.ticks_ms)
        router = Router(stream, link, ports, app)
        self.control = control = Control(hardware, router, link, ports, journal)
        self.commands = commands = Commands(hardware, control, link, meter, journal)
        self._sessions = [
            Session(port, Inbox(VERBS, journal), commands.run, journal) for port in ports
        ]
        self._uncollected = self._watched_ms = 0
        control.start()
        hardware.collect_garbage()
        self.schedule = Schedule(hardware, journal)

    def step(self) -> None:
        """Sleep until a sample is due, send it, and do the chores. Only Ctrl-C gets out."""
        stream, hardware = self.stream, self._hardware
        ms = self.schedule.wait(stream.sample_hz)
        try:
            stream.sample(self.link.sensor, ms)
            self._uncollected += 1
            if 0 < hardware.collect_every_ms * stream.sample_hz <= 1000 * self._uncollected:
                self._uncollected = 0
                self._flush()
                hardware.collect_garbage()
            else:
                self._do_chores(ms)
                self._flush()
                self._meter.rests += self.schedule.left_us() > _BITE_US
        except Exception as error:
            self.link.forget()
            self.journal.fault("exceptions", "restarting after %s" % repr(error)[:100], ms)
        if hardware.feed_watchdog:
            hardware.feed_watchdog()

    def drain(self) -> None:
        """Finish the lines that are begun, as far as the ports will take them."""
        for port in self.ports:
            drain(port, self._hardware.sleep_us)

    def stop(self) -> None:
        self._hardware.close()
        self.drain()

    def _do_chores(self, ms: int) -> None:
        is_catching_up = 0 < self.schedule.late_turns <= _CATCH_UP_TURNS
        for session in self._sessions:
            session.service(ms, is_catching_up)
        self.link.service(ms, bool(self.stream.reading))
        self.commands.service(ms)
        if ms - self._watched_ms >= 1000:
            self._meter.read_off(ms - self._watched_ms)
            self._watched_ms = ms
            news = self._hardware.watch()
            if news:
                self.journal.announce(news)

    def _flush(self) -> None:
        """A UART with a small buffer, or none, takes a frame in several bites."""
        uart, usb = self.ports
        while (uart.pending or usb.pending) and (uart.is_sending() or usb.is_sending()):
            if self.schedule.left_us() <= _BITE_US:
                return
            if not uart.flush() | usb.flush():
                self._hardware.sleep_us(_BITE_US)
