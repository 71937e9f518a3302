"""What polling an IMU through `AnyIMU` costs in accuracy, on trials of the BROAD data set.

The chip holds its latest sample, and the program looks so many times a second, each time late by
up to so many milliseconds. The first column is the filter on every sample, as from a FIFO.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from q2e_imu.any_imu import AnyIMU
from q2e_tools.bench.fusion import Trial, errors_deg, read_trial, run_q2e
from q2e_tools.bench.tables import print_table

_PACES = ((100, 0), (100, 2), (100, 8), (50, 2))  # looks a second, and the most that one is late


class _HeldSample:
    """A driver for a chip that replays a trial, and the clock of the board that reads it."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self.go_to(0.0)

    def go_to(self, t_s: float) -> None:
        self._t_s, row = t_s, int(t_s * self._trial.rate_hz)
        self.gyro = self._trial.gyro[row].tolist()
        self.acceleration = self._trial.accel[row].tolist()
        self.magnetic = self._trial.mag[row].tolist()

    def ticks_ms(self) -> int:
        return int(self._t_s * 1000)


def polled_error_deg(trial: Trial, looks_hz: float, late_ms: float) -> float:
    """The total RMSE. Each reading is held against the reference of the sample that it saw."""
    ticks_s = np.arange(0, (len(trial.gyro) - 5) / trial.rate_hz, 1 / looks_hz)
    times_s = ticks_s + np.random.default_rng(1).uniform(0, late_ms / 1000, len(ticks_s))
    chip = _HeldSample(trial)
    sensor = AnyIMU(chip, ticks_ms=chip.ticks_ms)
    estimates = []
    for t_s in times_s.tolist():
        chip.go_to(t_s)
        estimates.append(sensor.quaternion or (np.nan,) * 4)
    seen = replace(trial, reference=trial.reference[(times_s * trial.rate_hz).astype(int)])
    return float(errors_deg(np.array(estimates), seen)[0])


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m q2e_tools.bench.polling", description=__doc__)
    parser.add_argument("trials", nargs="+", type=Path, help="CSV files, as docs/fusion.md says")
    parser.add_argument(
        "--block", type=int, default=1, choices=range(1, 7), help="rows averaged into a sample (1)"
    )
    args = parser.parse_args(argv)
    names, errors = [], []
    for path in args.trials:
        try:
            trial = read_trial(path, args.block)
        except (OSError, EOFError, ValueError, IndexError) as error:
            parser.error(f"{path} is not a trial: {error}")
        names.append(trial.name)
        every_sample = errors_deg(run_q2e(trial), trial)[0]
        errors.append([every_sample, *(polled_error_deg(trial, *pace) for pace in _PACES)])
    rows = zip([*names, "mean"], [*errors, np.mean(errors, axis=0)], strict=True)
    print_table(
        "Total RMSE in degrees",
        ["trial", "every sample", *(f"{hz} Hz, {ms} ms late" for hz, ms in _PACES)],
        [[name, *(f"{value:.2f}" for value in values)] for name, values in rows],
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
