"""What `convert` and `plot` put out: a file, whole or not at all, and word of how it goes."""

import errno
import io
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from q2e_tools.errors import UserError
from q2e_tools.logs.reader import Log
from q2e_tools.logs.rows import Row

_ROWS_PER_UPDATE = 5000


@contextmanager
def whole_file(path: Path, log: io.IOBase) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends well."""
    existed = path.exists()
    if existed and _is_open_as(path, log):
        raise UserError(f"--out {path} is the log itself: choose another name")
    if existed and not path.is_file():  # a device or a pipe cannot be replaced
        with path.open("wb") as device:
            yield device
        return
    if existed and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    target = path.resolve()  # a link stays a link
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".q2e-", dir=target.parent)
    except OSError as error:
        raise UserError(f"--out: cannot write in {target.parent}: {error.strerror}") from None
    with scratch as folder:
        draft = Path(folder, target.name)
        with draft.open("wb") as file:
            yield file
        if existed:
            shutil.copymode(target, draft)
        draft.replace(target)


def report_of(path: Path) -> str:
    """What to say once the file is written. Ask before writing it."""
    return f"wrote {path}" + ", which replaced an older file" * path.is_file()


def with_progress(log: Log) -> Generator[Row, None, None]:
    """The rows, with a progress bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from log
        return
    # Imported here because a pipeline has no use for it, and it is slow to load.
    from rich.console import Console
    from rich.progress import Progress

    status = os.fstat(log.stream.fileno())
    size = status.st_size if stat.S_ISREG(status.st_mode) else None
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("reading", total=size)
        for row in log:
            yield row
            if log.tally.row_count % _ROWS_PER_UPDATE == 0:
                done = log.stream.tell() if size else 0
                bar.update(task, completed=done, description=f"{log.tally.row_count:,} rows")


def report(log: Log, held_count: int, band_deg: float) -> None:
    """Tell on standard error what was assumed, left out and held."""
    tally = log.tally
    of_all = f"of {tally.row_count} rows"
    lines = [log.layout.note] if log.layout.note else []
    if tally.problems:
        lines += [f"{tally.problems.total()} {of_all} have no angles: {tally.describe_problems()}"]
    if held_count:
        advice = "; --band-deg 0 gives exact angles" if band_deg else ""
        lines += [f"{held_count} {of_all} are near gimbal lock, where one angle is held{advice}"]
    for line in lines:
        print(line, file=sys.stderr)


def _is_open_as(path: Path, log: io.IOBase) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(log.fileno()))
    except OSError:  # a stream that is no file
        return False
