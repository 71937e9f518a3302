"""Shortened modules must behave as they did."""

import sys
import types

from q2e_tools.deploy.build import sources
from q2e_tools.deploy.small.shortening import shorten

MODULES = {
    "p/child.py": """
from base import Base
class Child(Base):
    def total(self):
        self._own = 20
        return self._own + self.inherited() + getattr(self, "_spelt") + int(f"{self._shown}")
""",
    "p/base.py": """
class Base:
    def __init__(self):
        self._hidden, self._spelt, self._shown = 1, 300, 4000
    def inherited(self):
        return self._hidden
""",
    "p/apart.py": "_unrelated = 1\n",
    "single.py": "_left_alone = 1\n",
}


def test_inherited_and_spelt_names_still_work(monkeypatch):
    short = shorten(MODULES)
    for name in ("base", "child"):
        module = types.ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(short[f"p/{name}.py"], vars(module))
    assert module.Child().total() == 4321
    assert "_hidden" not in short["p/base.py"]
    assert (short["p/apart.py"], short["single.py"]) == ("_0 = 1\n", MODULES["single.py"])


def test_the_library_that_people_copy_keeps_its_text():
    texts = sources()
    short = shorten(texts)
    assert short["q2e.py"] == texts["q2e.py"]
    assert "_fusion" not in short["q2e_imu/mpu9250.py"]
