"""A copy of the user's files on this computer, while a flash could cost them on the board."""

import secrets
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from platformdirs import user_data_path

from q2e_tools.deploy import install
from q2e_tools.deploy.remote import RemoteStore
from q2e_tools.deploy.report import say


@contextmanager
def safe_copy(store: RemoteStore) -> Iterator[None]:
    """An STM32 that loses power in an erase formats its volume. The copy stays after a failure."""
    path = user_data_path("q2e") / f"files-{time.strftime('%Y-%m-%d')}-{secrets.token_hex(3)}.zip"
    say("Saving", f"a copy of your files in {path}; keep the board powered")
    own = install.written(store)
    files = {
        name: store.read(name)
        for name, digest in store.digests(store.paths()).items()
        if not (name.startswith("lib/") and (name, digest) in own)
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "x") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    try:
        yield
    except BaseException:
        say("Note", f"if the board lost power, it may have lost your files: they are in {path}")
        raise
    path.unlink()
