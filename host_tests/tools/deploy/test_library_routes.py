"""The library without the firmware: mip, freezing, and the examples."""

import argparse
import importlib.util
import json
import ntpath
import posixpath
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import q2e
from q2e_tools.commands import build as build_command
from q2e_tools.deploy import boards
from q2e_tools.paths import LIB_DIR
from support import stand_in

DOCS = LIB_DIR.parent / "docs"
EXAMPLES = LIB_DIR.parent / "examples"
PICO = boards.load("pico")
LIBRARY = {
    path.relative_to(LIB_DIR).as_posix(): path.read_bytes()
    for path in LIB_DIR.rglob("*.py")
    if path.name != "manifest.py"
}


def last_angles(console):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", console.splitlines()[-1])]


def test_package_json_lists_the_whole_library():
    package = json.loads((LIB_DIR / "package.json").read_text())
    assert sorted(package["urls"]) == [[name, name] for name in sorted(LIBRARY)]
    assert package["version"] == q2e.__version__


class Options:
    """The `options` of a manifest: what `include` was given, else the manifest's defaults."""

    def __init__(self, given):
        vars(self).update(given)

    def defaults(self, **defaults):
        vars(self).update(defaults | vars(self))


def freeze(**options):
    frozen, facts = set(), {}
    functions = {
        "metadata": facts.update,
        "module": frozen.add,
        "package": lambda name: frozen.update(p for p in LIBRARY if p.startswith(f"{name}/")),
        "options": Options(options),
    }
    exec((LIB_DIR / "manifest.py").read_text(), functions)
    return frozen, facts


def test_the_manifest_freezes_the_whole_library():
    frozen, facts = freeze()
    assert frozen == LIBRARY.keys()
    assert facts["version"] == q2e.__version__


def test_the_manifest_can_leave_out_exactly_what_needs_a_native_emitter():
    needs_emitter = re.compile(rb"@micropython\.(viper|native)")
    portable = {name for name, text in LIBRARY.items() if not needs_emitter.search(text)}
    assert freeze(viper=False)[0] == portable != LIBRARY.keys()


@pytest.mark.parametrize("paths", [ntpath, posixpath], ids=["Windows", "POSIX"])
def test_the_circup_commands_suit_every_system(paths):
    """circup takes what follows the system's last separator for the name in CIRCUITPY/lib."""
    commands = re.findall(r"`circup install (\S*q2e\S*)`", (DOCS / "install.md").read_text())
    assert [given.split(paths.sep)[-1] for given in commands] == ["q2e.py", "q2e_imu"]
    assert all((LIB_DIR / given).exists() for given in commands)


def test_each_build_command_in_the_docs_has_what_it_needs():
    pages = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    commands = re.findall(r"(?:`|^)q2e (build --[^`#\n]*)", pages, re.MULTILINE)
    parser = argparse.ArgumentParser()
    build_command.add_arguments(parser)
    assert commands
    for command in commands:
        assert parser.parse_args(re.sub(r"--app \S+", "", command).split()[1:]).board, command


def test_a_build_needs_no_more_than_the_extra_that_is_wanted(q2e, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert q2e("build", "--with", "fixed").out.startswith("Raspberry Pi Pico, MicroPython")
    assert (tmp_path / "build" / "pico" / "lib" / "q2e_fixed.mpy").exists()


@stand_in.needs_micropython
@pytest.mark.slow
def test_mip_installs_the_whole_library(tmp_path):
    with stand_in.plugged_in(PICO, tmp_path) as port:
        command = ["mpremote", "connect", port, "mip", "install", "lib/package.json"]
        subprocess.run([sys.executable, "-m", *command], cwd=LIB_DIR.parent, check=True, timeout=60)
    assert stand_in.contents(tmp_path / "lib") == LIBRARY


@stand_in.needs_micropython
def test_the_plain_loop_example(tmp_path):
    shutil.copytree(LIB_DIR, tmp_path / "lib")
    shutil.copy(EXAMPLES / "plain_loop.py", tmp_path / "main.py")
    console = stand_in.run(PICO, tmp_path, 3).console
    assert last_angles(console) == pytest.approx(stand_in.ANGLES_DEG, abs=0.1)


@stand_in.needs_micropython
def test_the_asyncio_example(tmp_path):
    shutil.copytree(LIB_DIR, tmp_path / "lib")
    shutil.copy(EXAMPLES / "asyncio_task.py", tmp_path / "main.py")
    # The desktop's task queue knows nothing of a board's wrapping ticks.
    console = stand_in.run(PICO, tmp_path, 3, first_wrap_s=60).console
    assert console.startswith("no reading")
    assert last_angles(console) == pytest.approx(stand_in.ANGLES_DEG, abs=0.1)


@stand_in.needs_micropython
def test_the_example_with_adafruits_driver_needs_only_q2e_py(tmp_path):
    shutil.copy(LIB_DIR / "q2e.py", tmp_path)
    shutil.copy(importlib.util.find_spec("adafruit_bno055").origin, tmp_path)
    for package in ("adafruit_bus_device", "adafruit_register"):
        folder = Path(importlib.util.find_spec(package).submodule_search_locations[0])
        shutil.copytree(folder, tmp_path / package)
    shutil.copy(EXAMPLES / "adafruit_driver.py", tmp_path / "code.py")
    console = stand_in.run(boards.load("pico", "circuitpython"), tmp_path, 4).console
    assert last_angles(console) == pytest.approx(stand_in.ANGLES_DEG, abs=0.02), console
