"""One conversion: q2e beside the usual formula, the paper's algorithm and the matrix method."""

from itertools import product

from q2e_tools.bench.interpreters import TITLES, Cost, Interpreter, interpreter
from q2e_tools.bench.tables import microseconds, print_table

INTRINSIC = ["".join(axes) for axes in product("XYZ", repeat=3) if axes[0] != axes[1] != axes[2]]

_KINDS = ("counts", "floats")
_SEQUENCES = INTRINSIC + [seq.lower() for seq in INTRINSIC]
_NEAR_POLE = "[q2e.from_euler((9 * n, 88, 0), degrees=True) for n in range(len(floats))]"
_FIXED = """
import array, struct, q2e_fixed
raw = [bytearray(struct.pack("<4h", *q)) for q in counts]
angles = array.array("h", [0, 0, 0])
"""


def converters(name: str) -> None:
    """Time and bytes for one ZYX conversion."""
    with interpreter(name) as python:
        rows = []
        formulas = {kind: _formulas(python, kind) for kind in _KINDS}

        def add(label: str, kind: str, cost: Cost) -> None:
            ratios = (f"{cost.time_us / formula.time_us:.2f}" for formula in formulas[kind])
            rows.append(
                (label, kind, microseconds(cost.time_us), f"{cost.heap_bytes:.0f}", *ratios)
            )

        for kind, (usual, tuned) in formulas.items():
            add("The usual formula, as pasted", kind, usual)
            add("The usual formula, hand-tuned", kind, tuned)
            add("`Tracker.update`", kind, _tracker(python, "ZYX", kind))
            if name == "micropython":
                python.define("import q2e_bytecode")
                copied = python.measure("q2e_bytecode.Tracker(degrees=True).update", kind)
                add("`Tracker.update` as bytecode", kind, copied)
        add("`Tracker.update` inside the band", "floats", _tracker(python, "ZYX", _NEAR_POLE))
        add("`to_euler`", "floats", python.measure("q2e.to_euler", "floats", "f(q, 'ZYX', True)"))
        add("The paper's algorithm, radians", "floats", _paper(python, "ZYX"))
        add("The matrix method, radians", "floats", _matrix(python, "ZYX"))
        if name == "cpython":
            python.define("from scipy.spatial.transform import Rotation")
            call = "f(q, scalar_first=True).as_euler('ZYX', degrees=True)"
            add("SciPy, one sample", "floats", python.measure("Rotation.from_quat", "floats", call))
        elif _has_viper(name):
            python.define(_FIXED)
            add("`q2e_fixed.Tracker.update`", "counts", _fixed(python, "ZYX"))
    header = ("ZYX, in degrees", "from", "µs", "bytes", "÷ pasted", "÷ tuned")
    print_table(TITLES[name], header, rows)


def sequences(name: str) -> None:
    """`Tracker.update` beside the usual formula, for the best and worst of the 24 sequences."""
    rows = []
    with interpreter(name) as python:
        for kind in _KINDS:
            usual, tuned = _formulas(python, kind)
            times = [(_tracker(python, seq, kind).time_us, seq) for seq in _SEQUENCES]
            for rank, (time_us, seq) in (("best", min(times)), ("worst", max(times))):
                ratios = (f"{time_us / formula.time_us:.2f}" for formula in (usual, tuned))
                rows.append((f"{kind}, {rank}", seq, microseconds(time_us), *ratios))
    header = ("`Tracker.update` from", "sequence", "µs", "÷ pasted", "÷ tuned")
    print_table(TITLES[name], header, rows)


def table1(name: str) -> None:
    """The paper's Table 1: the matrix method's time over the direct method's, in 12 sequences."""
    header = ["Sequence", "matrix µs", "paper µs", "ratio", "`Tracker` µs", "ratio"]
    rows = []
    with interpreter(name) as python:
        if _has_viper(name):
            python.define(_FIXED)
            header += ["`q2e_fixed` µs", "ratio"]
        for seq in sorted(INTRINSIC, key=lambda seq: seq[0] != seq[2]):
            matrix_us = _matrix(python, seq).time_us
            rivals = [_paper(python, seq), _tracker(python, seq, "floats")]
            if _has_viper(name):
                rivals.append(_fixed(python, seq))
            row = [seq, microseconds(matrix_us)]
            for time_us, _ in rivals:
                row += [microseconds(time_us), f"{matrix_us / time_us:.1f}"]
            rows.append(row)
    print_table(TITLES[name], header, rows)


def _has_viper(name: str) -> bool:
    return name in ("micropython", "native")


def _formulas(python: Interpreter, kind: str) -> list[Cost]:
    suffix = "_from_counts" if kind == "counts" else ""
    return [python.measure(f"baselines.{name}{suffix}", kind) for name in ("usual", "tuned")]


def _tracker(python: Interpreter, seq: str, inputs: str) -> Cost:
    return python.measure(f"q2e.Tracker({seq!r}, degrees=True).update", inputs)


def _paper(python: Interpreter, seq: str) -> Cost:
    k, j, i = ("XYZ".index(axis) + 1 for axis in seq)  # it is extrinsic, so it runs backwards
    return python.measure("baselines.paper", "floats", f"f(q, {i}, {j}, {k})")


def _matrix(python: Interpreter, seq: str) -> Cost:
    return python.measure(f"baselines.MatrixMethod({seq!r}).convert", "floats")


def _fixed(python: Interpreter, seq: str) -> Cost:
    return python.measure(f"q2e_fixed.Tracker({seq!r}).update", "raw", "f(q, angles)")
