"""The user's program on a board. It is the entry point, so it must outlast each later flash."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from q2e_tools.deploy import install, receipt
from q2e_tools.deploy.app import program
from q2e_tools.deploy.report import say
from q2e_tools.errors import UserError

_EDITED = " (edited on the board)"


@dataclass(frozen=True)
class KeptApp:
    name: str  # of the file that was given to --app
    path: str  # on the board
    content: bytes  # with any edits that were made there


def find(store: install.Store, entry_point: str) -> KeptApp | None:
    name = receipt.app_name(install.newest_receipt(store))
    if not name:
        return None
    for path in (entry_point, install.PARKED_PATH):
        if content := store.read(path):
            if (entry_point, receipt.digest(content)) not in install.written(store):
                name = name.removesuffix(_EDITED) + _EDITED  # the next receipt remembers it
            return KeptApp(Path(name).name, path, content)
    say("Note", f"your program {name} is no longer on the board")
    return None


@contextmanager
def chosen(old: KeptApp | None, given: Path | None, no_app: bool) -> Iterator[Path | None]:
    """The program to build in, as a file on this computer."""
    if given:
        say("Program", given.name)
    if given or no_app or not old:
        yield given
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, old.name)).write_bytes(old.content)
        try:
            program(copy)
        except UserError as error:
            problem = str(error).replace(str(copy), old.path)
            raise UserError(
                f"your program on the board cannot stay ({problem}): give --app or --no-app"
            ) from None
        say("Program", f"{old.name} stays; --no-app removes it")
        yield copy


def protect(
    old: KeptApp | None, changes: install.Plan, given: Path | None, no_app: bool
) -> install.Plan:
    """Change the plan so that no copy of the program is lost that may be the only one."""
    if not old or not changes.write:
        return changes
    foreign = [path for path in changes.foreign if path != old.path]
    remove = [path for path in changes.remove if path != old.path]
    if no_app or (given and given.name != old.name):
        return replace(changes, foreign=[*foreign, old.path], remove=remove)
    return replace(changes, foreign=foreign, remove=remove, park=old.path)
