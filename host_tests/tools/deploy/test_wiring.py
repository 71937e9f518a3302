"""`q2e build --set` and the board's own `set` refuse the same wiring in the same words."""

import pytest

from q2e_tools.deploy import boards
from support import stand_in

pytestmark = stand_in.needs_micropython


@pytest.mark.parametrize(
    ("name", "runtime", "causes"),
    [
        (
            "pyboard",
            "micropython",
            {"uart=1": "both on X9", "uart=5": "no uart=5", "sda=Y10": "ties sda to the bus"},
        ),
        ("pico", "micropython", {"sda=GP3": "cannot be SDA", "tx=GP4": "both on GP4"}),
        ("pico", "circuitpython", {"sda=GP3": "cannot be SDA", "tx=GP4": "both on GP4"}),
        ("esp32", "micropython", {"tx=34": "inputs only", "tx=21": "both on 21"}),
    ],
)
def test_build_and_set_agree(q2e, tmp_path, name, runtime, causes):
    board = boards.load(name, runtime)
    stand_in.preinstall(board, tmp_path)
    typed = "".join(f"set {assignment.replace('=', ' ')}\r" for assignment in causes)
    console = stand_in.run(board, tmp_path, 1, typed=typed).console
    for assignment, cause in causes.items():
        options = "--board", name, "--runtime", runtime, "--out", tmp_path, "--set", assignment
        refusal = q2e("build", *options).err.removeprefix("q2e build: ").strip()
        assert cause in refusal
        assert f"# error: {refusal}\r\n" in console
