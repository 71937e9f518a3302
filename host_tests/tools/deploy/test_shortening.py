"""A small board's modules must behave as they did before they were shrunk."""

import subprocess
import sys
import types

import pytest

from q2e_tools.deploy import boards, install
from q2e_tools.deploy.build import build
from q2e_tools.deploy.compiler import Target
from q2e_tools.deploy.small.merging import merge
from q2e_tools.deploy.small.shortening import outward_names, shorten
from support.stand_in import MICROPYTHON, needs_micropython

MODULES = {
    "child.py": """
from base import Base
class Child(Base):
    def total(self):
        self._own = 20
        return self._own + self.inherited() + getattr(self, "_spelt") + int(f"{self._shown}")
""",
    "base.py": """
class Base:
    def __init__(self):
        self._hidden, self._spelt, self._shown = 1, 300, 4000
    def inherited(self):
        return self._hidden
""",
    "apart.py": "_unrelated = 1\n",
}
PYBOARD = boards.load("pyboard")


def test_inherited_and_spelt_names_still_work(monkeypatch):
    short = shorten(MODULES, outward_names([MODULES["child.py"]]))
    for name in ("base", "child"):
        module = types.ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(short[f"{name}.py"], vars(module))
    assert module.Child().total() == 4321
    assert "_hidden" not in short["base.py"]
    assert short["apart.py"] == "_0 = 1\n"


def test_merged_modules_keep_their_own_meaning_of_a_name():
    texts = {
        "p/q/__init__.py": "from p.q.inner import twice\n_step = 1\nresult = twice(_step)\n",
        "p/q/inner.py": "_step = 20\ndef twice(n):\n    return 2 * _step + n\n",
    }
    ((path, text),) = merge(texts, None).items()
    exec(text, names := {})
    assert (path, names["result"]) == ("p/q.py", 41)


@needs_micropython
def test_a_program_that_knows_nothing_of_the_pack_can_use_the_library(tmp_path):
    made = build(PYBOARD, target=Target())
    assert made.form == "packed bytecode, for bno055, mpu9250"
    install.write_folder(made, tmp_path)
    program = """
import sys; sys.path.append("lib")
from q2e_imu.fusion import Fusion
from q2e_imu.mpu9250 import MPU9250
import q2e, q2e_orientation
q = Fusion(rate_hz=100).update((0, 0, 0), accel=(0, 4.9, 8.487))
print(q2e.Tracker(seq="xyz", degrees=True).update(q)[0], MPU9250.family)
q2e_orientation.mount_quaternion("+x+y-z")
"""
    ran = subprocess.run([MICROPYTHON, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    roll_deg, family = ran.stdout.split()[:2]
    assert (float(roll_deg), family) == (pytest.approx(30, abs=0.01), "mpu9250")
    assert "ValueError: +x+y-z is left-handed" in ran.stdout + ran.stderr
