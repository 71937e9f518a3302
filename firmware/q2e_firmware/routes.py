"""Works out the stream's path from the settings and the tare."""

from q2e import Tracker
from q2e_firmware.formats import FORMATS, encoder_for
from q2e_imu.sensor import RELATIVE_HEADING, UNCALIBRATED
from q2e_orientation import Orientation, tare_quaternion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from q2e_firmware.app import App
    from q2e_firmware.link import SensorLink
    from q2e_firmware.port import Port
    from q2e_firmware.settings import Values
    from q2e_firmware.stream import Outlet, Route, Stream

    Recipe = tuple[object, object, Route]  # what a route's orientation and tracker were made from

_UNTURNED = "+x+y+z", None, 0, "enu"


class Tare:
    """`relative` says that it was taken with no north, and `start` in which run of the sensor."""

    def __init__(self, q: "Sequence[float]", relative: bool, start: object = None) -> None:
        self.q = tuple(q)
        self.relative = relative
        self.start = start


class Router:
    def __init__(
        self, stream: "Stream", link: "SensorLink", ports: "tuple[Port, Port]", app: "App | None"
    ) -> None:
        self._stream = stream
        self._link = link
        self._ports = ports
        self._app = app
        self._tare: Tare | None = None
        self._routes: list[Recipe] = []  # in order: the UART's first

    def apply(self, values: "Values", tare: "Tare | None") -> None:
        """A tracker, and so its held angle, is kept unless what it sees or does has changed."""
        on_uart, on_usb = values["format"], values["usb_format"]
        names = on_uart, on_uart if on_usb == "same" else on_usb
        outlets: dict[str, Outlet] = {
            name: (encoder_for(name, values, self), []) for name in set(names)
        }
        self._tare = tare
        kept, self._routes = self._routes, []
        for port, name in zip(self._ports, names):
            if not outlets[name][1]:
                self._route(values, FORMATS[name][0], kept).append(outlets[name])
            outlets[name][1].append(port.send)
            port.set_format(name)
        if self._app:
            self._route(values, None, kept).append((self._app.encode, [self._app.send]))
        with_motion = values["extras"] in ("motion", "all") or "mavlink" in outlets
        self._stream.configure(
            [recipe[2] for recipe in self._routes], values["rate_hz"], with_motion
        )
        self._link.configure(values, self._stream.sample_hz, with_motion)

    def take_tare(self, mount: str, full: bool) -> "Tare | None":
        """None if the last sample was not valid."""
        reading, sensor = self._stream.reading, self._link.sensor
        if not (reading and sensor):
            return None
        q = tare_quaternion(reading, mount, full)
        return Tare(q, bool(sensor.flags & RELATIVE_HEADING), self._link.start())

    def levels(self) -> "tuple[int, int, int, int]":
        sensor = self._link.sensor
        return sensor.calibration if sensor else (0, 0, 0, 0)

    def knows_north(self, flags: int) -> bool:
        """Whether a boat could steer by the heading."""
        tare = self._tare
        if flags & RELATIVE_HEADING:  # then only the user can say where north is
            return bool(tare and tare.start == self._link.start())
        return not ((tare and tare.relative) or (flags & UNCALIBRATED and self.levels()[3] < 2))

    def _route(self, values: "Values", frame: "str | None", kept: "list[Recipe]") -> "list[Outlet]":
        """The outlets of the route for a format that is always in this frame, or in none."""
        seq, continuous = ("ZYX", False) if frame else (values["seq"], values["continuous"])
        tracking = seq, True, values["band_deg"], continuous, values["hold"]
        tare = self._tare.q if self._tare else None
        turning = values["mount"], tare, values["declination_deg"], frame or values["frame"]
        for was_turning, was_tracking, route in self._routes:
            if (was_turning, was_tracking) == (turning, tracking):
                return route[2]
        orientation = tracker = None
        was_locked = False
        for was_turning, was_tracking, route in kept:
            was_locked = was_locked or route[1].locked
            if was_turning == turning:
                orientation = route[0]
                tracker = route[1] if was_tracking == tracking else tracker
        if turning != _UNTURNED:
            orientation = orientation or Orientation(*turning)
        if not tracker:
            tracker = Tracker(*tracking)
            if was_locked:
                tracker.update((1, 0, 0, 0))  # hold 0, as a tare assumes, not the next noise
        outlets: list[Outlet] = []
        self._routes.append((turning, tracking, (orientation, tracker, outlets)))
        return outlets
