"""`make stubs`: type-checks the code that runs on boards against each port's own stubs.

The stub packages hold the same module names, so each is installed in a folder of its own.
"""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

STUBS = {
    "rp2": "micropython-rp2-stubs~=1.29.0",
    "esp32": "micropython-esp32-stubs~=1.29.0",
    "stm32": "micropython-stm32-stubs~=1.29.0",
    "circuitpython": "circuitpython-stubs~=10.3",
}
BOARD_CODE = ("lib", "firmware", "examples", "tools/q2e_tools/deploy/onboard")

_ROOT = Path(__file__).resolve().parents[1]
_ON_THE_HOST = ("lib/manifest.py", "lib/q2e_imu/linux_bus.py", f"{BOARD_CODE[-1]}/__init__.py")
_HOME = _ROOT / ".venv" / "stubs"
_MYPY_OPTIONS = (
    *("--config-file=", "--no-site-packages", "--explicit-package-bases", "--no-error-summary"),
    *("--check-untyped-defs", "--follow-imports=silent"),
)
_RUNTIME_TEST = re.compile(r"sys.implementation.name ([=!]=) 'circuitpython'")
_NO_FAULT = re.compile(
    r'module named "(q2e_config|adafruit_bno055)"'  # put on the board by other means
    r'|module named "(supervisor|traceback|pyb)"'  # imported where only their own port comes
    r"|\b_Ticks"  # MicroPython's stubs make ticks a type of their own; they are ints
    r'|"__exit__" of "DigitalInOut"|no attribute "pin"'  # wrong in CircuitPython's stubs
    r'|"value" in call to "format_exception"'  # as is this: the argument is optional
    r'|class "VfsFat"|to "VfsFat"|modules to name "vfs"'  # and these in MicroPython's
)


def main() -> int:
    failed = False
    for port, requirement in STUBS.items():
        files = [path for path in _board_files() if _runs_on(path, port)]
        errors = _check(files, _install(requirement), port)
        print(*errors, f"{port}: {len(files)} files, {len(errors)} errors", sep="\n")
        failed = failed or bool(errors)
    return int(failed)


def _install(requirement: str) -> Path:
    folder = _HOME / requirement.replace("~=", "-")
    if not folder.is_dir():
        partial = folder.with_name(folder.name + ".partial")
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "--upgrade", "--target", str(partial), requirement], check=True)
        for package in partial.glob("*-stubs"):  # mypy knows this suffix in site-packages only
            package.rename(package.with_name(package.name.removesuffix("-stubs")))
        partial.rename(folder)
    return folder


def _board_files() -> list[Path]:
    paths = (path for folder in BOARD_CODE for path in sorted((_ROOT / folder).rglob("*.py")))
    relative = (path.relative_to(_ROOT) for path in paths)
    return [path for path in relative if path.as_posix() not in _ON_THE_HOST]


def _runs_on(path: Path, port: str) -> bool:
    """A file that needs one runtime's modules, or viper, is not checked against the other's."""
    text = (_ROOT / path).read_text(encoding="utf-8")
    if port == "circuitpython":
        return not re.search(
            r"^(import|from) (machine|hashlib|deflate)\b|^ *@micropython\.viper", text, re.M
        )
    return not re.search(r"^(import|from) (board|busio)\b", text, re.M)


def _check(files: list[Path], stubs: Path, port: str) -> list[str]:
    command = [sys.executable, "-m", "mypy", *_MYPY_OPTIONS, f"--cache-dir={stubs / '.cache'}"]
    if port != "circuitpython":  # whose stubs leave the standard library to CPython's
        platform = "pyboard" if port == "stm32" else port
        command += [f"--custom-typeshed-dir={stubs}", f"--platform={platform}"]
    result = subprocess.run(
        [*command, *map(str, files)],
        cwd=_ROOT,
        env={**os.environ, "MYPYPATH": os.pathsep.join([str(stubs), "lib", "firmware", "tools"])},
        capture_output=True,
        text=True,
    )
    if result.returncode > 1 or result.stderr:
        return [result.stdout + result.stderr]
    errors = re.finditer(r"^(.+?):(\d+): error: (.*)", result.stdout, re.M)
    return [e[0] for e in errors if not _is_excused(port, e[1], int(e[2]), e[3])]


def _is_excused(port: str, file: str, line: int, message: str) -> bool:
    if file.endswith(".pyi") or _NO_FAULT.search(message):  # the stubs' own faults are not ours
        return True
    tree = ast.parse((_ROOT / file).read_text(encoding="utf-8"))
    return any(
        part.lineno <= line <= (part.end_lineno or 0)
        for node in ast.walk(tree)
        for part in _not_for(port, node)
    )


def _not_for(port: str, node: ast.AST) -> list[ast.stmt]:
    """The other runtime's branch, and imports that are merely tried."""
    if isinstance(node, ast.If) and (test := _RUNTIME_TEST.fullmatch(ast.unparse(node.test))):
        return node.orelse if (test[1] == "==") == (port == "circuitpython") else node.body
    if isinstance(node, ast.Try) and "ImportError" in ast.unparse(node):
        return [part for part in ast.walk(node) if isinstance(part, ast.Import | ast.ImportFrom)]
    return []


if __name__ == "__main__":
    sys.exit(main())
