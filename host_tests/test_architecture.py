"""The rules of docs/architecture.md that a reader cannot check at a glance."""

import ast
import random
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from q2e_firmware.collector import LAST, leaves_first
from q2e_tools.deploy.imports import imported, module_name

ROOT = Path(__file__).parents[1]
BOARD_MODULES = {"machine", "pyb", "busio", "board", "digitalio"}


def modules(*folders):
    return {
        path.relative_to(ROOT / folder).as_posix(): path.read_text(encoding="utf-8")
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
    }


def packages_named_in(text):
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def test_no_import_leads_back_to_where_it_began_not_even_one_for_types():
    texts = modules("lib", "firmware")
    uses = {path: imported(text, texts) for path, text in texts.items()}
    assert "q2e_firmware/control.py" in uses["q2e_firmware/commands.py"]
    assert "q2e_firmware/port.py" in uses["q2e_firmware/journal.py"]  # for its type alone
    assert len(list(TopologicalSorter(uses).static_order())) == len(texts)


@pytest.mark.parametrize(
    ("folder", "above"), [("lib", {"q2e_firmware", "q2e_tools"}), ("firmware", {"q2e_tools"})]
)
def test_a_folder_knows_nothing_of_those_above_it(folder, above):
    assert [
        path for path, text in modules(folder).items() if above & {*packages_named_in(text)}
    ] == []


def test_only_the_runtimes_files_touch_the_hardware():
    texts = modules("firmware")
    assert {path for path in texts if BOARD_MODULES & {*packages_named_in(texts[path])}} == {
        "q2e_firmware/hardware_micropython.py",
        "q2e_firmware/hardware_circuitpython.py",
    }


@pytest.mark.parametrize("seed", range(5))
def test_the_collector_meets_each_module_after_those_whose_code_it_imports(seed):
    # A board lists its modules in any order. A wrong one here makes a collection twice as long.
    texts = {module_name(path): text for path, text in modules("lib", "firmware").items()}
    names = [
        name
        for name in texts
        if name.startswith("q2e") and not name.endswith(("python", "viper", "fixed", "linux_bus"))
    ]
    random.Random(seed).shuffle(names)
    met = set()
    for module in leaves_first({name: import_module(name) for name in names}):
        for node in ast.parse(texts[module.__name__]).body:
            if isinstance(node, ast.ImportFrom) and node.module in names:
                homes = (
                    getattr(vars(module)[a.asname or a.name], "__module__", "") for a in node.names
                )
                assert {*homes} & {*names} <= met | {"q2e_imu.compat"}, module.__name__
        met.add(module.__name__)
    assert met == {*names}


def test_the_collector_meets_the_firmwares_viper_code_last():
    with_viper = {
        module_name(path)
        for path, text in modules("lib", "firmware").items()
        if {"# viper", "@micropython.viper"} & {line.strip() for line in text.splitlines()}
    }
    assert with_viper - {"q2e_fixed"} == {*LAST}  # which the firmware does not import
