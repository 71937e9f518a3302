"""Brings a folder or a board up to date with a build, in an order that any interruption survives.

The entry point goes first and comes back last, so half a firmware never runs. Old files go before
the receipt that lists them, and new ones come after theirs, so none is ever without an owner.

On CircuitPython a new receipt tells the running firmware to reload. So there it lies under another
name while the files are written, and takes its own last of all.
"""

import contextlib
import os
import shutil
import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Protocol

from q2e_tools.deploy import receipt
from q2e_tools.deploy.build import Build
from q2e_tools.deploy.receipt import CONFIG_PATH
from q2e_tools.errors import UserError

PARTIAL_PATH = "q2e_partial.tmp"  # a file on its way; it takes its real name only when whole
PENDING_PATH = "lib/q2e_config.new"
SCRATCH_PATHS = (PARTIAL_PATH, PENDING_PATH)
PARKED_PATH = "q2e_app.tmp"  # the user's program, while there must be no entry point

_ENTRY_POINTS = ("main.py", "code.py")
_FAT_CLUSTER_BYTES = 1024  # at most, on a drive small enough for it to matter


class Store(Protocol):
    """A board's files. Paths are relative to its root and use /."""

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        """Of those that exist."""

    def room(self, paths: Iterable[str]) -> tuple[int, int]:
        """The size of a block, and the bytes that would be free without these files."""

    def read(self, path: str) -> bytes:
        """Empty if it does not exist."""

    def write(self, path: str, content: bytes) -> None:
        """All or nothing, making folders as needed."""

    def rename(self, path: str, new_path: str) -> None: ...

    def remove(self, path: str) -> None:
        """Also the folders in /lib that this empties: `import` would take one for a package."""

    def sync(self) -> None:
        """Return when all is stored."""


@dataclass(frozen=True)
class Plan:
    foreign: list[str]  # not q2e's, and in the way
    remove: list[str]
    write: list[str]
    park: str | None = None  # a file to hold at PARKED_PATH until the new entry point is in place


def newest_receipt(store: Store) -> bytes:
    return store.read(PENDING_PATH) or store.read(CONFIG_PATH)


def written(store: Store) -> set[tuple[str, str]]:
    """The path and digest of each file that q2e wrote, or was about to when it was cut off."""
    configs = store.read(CONFIG_PATH), store.read(PENDING_PATH)
    return {entry for config in configs for entry in receipt.digests(config).items()}


def plan(build: Build, store: Store, disposable: Collection[str] = ()) -> Plan:
    """What has to change. Files whose digest is in `disposable` also count as q2e's own."""
    listed = written(store)
    wanted = {path: receipt.digest(content) for path, content in build.files.items()}
    in_the_way = {*wanted, *_shadows(build)}
    present = store.digests(sorted({*in_the_way, *dict(listed)}))
    different = [path for path in present if present[path] != wanted.get(path)]
    own = [p for p in different if (p, present[p]) in listed or present[p] in disposable]
    foreign = [path for path in different if path not in own and path in in_the_way]

    remove = {path for path in own if path != CONFIG_PATH}
    write = {path for path in wanted if present.get(path) != wanted[path]}
    if write or remove or foreign:
        write |= {build.entry_point, CONFIG_PATH} if _reloads(build) else {build.entry_point}
        if present.get(build.entry_point) == wanted[build.entry_point]:
            remove.add(build.entry_point)
    # An earlier pending receipt owns its files until the new one takes its place.
    scratch = [PARTIAL_PATH] if write and _reloads(build) else SCRATCH_PATHS
    places = {CONFIG_PATH: 2 if _reloads(build) else -1, build.entry_point: 1}
    return Plan(
        foreign,
        sorted(remove, key=lambda path: (path not in _ENTRY_POINTS, path))
        + list(store.digests(scratch)),
        sorted(write, key=lambda path: (places.get(path, 0), path)),
    )


def back_up(path: str, store: Store) -> str:
    """Move a file out of the way, never onto an earlier backup, and return its new name."""
    names = (f"{path}.bak{n if n > 1 else ''}" for n in count(1))
    backup = next(name for name in names if not store.digests([name]))
    store.rename(path, backup)
    return backup


def apply(
    changes: Plan, build: Build, store: Store, track: Callable[[list[str]], Iterable[str]] = iter
) -> None:
    if changes.park and changes.park != PARKED_PATH:
        store.rename(changes.park, PARKED_PATH)
    for path in changes.remove:
        store.remove(path)
    if changes.write and _reloads(build):
        store.write(PENDING_PATH, build.files[CONFIG_PATH])
    for path in track(changes.write):
        if path == CONFIG_PATH and _reloads(build):
            store.rename(PENDING_PATH, CONFIG_PATH)
        else:
            store.write(path, build.files[path])
        if path == build.entry_point and changes.park:
            store.remove(PARKED_PATH)


def write_folder(build: Build, folder: Path) -> None:
    """Refuses, before it changes anything, if a file that is not q2e's is in the way."""
    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder} is a file: --out takes a folder")
    store = Folder(folder)
    changes = plan(build, store)
    if changes.foreign:
        raise UserError(
            f"{folder / changes.foreign[0]} is in the way, and q2e did not write it or it has been "
            "edited since: move it, or choose another --out"
        )
    apply(changes, build, store)


def _reloads(build: Build) -> bool:
    return build.entry_point == "code.py"


def _shadows(build: Build) -> set[str]:
    """Files that the interpreter would take in place of the build's, or that these supersede."""
    shadows = {"code.txt"} if build.entry_point == "code.py" else set()
    for path in (path for path in build.files if path.startswith("lib/")):
        module = path.removesuffix(".mpy").removesuffix(".py")
        shadows.add(f"{module}.py")
        if module.endswith("/__init__"):  # an earlier release may have had it as one file
            shadows |= {module.removesuffix("/__init__") + suffix for suffix in (".py", ".mpy")}
    return shadows | {"q2e.py", "q2e.mpy", "q2e_config.py"}  # the root comes before /lib


class Folder:
    """A `Store` on this computer: an --out folder or a CIRCUITPY drive."""

    def __init__(self, root: Path, sync: bool = False) -> None:
        self.root = root
        self._sync = sync

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        return {p: receipt.digest(self.read(p)) for p in paths if (self.root / p).exists()}

    def room(self, paths: Iterable[str]) -> tuple[int, int]:
        held_bytes = sum(len(self.read(path)) for path in paths)
        return _FAT_CLUSTER_BYTES, shutil.disk_usage(self.root).free + held_bytes

    def read(self, path: str) -> bytes:
        try:
            return (self.root / path).read_bytes()
        except FileNotFoundError:
            return b""

    def write(self, path: str, content: bytes) -> None:
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        with (self.root / PARTIAL_PATH).open("wb") as file:
            file.write(content)
            if self._sync:
                file.flush()
                os.fsync(file.fileno())
        self.rename(PARTIAL_PATH, path)

    def rename(self, path: str, new_path: str) -> None:
        (self.root / path).replace(self.root / new_path)
        if self._sync:
            _flush_name(self.root / new_path)

    def remove(self, path: str) -> None:
        (self.root / path).unlink()
        with contextlib.suppress(OSError):  # at the first that is not empty
            for folder in Path(path).parents[:-2]:
                (self.root / folder).rmdir()

    def sync(self) -> None:
        pass  # each write has flushed itself


def _flush_name(path: Path) -> None:
    """A new name is cached too. Windows cannot open a folder, and flushes it with the file."""
    on_windows = sys.platform == "win32"
    handle = os.open(path, os.O_RDWR) if on_windows else os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
