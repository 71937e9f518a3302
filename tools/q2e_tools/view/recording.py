"""The record button. The file is always a new one, named here and never by the page."""

import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

from q2e_tools.errors import UserError
from q2e_tools.live.recorder import Recorder, dated_name
from q2e_tools.live.wire import Frame


class Recording:
    """Any thread may call it."""

    def __init__(self) -> None:
        self._recorder: Recorder | None = None
        self._lock = threading.Lock()

    @property
    def state(self) -> dict[str, int] | None:
        recorder = self._recorder
        return {"seconds": int(recorder.time_s)} if recorder else None

    def start(self, kind: str) -> str:
        """`kind` is "csv" or "mcap"."""
        with self._lock:
            if self._recorder is None:
                path = _unused_path(f".{kind}")
                try:
                    self._recorder = Recorder(path)
                except OSError as error:
                    raise UserError(
                        f"cannot write in {path.parent} ({error.strerror}): "
                        "start q2e view in another folder"
                    ) from error
            return f"recording to {self._recorder.name}"

    def add(self, frame: Frame, ned: bool) -> None:
        """UserError says that the recording has ended, and why."""
        if recorder := self._recorder:
            recorder.ned = ned
            try:
                recorder.add(frame)
            except OSError as error:
                with suppress(UserError):
                    self.stop()
                raise UserError(_failure(recorder, error)) from error

    def stop(self) -> str:
        """Gives what was recorded; nothing if no recording was under way."""
        with self._lock:
            recorder, self._recorder = self._recorder, None
        if recorder is None:
            return ""
        try:
            recorder.close()
        except OSError as error:
            raise UserError(_failure(recorder, error)) from error
        if not recorder.rows:
            return "no frame came, so no file was made"
        return "; ".join(recorder.summary())


def _unused_path(suffix: str) -> Path:
    stem = dated_name("")
    names = (f"{stem}-{n}{suffix}" if n > 1 else stem + suffix for n in count(1))
    return next(path for name in names if not (path := Path.cwd() / name).exists())


def _failure(recorder: Recorder, error: OSError) -> str:
    return f"the recording to {recorder.name} ended at {recorder.time_s:.1f} s: {error.strerror}"
