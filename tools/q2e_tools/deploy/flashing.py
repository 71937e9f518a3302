"""Puts a build on a board: over the console for MicroPython, on the drive for CircuitPython."""

import contextlib
import errno
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import track

from q2e_tools.deploy import drives, install, kept_app, receipt, rescue, wiring
from q2e_tools.deploy.boards import CIRCUITPYTHON, Settings
from q2e_tools.deploy.build import EXTRAS, Build, build, sources
from q2e_tools.deploy.compiler import Target
from q2e_tools.deploy.ctrl_c import first_ctrl_c_deferred
from q2e_tools.deploy.identity import Identity
from q2e_tools.deploy.link import Link
from q2e_tools.deploy.remote import RemoteStore
from q2e_tools.deploy.report import say
from q2e_tools.errors import UserError


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    board: str | None
    settings: Settings
    source: bool
    extras: list[str]
    drive: Path | None
    app: Path | None
    no_app: bool


def over_console(link: Link, identity: Identity, request: Request) -> Build:
    """Install on a board that waits at its raw prompt."""
    if identity.runtime == CIRCUITPYTHON:
        return onto_drive(_drive_of(identity, request.drive), request)
    if request.drive:
        raise UserError(f"--drive is for CircuitPython, and {link.port} is {identity}")
    store = RemoteStore(link)
    made, changes = _prepare(identity, request, store)
    is_at_risk = changes.write and identity.platform == "pyboard" and store.batch_writes()
    precaution = rescue.safe_copy(store) if is_at_risk else contextlib.nullcontext()
    with first_ctrl_c_deferred(), precaution:
        _copy(made, changes, store)
    return made


def onto_drive(drive: drives.Drive, request: Request) -> Build:
    identity = Identity(CIRCUITPYTHON, drive.version, drive.machine, drive.board_id)
    store = install.Folder(drive.root, sync=True)
    made, changes = _prepare(identity, request, store)
    try:
        with first_ctrl_c_deferred():
            _copy(made, changes, store)
    except OSError as error:
        if error.errno not in (errno.EROFS, errno.EACCES):
            raise
        raise UserError(
            f"{drive.root} is read-only: if boot.py calls storage.remount, take that out "
            "in safe mode; else plug the board in again"
        ) from None
    return made


def _drive_of(identity: Identity, given: Path | None) -> drives.Drive:
    for drive in [drives.read(given)] if given else drives.circuitpy_drives():
        if drive.board_id == identity.board_id and drive.uid in ("", identity.uid):
            return drive
    if given:
        raise UserError(f"{given} belongs to another board than the port does: leave out --drive")
    raise UserError("the board's CIRCUITPY drive is not mounted: mount it, or give --drive")


def _prepare(
    identity: Identity, request: Request, store: install.Store
) -> tuple[Build, install.Plan]:
    """Build for the board and compare. Nothing on it changes yet."""
    target = identity.target()
    board = identity.board(request.board, request.settings)
    say("Board", str(identity))
    say("Building", "q2e for it")
    # The same source, put there by mip or circup, is not worth a backup.
    copies = {f"lib/{name}": receipt.digest(t.encode()) for name, t in sources(EXTRAS).items()}
    replaceable = {*dict(install.written(store)), *copies, *install.SCRATCH_PATHS}
    old_app = kept_app.find(store, "code.py" if board.runtime == CIRCUITPYTHON else "main.py")
    block_bytes, room_bytes = store.room(replaceable - {old_app.path} if old_app else replaceable)
    with kept_app.chosen(old_app, request.app, request.no_app) as app:
        made = build(
            board,
            request.settings,
            target=target or Target(),
            source=request.source or target is None,
            extras=request.extras,
            fits=lambda candidate: candidate.stored_bytes(block_bytes) <= room_bytes,
            app=app,
        )
    say("Wiring", wiring.describe(board, made.settings))
    earlier = receipt.built_settings(install.newest_receipt(store))
    if dropped := [f"{k}={v}" for k, v in earlier.items() if made.settings.get(k) != v]:
        say("Note", f"this replaces a build that had {' '.join(dropped)}")
    changes = install.plan(made, store, disposable=copies.values())
    return made, kept_app.protect(old_app, changes, request.app, request.no_app)


def _copy(made: Build, changes: install.Plan, store: install.Store) -> None:
    for path in changes.foreign:
        say("Kept", f"your {path} as {install.back_up(path, store)}")
    if changes.write:
        say("Copying", "the files that differ")
    try:
        install.apply(changes, made, store, _with_progress)
        store.sync()
    except BaseException:
        say("Note", "the copy did not end, so q2e may not start until a flash has finished")
        raise
    say("Copied", f"{len(changes.write)} of {len(made.files)} files ({made.form})")


def _with_progress(paths: list[str]) -> Iterable[str]:
    # On standard error, as the link diverts standard output while mpremote runs.
    console = Console(stderr=True)
    return track(paths, " " * 8, console=console, transient=True, disable=not console.is_terminal)
