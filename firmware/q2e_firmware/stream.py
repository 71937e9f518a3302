"""The path of one sample: sensor → orientation → tracker → formats → ports."""

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from q2e import Tracker
    from q2e_imu.sensor import Sensor
    from q2e_orientation import Orientation

    # An encoder, and the `send` of each port that gets its frames.
    Outlet = tuple[Callable[..., Any], list[Callable[[Any], None]]]
    # Outlets that share their angles. There is no orientation where it would turn nothing.
    Route = tuple[Orientation | None, Tracker, list[Outlet]]

_JUMPED = const(4)  # as in `Sensor.flags`
_HOLDING = const(8)
_SAMPLE_HZ = const(100)


class Stream:
    """Below 50 frames a second it still samples at 50 Hz or more, so as to miss no turn."""

    def __init__(self) -> None:
        self.reading: Sequence[float] | None = None  # of the last sample, if it was valid
        self.frames = self._samples_to_go = self._unsent_flags = 0
        self.configure((), _SAMPLE_HZ, False)

    def configure(self, routes: "Sequence[Route]", rate_hz: int, with_motion: bool) -> None:
        self.routes = routes
        self._with_motion = with_motion
        self._skipped = max(_SAMPLE_HZ // rate_hz - 1, 0)  # samples between two frames
        self._samples_to_go = min(self._samples_to_go, self._skipped)
        self.sample_hz = rate_hz * (self._skipped + 1)

    # native
    def sample(self, sensor: "Sensor | None", ms: int) -> None:
        """Read the sensor and, if a frame is due, send it. No valid reading, no frame."""
        early = self._samples_to_go
        self._samples_to_go = early - 1 if early else self._skipped
        count = self.frames & 0xFFFF
        reading = sensor.read() if sensor else None
        if reading and sensor:
            flags = sensor.flags | self._unsent_flags
            sensed = sensor.motion() if self._with_motion and not early else None
            for orientation, tracker, outlets in self.routes:
                q, motion = reading, sensed
                if orientation:
                    q = orientation.attitude(q)
                    if motion:
                        motion = orientation.vector(motion[0]), orientation.vector(motion[1])
                angles = tracker.update(q)
                shown = flags | _HOLDING if tracker.locked else flags
                for encode, sends in () if early else outlets:
                    frame = encode(count, ms, angles, shown, q, motion)
                    for send in sends:
                        send(frame)
            self._unsent_flags = flags & _JUMPED if early else 0
            self.frames += not early
        self.reading = reading
