"""Compiles to .mpy for one MicroPython release and architecture."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from q2e_tools.errors import UserError

# In the order of their numbers in sys.implementation._mpy, from 1.
ARCHITECTURES = (
    *("x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)
OLDEST_RELEASE = (1, 20)

_CURRENT_FORMAT_SINCE = (1, 23)
_RISC_V_SINCE = (1, 24)
_EMITTER_MARK = re.compile(r"^( *)# (native|viper)$(?=\n *def )", re.MULTILINE)

Release = tuple[int, int]


@dataclass(frozen=True)
class Target:
    """What an interpreter can load. No `release` is the newest; no `arch` is bytecode only."""

    release: Release | None = None
    arch: str | None = None

    @property
    def is_native(self) -> bool:
        if self.arch == "rv32imc" and self.release:
            return self.release >= _RISC_V_SINCE
        return self.arch is not None


def parse_release(text: str) -> Release:
    match = re.match(r"v?(\d+)\.(\d+)", text)
    if not match:
        raise UserError(f"a MicroPython release looks like 1.25 or v1.25.0, not {text!r}")
    release = int(match[1]), int(match[2])
    if release < OLDEST_RELEASE:
        raise UserError(f"q2e needs MicroPython 1.20 or later, not {text}: see `mpflash flash`")
    return release


def target_for(release: Release, mpy: int) -> Target | None:
    """The best target for a board's sys.implementation._mpy; None if it needs source."""
    version, sub_version, arch_number = mpy & 0xFF, mpy >> 8 & 3, mpy >> 10 & 15
    header = compile_module("# native\ndef f(): pass", "f.py", Target(release, "armv6m"))
    if header[1] != version:
        return None
    if header[2] & 3 != sub_version or not 1 <= arch_number <= len(ARCHITECTURES):
        return Target(release)
    return Target(release, ARCHITECTURES[arch_number - 1])


def compile_modules(texts: dict[str, str], target: Target, lines: bool = True) -> dict[str, bytes]:
    """The files of /lib for these modules, which are given by their paths under it."""
    return {
        f"lib/{name.removesuffix('.py')}.mpy": compile_module(text, name, target, lines)
        for name, text in texts.items()
    }


@cache
def compile_module(source: str, name: str, target: Target, lines: bool = True) -> bytes:
    """The .mpy of a module. Where it can, `# native` or `# viper` becomes that decorator."""
    options = ["-s", name, *([] if lines else ["-O3"])]
    # The compiler leaves out a branch whose condition is a literal, and so the names in it.
    source = source.replace("if TYPE_CHECKING:", "if False:")
    if target.is_native:
        source = _EMITTER_MARK.sub(r"\1@micropython.\2", source)
        options.append(f"-march={target.arch}")
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.py"), Path(folder, "out.mpy")
        given.write_text(source, encoding="utf-8")
        process = _start_mpy_cross(target.release, [*options, "-o", str(made), str(given)])
        complaint = process.communicate()[0].replace(str(given), name)
        if process.returncode:
            raise UserError(f"mpy-cross cannot compile {name}: {' '.join(complaint.split())}")
        return made.read_bytes()


def _start_mpy_cross(release: Release | None, arguments: list[str]) -> "subprocess.Popen[str]":
    import mpy_cross  # only now: --source must work where it has no binary

    newest = mpy_cross.mpy_cross
    try:
        if release and release < _CURRENT_FORMAT_SINCE:
            mpy_cross.set_version("{}.{}".format(*release), None)
        process: subprocess.Popen[str] = mpy_cross.run(
            *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        return process
    finally:
        mpy_cross.mpy_cross = newest
