"""The rules of docs/architecture.md that a reader cannot check at a glance."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from q2e_tools.deploy.imports import imported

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
