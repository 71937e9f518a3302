"""Scores q2e's fusion beside the vqf and imufusion packages, on trials of the BROAD data set."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from q2e_imu.fusion import Fusion
from q2e_tools.bench.tables import print_table
from q2e_tools.emulator import run_script
from q2e_tools.emulator.product import write_firmware
from q2e_tools.virtual.inertial import GRAVITY

Array = NDArray[np.float64]

_FOLDERS = [Path("../shared/data/fusion"), Path("../shared/data/fusion_more")]
# The constants of q2e_imu.fusion that the trials decide, and the values that they choose from.
_CHOICES = {
    "field._HALF_WEIGHT": (0.01, 0.02, 0.04),
    "field._FADE_S": (1.4, 2.8),
    "heading._GYRO_ERROR": (2e-6, 6e-6),
    "tilt._HALF_TRUST": (0.001, 0.003),
}


@dataclass(frozen=True)
class Trial:
    name: str
    rate_hz: float
    gyro: Array
    accel: Array
    mag: Array
    reference: Array  # (w, x, y, z); NaN in the rows that are not scored


def read_trial(path: Path, block: int = 3) -> Trial:
    """Average the sensors over blocks of rows; the reference is that of each block's last row."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1, converters=lambda text: float(text or "nan"))
    rate_hz = (len(rows) - 1) / (rows[-1, 0] - rows[0, 0]) / block
    blocks = rows[: len(rows) // block * block].reshape(-1, block, rows.shape[1])
    gyro, accel, mag = map(np.ascontiguousarray, np.split(blocks[:, :, 1:10].mean(1), 3, axis=1))
    reference = np.where(blocks[:, -1, 14:] == 1, blocks[:, -1, 10:14], np.nan)
    return Trial(
        path.name.removeprefix("broad_").split("_")[0], rate_hz, gyro, accel, mag, reference
    )


def errors_deg(estimates: Array, trial: Trial) -> Array:
    """The total, heading and inclination RMSE, as the data set's authors define them."""
    scored = ~np.isnan(trial.reference[:, 0])
    q, r = (rows[scored] for rows in (estimates, trial.reference))
    q, r = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (q, r))
    w = np.abs((q * r).sum(axis=1))
    z = q[:, 3] * r[:, 0] - q[:, 0] * r[:, 3] + q[:, 2] * r[:, 1] - q[:, 1] * r[:, 2]
    halves = [np.arccos(w.clip(max=1)), np.arctan2(z, w), np.arccos(np.hypot(w, z).clip(max=1))]
    rmse: Array = np.sqrt(np.mean(np.degrees(2 * np.array(halves)) ** 2, axis=1))
    return rmse


def run_q2e(trial: Trial, make: Callable[[float], Any] = Fusion) -> Array:
    update = make(trial.rate_hz).update
    return np.array(
        list(map(update, trial.gyro.tolist(), trial.accel.tolist(), trial.mag.tolist()))
    )


def run_vqf(trial: Trial) -> Array:
    import vqf

    return np.array(
        vqf.VQF(1 / trial.rate_hz).updateBatch(trial.gyro, trial.accel, trial.mag)["quat9D"]
    )


def run_imufusion(trial: Trial) -> Array:
    """With its bias stage, and its rejection on, which is its better setting here."""
    import imufusion

    settings = imufusion.AhrsSettings()
    settings.sample_rate = trial.rate_hz
    settings.convention = imufusion.CONVENTION_ENU
    settings.gyroscope_range = 2000
    settings.acceleration_rejection = settings.magnetic_rejection = 10
    settings.rejection_timeout = 5
    ahrs, bias = imufusion.Ahrs(), imufusion.Bias()
    ahrs.set_settings(settings)
    bias.set_settings(imufusion.BiasSettings(sample_rate=trial.rate_hz))
    estimates = []
    for gyro, accel, mag in zip(
        np.degrees(trial.gyro), trial.accel / GRAVITY, trial.mag, strict=True
    ):
        ahrs.update(bias.update(gyro), accel, mag)
        estimates.append(np.array(ahrs.get_quaternion()))
    return np.array(estimates, dtype=float)


_FILTERS: dict[str, Callable[[Trial], Array]] = {
    "q2e": run_q2e,
    "vqf": run_vqf,
    "imufusion": run_imufusion,
}

# A short tilt_s ends the start-up early. The timed part then holds two whole windows of steps.
_TIMING_SCRIPT = """
import gc, time
from math import cos, sin
from q2e_imu.fusion import Fusion
now_us = getattr(time, "ticks_us", lambda: time.monotonic_ns() // 1000)
update, spent_us, longest_us, allocated = Fusion(100, tilt_s=0.4).update, 0, 0, 0
for n in range(48 + 96):
    c, s = cos(0.01 * n + 1e-4 * n * n), sin(0.01 * n + 1e-4 * n * n)
    gyro, accel = (1 + 0.02 * n, -0.01, 0.02), (-0.1, 9.8 * s, 9.8 * c)
    mag = (0.5, 20 * c - 44 * s, -20 * s - 44 * c)
    if n % 8 == 0:
        gc.collect()
    before, began_us = gc.mem_alloc(), now_us()
    update(gyro, accel, mag)
    took_us = now_us() - began_us
    if n >= 48:
        spent_us, longest_us = spent_us + took_us, max(longest_us, took_us)
        allocated += gc.mem_alloc() - before
print(spent_us / 96, longest_us, allocated / 96)
""".lstrip()


def time_update(runtime: str) -> tuple[float, float, float]:
    """The mean and longest microseconds, and the mean bytes, of a 9-axis update in motion."""
    with tempfile.TemporaryDirectory() as folder:
        root = write_firmware(runtime, Path(folder), autostart=False)
        mean_us, longest_us, heap_bytes = map(
            float, run_script(runtime, _TIMING_SCRIPT, root).split()
        )
    return mean_us, longest_us, heap_bytes


def update_time(runtime: str) -> None:
    """One 9-axis `Fusion.update` at 100 Hz, as `q2e build` ships it."""
    row = [runtime, *(f"{figure:.0f}" for figure in time_update(runtime))]
    print_table(
        "Fusion.update, emulated Pico", ["runtime", "mean µs", "longest µs", "bytes"], [row]
    )


def print_accuracy(trials: Sequence[Trial]) -> None:
    scores = np.array([[errors_deg(run(t), t) for run in _FILTERS.values()] for t in trials])
    names = [*(trial.name for trial in trials), "mean"]
    rows = [
        [name, *(" / ".join(f"{error:.2f}" for error in errors) for errors in row)]
        for name, row in zip(names, [*scores, scores.mean(axis=0)], strict=True)
    ]
    title = f"RMSE in degrees at {trials[0].rate_hz:.1f} Hz: total / heading / inclination"
    print_table(title, ["trial", *_FILTERS], rows)


def leave_out(errors: Array, rival: Array) -> list[int]:
    """For each trial (a column), the setting (a row) that does best on all the other trials.

    Errors count as shares of the rival's, so that a hard trial has no more say than an easy one.
    """
    shares = errors / rival
    return [int(row) for row in (shares.sum(axis=1, keepdims=True) - shares).argmin(axis=0)]


def print_left_out(trials: Sequence[Trial]) -> None:
    settings = list(product(*_CHOICES.values()))
    errors = np.empty((len(settings), len(trials)))
    for row, setting in enumerate(settings):
        with ExitStack() as patches:
            for name, value in zip(_CHOICES, setting, strict=True):
                patches.enter_context(patch(f"q2e_imu.fusion.{name}", value))
            errors[row] = [errors_deg(run_q2e(trial), trial)[0] for trial in trials]
    rival = np.array([errors_deg(run_vqf(trial), trial)[0] for trial in trials])
    chosen = leave_out(errors, rival)
    ours = errors[chosen, range(len(trials))]
    rows = [
        [trial.name, f"{error:.2f}", f"{theirs:.2f}", *(f"{value:g}" for value in settings[row])]
        for trial, error, theirs, row in zip(trials, ours, rival, chosen, strict=True)
    ]
    rows.append(["mean", f"{ours.mean():.2f}", f"{rival.mean():.2f}", *[""] * len(_CHOICES)])
    title = "Total RMSE in degrees, with the constants that the other trials choose"
    print_table(title, ["trial", "q2e", "vqf", *_CHOICES], rows)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m q2e_tools.bench.fusion", description=__doc__)
    parser.add_argument(
        "folders",
        nargs="*",
        type=Path,
        default=_FOLDERS,
        metavar="folder",
        help="of CSV files with t,gx,gy,gz,ax,ay,az,mx,my,mz,qw,qx,qy,qz,moving"
        f" ({' '.join(map(str, _FOLDERS))})",
    )
    parser.add_argument(
        "--leave-out",
        action="store_true",
        help="score each trial with the filter's constants chosen on the others",
    )
    parser.add_argument(
        "--block", type=int, default=3, metavar="N", help="rows averaged into a sample (3)"
    )
    args = parser.parse_args(argv)
    if args.block < 1:
        parser.error("--block must be 1 or more")
    paths = []
    for folder in args.folders:
        found = [*folder.glob("*.csv"), *folder.glob("*.csv.gz")]
        if not found:
            parser.error(f"no trials in {folder}: docs/fusion.md says where to get them")
        paths += found
    if args.leave_out and len(paths) < 2:
        parser.error("--leave-out needs two trials or more")
    trials = []
    for path in sorted(paths, key=lambda path: path.name):
        try:
            trials.append(read_trial(path, args.block))
        except (OSError, EOFError, ValueError, IndexError) as error:
            parser.error(f"{path} is not a trial: {error}")
    (print_left_out if args.leave_out else print_accuracy)(trials)
    return 0


if __name__ == "__main__":
    sys.exit(main())
