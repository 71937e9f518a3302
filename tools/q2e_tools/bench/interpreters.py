"""The interpreters that a call can be timed on, behind one `measure`."""

import random
import tempfile
import timeit
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from q2e_tools.bench.board import stopwatch
from q2e_tools.deploy.compiler import Target, compile_module
from q2e_tools.emulator import Pico, execute
from q2e_tools.emulator.board import Board
from q2e_tools.paths import LIB_DIR

TITLES = {
    "micropython": "MicroPython, q2e as `q2e build` ships it, emulated Pico",
    "native": "MicroPython, the rivals native too, emulated Pico",
    "circuitpython": "CircuitPython, emulated Pico",
    "cpython": "CPython, this computer",
}
BOARD_CODE = Path(stopwatch.__file__).parent

_NATIVE = Target(arch="armv6m")
_ATTITUDES = 40  # few enough that no batch fills the Pico's heap


class Cost(NamedTuple):
    time_us: float
    heap_bytes: float


class Interpreter(Protocol):
    def define(self, source: str) -> None: ...

    def measure(self, function: str, inputs: str, call: str = "f(q)") -> Cost:
        """The cost of `call`, with `f` the value of `function` and `q` each of `inputs`."""


@contextmanager
def interpreter(name: str) -> Iterator[Interpreter]:
    """One that has `q2e`, `baselines`, and the same random attitudes as `floats` and `counts`."""
    if name == "cpython":
        host = _Host()
        host.define("from q2e_tools.bench.board import baselines\n" + _shared_source())
        yield host
        return
    with tempfile.TemporaryDirectory() as folder:
        _write_modules(name, Path(folder))
        runtime = "micropython" if name == "native" else name
        with Pico(runtime, Path(folder)) as pico:
            board = Emulated(pico)
            board.define("import baselines, stopwatch\n" + _shared_source())
            yield board


class Emulated:
    def __init__(self, pico: Board) -> None:
        self._pico = pico

    def define(self, source: str) -> None:
        execute(self._pico, source)

    def measure(self, function: str, inputs: str, call: str = "f(q)") -> Cost:
        source = f"f = {function}\nprint(*stopwatch.measure({call!r}, {inputs}, globals()))"
        return Cost(*map(float, execute(self._pico, source).split()[-2:]))


class _Host:
    """The best of many short runs, which a busy computer disturbs least. Bytes are the peak."""

    def __init__(self) -> None:
        self._names: dict[str, Any] = {}

    def define(self, source: str) -> None:
        exec(source, self._names)

    def measure(self, function: str, inputs: str, call: str = "f(q)") -> Cost:
        self.define(f"f = {function}")
        values = eval(inputs, self._names)
        full, empty = (
            self._run(partial(stopwatch.loop_of(body, self._names), values, int))
            for body in (call, "pass")
        )
        return Cost((full.time_us - empty.time_us) / len(values), full[1] - empty[1])

    @staticmethod
    def _run(batch: "partial[int]") -> Cost:
        best_s = min(timeit.repeat(batch, number=1, repeat=200))
        tracemalloc.start()
        batch()
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return Cost(best_s * 1e6, peak_bytes)


def _write_modules(name: str, folder: Path) -> None:
    paths = [LIB_DIR / "q2e.py", BOARD_CODE / "baselines.py", BOARD_CODE / "stopwatch.py"]
    if name != "circuitpython":
        paths.append(LIB_DIR / "q2e_fixed.py")
    for path in paths:
        source = path.read_text(encoding="utf-8")
        if name == "circuitpython":
            (folder / path.name).write_text(source, encoding="utf-8")
        else:
            target = _NATIVE if name == "native" or path.parent == LIB_DIR else Target()
            (folder / f"{path.stem}.mpy").write_bytes(compile_module(source, path.name, target))
            if path.stem == "q2e":
                (folder / "q2e_bytecode.mpy").write_bytes(
                    compile_module(source, path.name, Target())
                )


def _shared_source() -> str:
    generator = random.Random(2022)
    counts = []
    for _ in range(_ATTITUDES):
        parts = [generator.gauss(0, 1) for _ in range(4)]
        norm = sum(part * part for part in parts) ** 0.5
        counts.append(tuple(round(16384 * part / norm) for part in parts))
    return (
        f"import q2e\ncounts = {counts}\n"
        "floats = [tuple(part / 16384 for part in q) for q in counts]\n"
    )
