"""Works out the stream's path from the settings and the tare."""

from q2e import Tracker
from q2e_firmware.app import Frame
from q2e_firmware.formats import FORMATS
from q2e_imu.sensor import RELATIVE_HEADING, UNCALIBRATED
from q2e_orientation import Orientation, tare_quaternion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from q2e_firmware.app import App
    from q2e_firmware.link import SensorLink
    from q2e_firmware.port import Port
    from q2e_firmware.settings import Values
    from q2e_firmware.stream import Outlet, Route, Stream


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
        self._routes: dict[tuple[Any, ...], Route] = {}  # by all that each was made from

    def apply(self, values: "Values", tare: "Tare | None") -> None:
        """A tracker, and so its held angle, is kept unless what it sees or does has changed."""
        self._tare = tare
        kept, self._routes = self._routes, {}
        outlets: dict[str, Outlet] = {}
        for port in self._ports:
            name = values["format"]
            if port.is_console and values["usb_format"] != "same":
                name = values["usb_format"]
            if name not in outlets:
                encoder, frame, _ = FORMATS[name]
                outlets[name] = encoder(values, self), []
                self._route(values, frame, kept).append(outlets[name])
            outlets[name][1].append(port.send)
            port.set_format(name)
        if self._app:
            self._route(values, None, kept).append((Frame, [self._app.send]))
        # The UART's route goes first, and the user's function last.
        first = outlets[values["format"]]
        routes = sorted(
            self._routes.values(), key=lambda r: (r[2][0] is not first, r[2][0][0] is Frame)
        )
        with_motion = values["extras"] in ("motion", "all") or "mavlink" in outlets
        self._stream.configure(routes, values["rate_hz"], with_motion)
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

    def _route(
        self, values: "Values", frame: "str | None", kept: "dict[tuple[Any, ...], Route]"
    ) -> "list[Outlet]":
        """The outlets of the route for a format that is always in this frame, or in none."""
        seq, continuous = ("ZYX", False) if frame else (values["seq"], values["continuous"])
        tracking = seq, True, values["band_deg"], continuous, values["hold"]
        tare = self._tare.q if self._tare else None
        turning = values["mount"], tare, values["declination_deg"], frame or values["frame"]
        recipe = tracking, turning
        if recipe in self._routes:
            return self._routes[recipe][2]
        if recipe in kept:
            orientation, tracker, _ = kept[recipe]
        else:
            orientation, tracker = Orientation(*turning), Tracker(*tracking)
            if orientation.is_plain:
                orientation = None
            if any(route[1].locked for route in kept.values()):
                tracker.update((1, 0, 0, 0))  # hold 0, as a tare assumes, not the next noise
        outlets: list[Outlet] = []
        self._routes[recipe] = orientation, tracker, outlets
        return outlets
