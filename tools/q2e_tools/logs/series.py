"""A whole log's angles in memory, on a time axis, ready to be drawn."""

import math
import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timezone

import numpy as np
from numpy.typing import NDArray

import q2e
from q2e_tools.logs import cells
from q2e_tools.logs.rows import Row

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_UNITS_S = {
    r"ns|nanos(ec(ond)?s?)?": 1e-9,
    r"[uµμ]s(ec)?|micros(ec(ond)?s?)?": 1e-6,
    r"ms(ec)?|millis(ec(ond)?s?)?": 1e-3,
    r"s(ec(ond)?s?)?": 1.0,
}
_CLOCK = re.compile(
    r"(?:(\d{4})-(\d\d)-(\d\d)[ T])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[-+][\d:]+)?"
)
_PAUSE_STEPS = 20  # so many usual steps without a good row are a hole, not jitter


@dataclass(frozen=True)
class Series:
    """`times`, `held`, `after_gap` and the rows of `angles` have one entry for each good row."""

    time_label: str
    times: Floats
    angles: Floats
    held: Flags
    after_gap: Flags
    bad_times: Floats


def collect(rows: Iterable[Row], tracker: q2e.Tracker, time_name: str | None) -> Series:
    stamps, angles, good, held, marked = (
        array("d"),
        array("d"),
        bytearray(),
        bytearray(),
        bytearray(),
    )
    clock = False
    for row in rows:
        stamp = cells.number(row.time)
        if math.isnan(stamp) and (match := _CLOCK.fullmatch(row.time)):
            stamp, clock = _clock_seconds(match), True
        stamps.append(stamp)
        good.append(row.problem is None)
        if row.quaternion and not row.problem:
            angles.extend(tracker.update(row.quaternion))
            held.append(tracker.locked)
            marked.append(bool(row.gap))
    is_good = np.array(good, bool)
    label, times = _time_axis(np.array(stamps), is_good, "s" if clock else time_name or "")
    steps = np.diff(times[is_good], prepend=times[is_good][0])
    usual_step = np.median(steps[steps > 0]) if steps.any() else 0
    return Series(
        time_label=label,
        times=times[is_good],
        angles=np.array(angles).reshape(-1, 3),
        held=np.array(held, bool),
        after_gap=np.array(marked, bool) | (steps > _PAUSE_STEPS * usual_step),
        bad_times=times[~is_good],
    )


def _time_axis(stamps: Floats, is_good: Flags, name: str) -> tuple[str, Floats]:
    """Seconds if the unit is known, the log's own figures if not, and rows if they are no use."""
    rows = np.arange(1.0, len(stamps) + 1)
    known = is_good & np.isfinite(stamps)
    if known.sum() < 2 or (np.diff(stamps[known]) < 0).any() or not np.ptp(stamps[known]):
        return "row", rows
    # A bad row's time may be as damaged as the rest of it, so it is placed by its neighbours'.
    times = np.interp(rows, rows[known], stamps[known])
    step = np.ptp(times) / np.ptp(rows[known])
    times += step * (rows - np.clip(rows, rows[known][0], rows[known][-1]))
    unit_s = _unit_s(name)
    label = "time (s)" if unit_s else cells.printable(name)
    if abs(times[0]) > 100 * np.ptp(times):  # a date would leave no digits for the ticks
        times, label = times - times[0], label + " from the first row"
    return label, times * (unit_s or 1)


def _unit_s(name: str) -> float | None:
    words = re.findall(r"[^\W_]+", name.lower())
    for spellings, unit_s in _UNITS_S.items():
        if any(re.fullmatch(spellings, word) for word in words):
            return unit_s
    return 1.0 if name == "t" else None  # as `q2e record` and the board's JSON write it


def _clock_seconds(match: re.Match[str]) -> float:
    year, month, day = (int(match[n]) for n in (1, 2, 3)) if match[1] else (1970, 1, 1)
    try:
        minute = datetime(year, month, day, int(match[4]), int(match[5]), tzinfo=timezone.utc)
    except ValueError:
        return math.nan
    return minute.timestamp() + cells.number(match[6])
