"""Frames to a log file, for `q2e record` and for the record button of `q2e view`."""

import threading
import time
from collections import deque
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Protocol

import q2e
from q2e_tools.errors import UserError
from q2e_tools.live.csv_log import CsvLog
from q2e_tools.live.wire import Frame, Quaternion

STANDARD_OUTPUT = "-"

_LATE_SHARE = 1.75  # of the usual step: a whole frame is missing, with room for jitter


class _Log(Protocol):
    def write(self, frame: Frame, time_s: float, quaternion: Quaternion, gap: str) -> None: ...

    def notes(self) -> list[str]: ...

    def close(self) -> None: ...


def dated_name(suffix: str = ".csv") -> str:
    return time.strftime("q2e-%Y%m%d-%H%M%S") + suffix


class Recorder:
    """Writes CSV, or MCAP if the name ends so. Any thread may `add` or `close`.

    A name that cannot be used is refused at once. Until the first frame, no file is replaced.
    """

    def __init__(self, name: str | Path, force: bool = False) -> None:
        self.name = str(name)
        self.ned = False  # set it if the board's `frame` is ned: an MCAP file names its axes
        self.rows = 0
        self.gaps = 0
        self.lost = 0
        self.time_s = 0.0
        self._path = None if name == STANDARD_OUTPUT else Path(name)
        self._log: _Log | None = None
        self._start_s = 0.0
        self._held_rows = 0
        self._steps_s: deque[float] = deque(maxlen=5)
        self._lock = threading.Lock()
        self._closed = False
        if self.is_mcap and find_spec("mcap") is None:
            raise UserError("an MCAP file needs the mcap library: pip install mcap")
        self._made_empty = self._path is not None and _reserve(self._path, force)

    @property
    def is_mcap(self) -> bool:
        return self.name.lower().endswith(".mcap")

    def add(self, frame: Frame, age_s: float = 0.0) -> None:
        """`age_s` is how long ago the frame arrived; that of the first one dates an MCAP file."""
        with self._lock:
            if self._closed:
                return
            if self._log is None:
                self._log, self._start_s = self._open(time.time() - age_s), frame.time_s
            time_s = frame.time_s - self._start_s
            gap = self._gap_before(frame, time_s) if self.rows else ""
            quaternion = frame.quaternion or q2e.from_euler(frame.angles, frame.seq, degrees=True)
            self._log.write(frame, time_s, quaternion, gap)
            self.lost += frame.lost if self.rows else 0
            self.rows += 1
            self.gaps += bool(gap)
            self.time_s = time_s
            self._held_rows += "L" in frame.flags and frame.quaternion is None

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
            if self._log:
                self._log.close()
            elif self._path and self._made_empty:
                self._path.unlink(missing_ok=True)

    def summary(self) -> list[str]:
        """A line of figures, then what the user should know about the log."""
        lines = [
            f"{self.name}: {self.rows} {'messages' if self.is_mcap else 'rows'}, "
            f"{self.time_s:.2f} s, gaps {self.gaps}, frames lost {self.lost}"
        ]
        if self._held_rows:
            lines.append(
                f"{self._held_rows} rows are flagged L: their quaternions are rebuilt from held "
                "angles, so are good to band_deg only (`set extras quaternion` records true ones)"
            )
        return lines + (self._log.notes() if self._log else [])

    def _open(self, started_s: float) -> _Log:
        if self._path and self.is_mcap:
            from q2e_tools.live.mcap_log import McapLog  # its library is an extra

            return McapLog(self._path, started_s, is_ned=lambda: self.ned)
        return CsvLog(self._path)

    def _gap_before(self, frame: Frame, time_s: float) -> str:
        if frame.restarted:
            return "board restarted"
        if frame.lost:
            return f"{frame.lost} frame{'s' * (frame.lost > 1)} lost"
        step_s = time_s - self.time_s
        late = bool(self._steps_s) and step_s > _LATE_SHARE * median(self._steps_s)
        self._steps_s.append(step_s)
        return "no reading" if late else ""


def _reserve(path: Path, force: bool) -> bool:
    """Make sure that the file can be written. True if that made an empty one."""
    if path.suffix == ".gz":
        raise UserError("a recording is plain CSV, so that a crash cannot spoil it: gzip it later")
    if force and path.exists():
        if not path.is_fifo():  # whose reader would take the closing for the end
            path.open("a").close()
        return False
    try:
        path.open("x").close()
    except FileExistsError:
        raise UserError(f"{path} exists: choose another name, or replace it with --force") from None
    return True
