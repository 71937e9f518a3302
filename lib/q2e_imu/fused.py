"""What all sensors share that are fused on the board: the filter, its calibration, the flags."""

from q2e_imu.calibration import Guide
from q2e_imu.calibration.profile import ACCEL_UNIT, REFUSED, pack, unpack
from q2e_imu.compat import const
from q2e_imu.fusion import Fusion
from q2e_imu.sensor import ASTRAY, JUMPED, RELATIVE_HEADING, RUNNING, UNCALIBRATED, Sensor
from q2e_imu.vectors import distance, dot, transform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from q2e_imu.calibration.profile import Iron
    from q2e_imu.sensor import Motion, Progress
    from q2e_imu.vectors import Quaternion

# Squared, in µT. An uncalibrated compass that reads outside them shows mostly the board's iron.
_WEAKEST_FIELD = const(15 * 15)
_STRONGEST_FIELD = const(90 * 90)
_FIELD_LASTS_MS = const(300)
_SWEEP_EVERY_MS = const(60)


class FusedSensor(Sensor):
    """A driver feeds `_fusion` its samples, runs `_correct` when that is due, and gives
    `_raw_motion` and `_raw_field`.
    """

    def __init__(self, i2c: "Any", address: "Any", ticks_ms: "Callable[[], int]") -> None:
        super().__init__(i2c, address, ticks_ms)
        self._fusion = Fusion(100)  # each sample brings its own time step
        self._busy = False  # `service` is part of the way through its chores
        self._has_read = self._has_compass = self._gyro_known = False
        self._compass_wanted = True
        self._accel_counts: Sequence[int] | None = None  # the offset as the profile has it
        self._accel_offset: Sequence[float] = (0.0, 0.0, 0.0)  # and in m/s²
        self._iron: Iron | None = None
        self._field: Sequence[float] | None = None
        self._field_ms = self._swept_ms = 0
        self._unswept: Sequence[float] | None = None  # a raw field that a calibration may want
        self._status_flags = self.flags
        self._upsets = self._clips = 0  # of the fusion, when it was last read
        self._guide: Guide | None = None
        self._outcome: Progress = ("failed", (), "no calibration was started")

    def configure(
        self,
        rate_hz: int = 100,
        motion: bool = False,
        compass: bool = True,
        tilt_s: float = 3.0,
        heading_s: float = 10.0,
    ) -> None:
        self._fusion.tune(tilt_s=tilt_s, heading_s=heading_s)
        if compass != self._compass_wanted:
            self._compass_wanted, self._field = compass, None
            self._fusion.forget_field()
            self._update_status()

    def motion(self) -> "Motion | None":
        if not self._has_read:
            return None
        (gx, gy, gz), (ax, ay, az) = self._raw_motion()
        (bx, by, bz), (ox, oy, oz) = self._fusion.gyro_bias, self._accel_offset
        return (gx - bx, gy - by, gz - bz), (ax - ox, ay - oy, az - oz)

    def field(self) -> "Sequence[float] | None":
        return self._field if self._ms_since(self._field_ms) < _FIELD_LASTS_MS else None

    def load_profile(self, profile: bytes) -> None:
        gyro_bias, accel_counts, iron = unpack(profile)
        self._fusion.set_gyro_bias(gyro_bias)
        self._gyro_known = True
        self._adopt(accel_counts, iron)
        self.profile = bytes(profile)

    def fetch_profile(self) -> "Iterator[None]":
        if not self._gyro_known:
            raise ValueError("the board has not lain still, so the gyro is not calibrated")
        self._pack_profile()
        yield

    def start_calibration(self) -> None:
        self._guide = self._unswept = None  # so that a small heap need not hold two
        self._guide = Guide(self._uses_compass() or not self._has_read, self._ticks_ms)
        self._fusion.told_still = True

    def stop_calibration(self) -> None:
        if self._guide:
            self._end_calibration(
                self._guide, ("failed", self._guide.progress()[1], "it was stopped")
            )

    def finish_calibration(self) -> None:
        if self._guide:
            self._end_calibration(self._guide, self._guide.finish())

    def calibration_progress(self) -> "Progress":
        return self._guide.progress() if self._guide else self._outcome

    def _raw_motion(self) -> "Motion":
        """The latest rates in rad/s and acceleration in m/s², with their offsets."""
        raise NotImplementedError

    def _raw_field(self) -> "Sequence[float] | None":
        """Read the compass: a new field in µT along the axes of the gyro, or None."""
        raise NotImplementedError

    def _poll(self) -> "Sequence[float] | None":
        attitude = self.read()
        self.service()
        while self._busy and self.state is RUNNING:  # the next call may be long in coming
            self.service()
        return attitude

    def _attitude(self) -> "Quaternion | None":
        """The end of every `read`. On MicroPython a store here is slow, so it makes few."""
        fusion, flags = self._fusion, self._status_flags
        if not fusion.has_tilt:
            return None
        if fusion.jumps + fusion.clips != self._upsets:
            self._upsets = fusion.jumps + fusion.clips
            if fusion.clips != self._clips:
                self._clips = fusion.clips
                self._gyro_clipped()
            if self._has_read:
                flags |= JUMPED
                self._count("jumps")
        if flags != self.flags or not self._has_read:
            self.flags, self._has_read = flags, True
        return fusion.attitude()

    def _gyro_clipped(self) -> None:
        self._count("gyro_clips")
        self.starts += 1  # part of the turn is lost

    def _bridge(self, rate: "Sequence[float]", gap_s: float) -> None:
        """Carry on after lost samples, or begin."""
        had_tilt = self._fusion.has_tilt
        self._fusion.bridge(rate, gap_s if self._has_read else 1e3)
        if had_tilt and not self._fusion.has_tilt:  # it has given the old attitude up
            self.starts += 1

    def _correct(self) -> "Iterator[None]":
        """One cycle of the corrections, in pieces of a millisecond or two on a Pico."""
        fusion, guide = self._fusion, self._guide
        raw = self._raw_field() if self._compass_wanted else None
        if raw:
            self._use_field(raw)
            self._unswept = raw
        yield
        yield from fusion.corrections()
        self._gyro_known = self._gyro_known or fusion.at_rest
        self._update_status()
        if guide:
            yield
            guide.has_compass = self._uses_compass()
            gyro, accel = self._raw_motion()
            yield from guide.add_cycle(fusion.at_rest, distance(gyro, fusion.gyro_bias), accel)
            fusion.told_still = guide is self._guide and not guide.has_rested

    def _uses_compass(self) -> bool:
        return self._has_compass and self._compass_wanted

    def _use_field(self, field: "Sequence[float]") -> None:
        if self._iron:
            (x, y, z), soft = self._iron
            field = transform(soft, field[0] - x, field[1] - y, field[2] - z)
        self._field, self._field_ms = field, self._ticks_ms()
        if self._iron or _WEAKEST_FIELD < dot(field, field) < _STRONGEST_FIELD:
            self._fusion.add_field(*field)

    def _calibrate(self, guide: Guide, began_ms: int) -> None:
        """One piece of a calibration, unless this call of `service` has had a long chore."""
        if self._busy and self._ms_since(began_ms) > 1:
            return
        running = self.state is RUNNING
        if guide.wants_sweep():
            if self._unswept:
                guide.sweep.add(self._unswept)
                self._unswept = None
                return
            if running and not self._busy and self._ms_since(self._swept_ms) > _SWEEP_EVERY_MS:
                self._unswept = self._raw_field()  # a quick hand needs more than one a cycle
                self._swept_ms = self._ticks_ms()
                return
        outcome = guide.step()
        if outcome:
            if outcome[0] == "failed" and not running:
                outcome = "failed", outcome[1], "the sensor stopped answering: check its wires"
            self._end_calibration(guide, outcome)

    def _end_calibration(self, guide: Guide, outcome: "Progress") -> None:
        self._guide, self._outcome, self._fusion.told_still = None, outcome, False
        if outcome[0] == "done":
            accel_counts = (
                REFUSED if guide.sides.problem else guide.sides.offset or self._accel_counts
            )
            self._adopt(accel_counts, guide.sweep.iron or self._iron)
            if self._gyro_known:
                self._pack_profile()

    def _pack_profile(self) -> None:
        self.profile = pack(self._fusion.gyro_bias, self._accel_counts, self._iron)

    def _adopt(self, accel_counts: "Sequence[int] | None", iron: "Iron | None") -> None:
        offset = [count * ACCEL_UNIT for count in accel_counts or (0, 0, 0)]
        if distance(offset, self._accel_offset):
            self._fusion.doubt(0.1 + distance(offset, self._accel_offset) / 9.8)
        self._accel_counts, self._accel_offset, self._iron = accel_counts, offset, iron
        self._fusion.forget_field()
        self._update_status()

    def _update_status(self) -> None:
        fusion = self._fusion
        flags = 0 if fusion.has_north and self._compass_wanted else RELATIVE_HEADING
        calibrated = self._iron if self._uses_compass() else self._gyro_known
        if not calibrated or self._accel_counts == REFUSED:
            flags |= UNCALIBRATED
        if fusion.in_doubt:
            flags |= UNCALIBRATED | ASTRAY
        self._status_flags = flags
        self.calibration = (
            0 if flags else 3,
            3 if self._gyro_known else 0,
            3 if self._accel_counts else 0,
            3 if self._iron else 0,
        )
