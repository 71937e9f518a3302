"""Writing a command's result to a file: all of it or none, and never over the log."""

import errno
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from q2e_tools.errors import UserError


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


def _is_open_as(path: Path, log: io.IOBase) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(log.fileno()))
    except OSError:  # a stream that is no file
        return False
