"""Makes exactly the files that go on a board, in the best form that it has room for."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from q2e_firmware.settings import check, defaults
from q2e_tools.deploy import receipt, wiring
from q2e_tools.deploy.app import program
from q2e_tools.deploy.boards import CIRCUITPYTHON, RUNTIMES, Board, Settings
from q2e_tools.deploy.compiler import Target, compile_modules
from q2e_tools.deploy.imports import Texts, imported
from q2e_tools.deploy.receipt import Files
from q2e_tools.deploy.small import forms as small
from q2e_tools.deploy.small.pack import IMPORT_LINE
from q2e_tools.errors import UserError
from q2e_tools.paths import FIRMWARE_PACKAGE_DIR, LIB_DIR, MAIN_PY

EXTRAS = ("davenport", "fixed")

_ON_A_COMPUTER = "linux_bus.py"
_SPARE_BLOCKS = 6  # for folders and the saved state


@dataclass(frozen=True)
class Build:
    files: Files
    settings: Settings
    entry_point: str
    form: str  # for people

    def stored_bytes(self, block_bytes: int = 512) -> int:
        """What it takes on a file system that gives each file whole blocks."""
        blocks = sum(-(-len(content) // block_bytes) for content in self.files.values())
        return (blocks + _SPARE_BLOCKS) * block_bytes


def build(
    board: Board,
    settings: Settings | None = None,
    *,
    target: Target | None = None,
    source: bool = False,
    extras: Collection[str] = (),
    app: Path | None = None,
    fits: Callable[[Build], bool] = lambda _: True,
) -> Build:
    """The board's files. By default they suit its usual architecture and the newest release."""
    wired = wiring.wire(board, settings or {})
    try:
        check({**defaults(), **wired})
    except ValueError as error:
        raise UserError(str(error)) from None
    entry_point = "main.py"
    target = target or Target(arch=board.arch)
    if board.runtime == CIRCUITPYTHON:
        entry_point, target, source = "code.py", Target(), True
    if "fixed" in extras and not target.is_native:
        raise UserError("q2e_fixed is viper code, so it needs a MicroPython that runs native code")

    others = tuple(f"{runtime}.py" for runtime in RUNTIMES if runtime != board.runtime)
    others += (_ON_A_COMPUTER,)
    texts = {name: text for name, text in sources(extras).items() if not name.endswith(others)}
    main = program(app).removeprefix(IMPORT_LINE.decode()) if app else _text(MAIN_PY)
    wanted = imported(main, texts) | {f"q2e_{extra}.py" for extra in extras}
    for form, modules, preamble in _forms(board, texts, target, source, wired, wanted):
        files = {entry_point: preamble + main.encode(), **modules}
        files[receipt.CONFIG_PATH] = receipt.write(board, wired, files, app.name if app else None)
        made = Build(files, wired, entry_point, form)
        if fits(made):
            return made
    raise UserError(
        f"the board has no room for q2e's {made.stored_bytes() / 1024:.0f} KiB ({form}): delete "
        "some of its files, or give it an interpreter with a larger file system"
    )


def sources(extras: Collection[str] = ()) -> dict[str, str]:
    """The text of each module, by its path under /lib."""
    names = ("q2e.py", *(f"q2e_{name}.py" for name in ("orientation", "state", *extras)))
    paths = {name: LIB_DIR / name for name in names}
    for package in (LIB_DIR / "q2e_imu", FIRMWARE_PACKAGE_DIR):
        for path in sorted(package.rglob("*.py")):
            paths[path.relative_to(package.parent).as_posix()] = path
    return {name: _text(path) for name, path in paths.items()}


def _forms(
    board: Board, texts: Texts, target: Target, source: bool, settings: Settings, wanted: set[str]
) -> Iterator[tuple[str, Files, bytes]]:
    """Ever smaller forms: the name, the files of /lib, and what the entry point must do first."""
    portable = {name: text for name, text in texts.items() if not name.endswith("_viper.py")}
    if source:
        shipped = texts if target.is_native else portable
        yield "source", {f"lib/{name}": text.encode() for name, text in shipped.items()}, b""
        return
    platform = "pyboard" if board.chip == "stm32" else None
    if not platform:  # an STM32's heap cannot hold these two
        if target.is_native:
            yield f"native {target.arch}", compile_modules(texts, target), b""
        if "q2e_fixed.py" not in texts:
            yield "bytecode", compile_modules(portable, Target(target.release)), b""
    yield from small.forms(texts, target, platform, settings.get("sensor", "auto"), wanted)


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")  # with \n, however the checkout ends its lines
