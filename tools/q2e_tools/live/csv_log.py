"""The CSV log of `q2e record`, which `demo --replay`, `convert` and `plot` read."""

import sys
from pathlib import Path

import q2e
from q2e_tools.live.wire import Frame, Quaternion
from q2e_tools.logs import angle_columns

_MOTION_COLUMNS = ("gx_rad_s", "gy_rad_s", "gz_rad_s", "ax_m_s2", "ay_m_s2", "az_m_s2")
_NO_MOTION = "," * len(_MOTION_COLUMNS)


class CsvLog:
    """Each row is handed to the system at once. With no path, they go to standard output."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._file = path.open("w", encoding="ascii", newline="") if path else sys.stdout
        self._seq = ""
        self._has_motion_columns = False
        self._rows_cut_short = 0

    def write(self, frame: Frame, time_s: float, quaternion: Quaternion, gap: str) -> None:
        if not self._seq:
            self._seq, self._has_motion_columns = frame.seq, frame.gyro is not None
            self._file.write(self._header())
        elif frame.gyro and not self._has_motion_columns:
            self._add_motion_columns()
        angles_deg = frame.angles
        if frame.seq != self._seq:  # changed from the other port; the header must stay true
            angles_deg = q2e.to_euler(quaternion, self._seq, degrees=True)
        cells = [
            f"{time_s:.3f}",
            *(f"{angle:.2f}" for angle in angles_deg),
            *(f"{part:.6f}" for part in quaternion),
            self._seq,
            frame.flags,
            gap,
        ]
        self._file.write(",".join(cells) + _motion_cells(frame) * self._has_motion_columns + "\n")
        self._file.flush()

    def notes(self) -> list[str]:
        if not self._rows_cut_short:
            return []
        return [
            f"{self._rows_cut_short} rows lack their rates and acceleration, which began after "
            "the header had gone out: set `extras` first, or record to a file"
        ]

    def close(self) -> None:
        if self._path:
            self._file.close()

    def _header(self) -> str:
        columns = ["t", *angle_columns(self._seq), "qw", "qx", "qy", "qz", "seq", "flags", "gap"]
        return ",".join([*columns, *_MOTION_COLUMNS * self._has_motion_columns]) + "\n"

    def _add_motion_columns(self) -> None:
        """Motion has begun in mid-recording. The old file stays whole until the new one is."""
        if not (self._path and self._path.is_file()):
            self._rows_cut_short += 1
            return
        self._has_motion_columns = True
        self._file.close()
        path = self._path.resolve()
        wider = path.with_name(path.name + ".wider")
        with path.open(encoding="ascii") as old, wider.open("w", newline="") as new:
            old.readline()
            new.write(self._header())
            new.writelines(row.rstrip("\n") + _NO_MOTION + "\n" for row in old)
        wider.replace(path)
        self._file = path.open("a", encoding="ascii", newline="")


def _motion_cells(frame: Frame) -> str:
    if not (frame.gyro and frame.acceleration):
        return _NO_MOTION
    rates = "".join(f",{rate:.6f}" for rate in frame.gyro)
    return rates + "".join(f",{part:.2f}" for part in frame.acceleration)
