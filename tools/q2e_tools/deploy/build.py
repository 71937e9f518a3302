"""Makes exactly the files that go on a board, in the best form that it has room for."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from q2e_firmware.settings import check, defaults
from q2e_tools.deploy import pack, receipt, wiring
from q2e_tools.deploy.boards import CIRCUITPYTHON, RUNTIMES, Board, Settings
from q2e_tools.deploy.compiler import Target, compile_module
from q2e_tools.deploy.receipt import Files
from q2e_tools.deploy.shortening import shorten
from q2e_tools.errors import UserError
from q2e_tools.paths import FIRMWARE_PACKAGE_DIR, LIB_DIR, MAIN_PY

EXTRAS = ("davenport", "fixed")

_BNO055_MODULES = ("__init__", "ids", "bus", "compat", "sensor", "bno055")  # of q2e_imu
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
    texts = {name: text for name, text in sources(extras).items() if not name.endswith(others)}
    for form, modules, preamble in _forms(texts, target, source, wired):
        files = {entry_point: preamble + _text(MAIN_PY).encode(), **modules}
        files[receipt.CONFIG_PATH] = receipt.write(board, wired, files)
        made = Build(files, wired, entry_point, form)
        if fits(made):
            return made
    raise UserError(
        f"the board has no room for q2e's {made.stored_bytes() / 1024:.0f} KiB ({form}): delete "
        "some of its files, or give it an interpreter with a larger file system"
    )


def sources(extras: Collection[str] = ()) -> dict[str, str]:
    """The text of each module, by its path under /lib."""
    paths = {name: LIB_DIR / name for name in ("q2e.py", *(f"q2e_{e}.py" for e in extras))}
    for package in (LIB_DIR / "q2e_imu", FIRMWARE_PACKAGE_DIR):
        for path in sorted(package.rglob("*.py")):
            paths[path.relative_to(package.parent).as_posix()] = path
    return {name: _text(path) for name, path in paths.items()}


def _forms(
    texts: dict[str, str], target: Target, source: bool, settings: Settings
) -> Iterator[tuple[str, Files, bytes]]:
    """Ever smaller forms: the name, the files of /lib, and what the entry point must do first."""
    if not source:
        texts = shorten(texts)
    portable = {name: text for name, text in texts.items() if not name.endswith("_viper.py")}
    if source:
        shipped = texts if target.is_native else portable
        yield "source", {f"lib/{name}": text.encode() for name, text in shipped.items()}, b""
        return
    if target.is_native:
        yield f"native {target.arch}", _compiled(texts, target), b""
    if "q2e_fixed.py" in texts:
        return
    target = Target(target.release)
    yield "bytecode", _compiled(portable, target), b""
    if target.release and target.release < pack.OLDEST_RELEASE:
        return
    yield "packed bytecode", pack.pack(_compiled(portable, target), target), pack.IMPORT_LINE
    if settings.get("sensor", "auto") in ("auto", "bno055"):
        least = {
            name: text
            for name, text in portable.items()
            if not name.startswith("q2e_imu/") or Path(name).stem in _BNO055_MODULES
        }
        packed = pack.pack(_compiled(least, target), target)
        yield "packed bytecode, with no room for the MPU driver", packed, pack.IMPORT_LINE


def _compiled(texts: dict[str, str], target: Target) -> Files:
    return {
        f"lib/{name.removesuffix('.py')}.mpy": compile_module(text, name, target)
        for name, text in texts.items()
    }


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")  # with \n, however the checkout ends its lines
