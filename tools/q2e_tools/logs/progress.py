"""A progress bar for long logs, on a terminal only."""

import os
import stat
import sys
from collections.abc import Generator

from q2e_tools.logs.reader import Log
from q2e_tools.logs.row import Row

_ROWS_PER_UPDATE = 5000


def with_progress(log: Log) -> Generator[Row, None, None]:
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
