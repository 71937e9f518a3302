"""Virtual boards that play a recorded log once."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from q2e_tools.deploy.boards import Settings
from q2e_tools.errors import UserError
from q2e_tools.logs.reader import Log
from q2e_tools.virtual import recordings
from q2e_tools.virtual.bno055 import PERIOD_US, BNO055Model
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.flight import blend
from q2e_tools.virtual.inertial import mean_rate
from q2e_tools.virtual.mpu9250 import MPU9250Model

if TYPE_CHECKING:
    from q2e_tools.virtual.bus import Chip
    from q2e_tools.virtual.flight import Motion

Replay = tuple[VirtualBoard, Callable[[], bool]]  # the board, and whether its log has run out

_UNIT_COUNTS = 16384
_NORM_TOLERANCE = 0.02
_ZEROS = (0, 0, 0, 0)
_NEAR_IDENTITY = 16374  # w, for a turn of 4°
_MOST_PLACEHOLDERS = 8  # five or six have been seen
# A carried chip rests at the first row for this long, while the driver finds it and sets it up.
_MPU_START_S, _BNO08X_START_S = 0.5, 1.0


class ReplayedBNO055(BNO055Model):
    """A row for each 10 ms of fusing. Bad rows reach the driver as they are."""

    def __init__(self, rows: Iterator[Sequence[int]]) -> None:
        super().__init__(lambda t_s: _ZEROS)
        self._finished = False
        self._failure: Exception | None = None
        self._rows = _with_true_attitudes(rows)
        self._row: Sequence[int] = _ZEROS
        self._true: Sequence[int] = _ZEROS
        self._sample = -1
        self._rate: Sequence[float] = (0.0, 0.0, 0.0)
        self._good_row: Sequence[int] | None = None
        self._rows_since_good = 0

    def counts_at(self, sample: int) -> Sequence[int]:
        if sample < self._sample:  # fusion has started again
            self._sample = -1
        while self._sample < sample and not self._finished:
            self._sample += 1
            try:
                row = next(self._rows, None)
            except (UserError, OSError) as error:  # the firmware would take it for the chip's
                row, self._failure = None, error
            (self._row, self._true), self._finished = row or (_ZEROS, _ZEROS), row is None
            self._follow(self._true)
        return self._true

    def placeholder_at(self, sample: int) -> Sequence[int] | None:
        return None if self._row is self._true else self._row

    def rate_at(self, sample: int) -> Sequence[float]:
        """The steady turn that leads to this sample's row from the last good one."""
        self.counts_at(sample)
        return self._rate

    def _follow(self, row: Sequence[int]) -> None:
        self._rows_since_good += 1
        if abs(math.hypot(*row) / _UNIT_COUNTS - 1) < _NORM_TOLERANCE:
            elapsed_s = self._rows_since_good * PERIOD_US / 1e6
            self._rate = mean_rate(self._good_row or row, row, elapsed_s)
            self._good_row, self._rows_since_good = row, 0

    def has_run_out(self) -> bool:
        if self._failure:
            raise self._failure
        return self._finished


def bno055_replay(log: Log, settings: Settings) -> Replay:
    chip = ReplayedBNO055(_register_values(log))
    return VirtualBoard(chip, settings), chip.has_run_out


def mpu9250_replay(log: Log, settings: Settings) -> Replay:
    return _carried(MPU9250Model, _MPU_START_S, log, settings)


def bno08x_replay(log: Log, settings: Settings) -> Replay:
    return _carried(BNO08xModel, _BNO08X_START_S, log, settings)


def _carried(
    model: "Callable[[Motion], Chip]", start_s: float, log: Log, settings: Settings
) -> Replay:
    """The chip is carried through the log's attitudes, and samples them by its own clock."""
    poses = [
        [part / math.hypot(*row.quaternion) for part in row.quaternion]
        for row in log.of_one_body(log)
        if row.quaternion and not row.problem
    ]

    def motion(t_s: float) -> Sequence[float]:
        row = min(max(t_s - start_s, 0) * 1e6 / PERIOD_US, len(poses) - 1)
        return blend(poses[math.floor(row)], poses[math.ceil(row)], row % 1)

    board = VirtualBoard(model(motion), settings)
    return board, lambda: board.clock.now_us > start_s * 1e6 + len(poses) * PERIOD_US


def raw_mpu9250_replay(path: Path, settings: Settings) -> Replay | None:
    """The chip feels a log of raw 9-axis readings. None if it is no such log."""
    try:
        signals = recordings.load(path)
    except UserError:
        return None
    board = VirtualBoard(MPU9250Model(signals), settings)
    return board, lambda: board.clock.now_us > signals.duration_s * 1e6


def _with_true_attitudes(
    rows: Iterator[Sequence[int]],
) -> Iterator[tuple[Sequence[int], Sequence[int]]]:
    """A few rows near the identity after zeros are a chip's start-up: it lay as the next says."""
    held: list[Sequence[int]] = []
    after_zeros = False
    for row in rows:
        is_level = abs(row[0]) >= _NEAR_IDENTITY
        if after_zeros and is_level and len(held) < _MOST_PLACEHOLDERS:
            held.append(row)
            continue
        yield from ((early, row if any(row) and not is_level else early) for early in held)
        yield row, row
        held, after_zeros = [], not any(row)
    yield from ((early, early) for early in held)


def _register_values(log: Log) -> Iterator[Sequence[int]]:
    for row in log.of_one_body(log):
        usual = log.tally.usual_norm
        if not row.quaternion or not usual:
            yield _ZEROS
            continue
        # A log of unit quaternions or of counts gives the very registers that it was read from.
        norm = next((n for n in (1, _UNIT_COUNTS) if abs(usual / n - 1) < 1e-3), None)
        scale = _UNIT_COUNTS / (norm or usual)
        yield [round(max(-32768, min(part * scale, 32767))) for part in row.quaternion]
