"""`q2e build`: what it writes, for which interpreter, and what it leaves alone."""

import runpy
import shutil
import subprocess
import sys

import pytest

from q2e_tools.deploy import boards, install, receipt
from q2e_tools.deploy.build import build, sources
from q2e_tools.deploy.compiler import Target, compile_module, target_for
from q2e_tools.paths import LIB_DIR
from support.stand_in import DESKTOP, MICROPYTHON, contents, needs_micropython

PICO = boards.load("pico")


def mpy_header(content):
    """(version, sub-version, architecture), after MicroPython's "mpyfiles" page."""
    assert content[:1] == b"M"
    return content[1], content[2] & 3, content[2] >> 2


@pytest.fixture
def build_into(q2e, tmp_path):
    return lambda *options: q2e("build", "--board", "pico", "--out", tmp_path, *options)


@pytest.mark.parametrize(
    ("options", "header"),
    [
        ((), (6, 3, 4)),
        (("--release", "1.20"), (6, 1, 4)),
        (("--release", "v1.22.2"), (6, 2, 4)),
        (("--board", "pico2"), (6, 3, 5)),
        (("--board", "feather-f405"), (6, 0, 0)),
        (("--board", "esp32"), (6, 3, 10)),
        (("--board", "esp32-c3"), (6, 3, 11)),
        (("--board", "esp32-c3", "--release", "1.23"), (6, 0, 0)),
        (("--arch", "none"), (6, 0, 0)),
    ],
)
def test_modules_suit_the_release_and_architecture(build_into, tmp_path, options, header):
    assert build_into(*options).status == 0
    files = contents(tmp_path)
    assert {path for path in files if path.endswith(".py")} == {"main.py", "lib/q2e_config.py"}
    headers = {mpy_header(files[path]) for path in files if path.endswith(".mpy")}
    assert headers == {header, (6, 0, 0)}  # a module with no hot path stays bytecode


def test_circuitpython_gets_the_source_as_it_is(build_into, tmp_path):
    assert build_into("--runtime", "circuitpython").status == 0
    files = contents(tmp_path)
    modules = {f"lib/{name}": text.encode() for name, text in sources().items()}
    portable = {path: text for path, text in modules.items() if b"micropython.viper" not in text}
    assert files.keys() - portable.keys() <= {"code.py", "lib/q2e_config.py"}
    assert all(files[path] == portable[path] for path in files.keys() & portable.keys())
    assert {"code.py", "lib/q2e.py", "lib/q2e_firmware/start.py"} <= files.keys()


def test_settings_and_pins_are_built_in(build_into, tmp_path):
    result = build_into("--set", "sda=GP2", "--set", "scl=GP3", "--set", "seq=zxz")
    config = runpy.run_path(tmp_path / "lib" / "q2e_config.py")
    assert (config["BOARD"], config["CONSOLE_UART"]) == ("pico", None)
    assert config["SETTINGS"] == {
        **PICO.settings,
        "i2c": 1,
        "sda": "GP2",
        "scl": "GP3",
        "seq": "zxz",
    }
    assert "I2C1: SDA GP2, SCL GP3" in result.out


@pytest.mark.parametrize(("name", "clusters"), [("pyboard", 180), ("blackpill-f411", 84)])
def test_a_small_file_system_holds_the_build_and_a_saved_state(q2e, tmp_path, name, clusters):
    assert q2e("build", "--board", name, "--out", tmp_path).status == 0
    used = [-(-p.stat().st_size // 512) if p.is_file() else 1 for p in tmp_path.rglob("*")]
    assert sum(used) + 2 <= clusters


@pytest.mark.slow
def test_less_room_brings_each_smaller_form_in_turn():
    made = build(PICO)
    forms = [made.form]
    for _ in range(5):
        made = build(PICO, fits=lambda b, larger=made: b.stored_bytes() < larger.stored_bytes())
        forms.append(made.form)
    assert forms == [
        "native armv6m",
        "bytecode",
        "packed bytecode, for bno055, mpu9250",
        "tightly packed bytecode, for bno055, mpu9250",
        "packed bytecode, for bno055",
        "tightly packed bytecode, for bno055",
    ]


def test_a_new_board_is_one_file(q2e, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'title = "Mine"\nchip = "esp32"\n[micropython]\n'
        'settings = { i2c = 1, sda = 32, scl = 33, uart = "off" }'
    )
    assert q2e("build", "--board", tmp_path / "mine.toml", "--out", tmp_path / "out").status == 0
    config = runpy.run_path(tmp_path / "out" / "lib" / "q2e_config.py")
    assert config["SETTINGS"] == {"i2c": 1, "sda": "32", "scl": "33", "uart": "off"}


def test_an_unknown_board_needs_only_its_wiring(build_into):
    assert "--set i2c=N --set sda=PIN --set scl=PIN" in build_into("--board", "wemos").err
    result = build_into("--board", "wemos", "--set", "i2c=0", "--set", "sda=4", "--set", "scl=5")
    assert "bytecode\nI2C0: SDA 4, SCL 5; no UART" in result.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--set", "rate_hz"), "KEY=VALUE"),
        (("--set", "colour=red"), "colour"),
        (("--set", "seq=ZZX"), "seq"),
        (("--set", "baud=9600"), "baud"),
        (("--board", "blackpill-f411", "--set", "sensor=mpu9250"), "no room"),
        (("--room", "20"), "no room"),
        (("--release", "1.19"), "1.20 or later"),
        (("--release", "latest"), "looks like 1.25"),
        (("--runtime", "circuitpython", "--arch", "x64"), "CircuitPython gets source"),
        (("--runtime", "circuitpython", "--with", "fixed"), "viper"),
        (("--board", "pico2", "--runtime", "circuitpython"), "for MicroPython only"),
    ],
)
def test_a_bad_request_gets_one_line_and_writes_nothing(build_into, tmp_path, options, cause):
    result = build_into(*options)
    assert (result.status, result.err.count("\n"), contents(tmp_path)) == (1, 1, {})
    assert cause in result.err


def test_building_again_removes_only_its_own_files(build_into, tmp_path):
    build_into("--source", "--with", "davenport", "--with", "fixed")
    assert {"lib/q2e_davenport.py", "lib/q2e_fixed.py"} <= contents(tmp_path).keys()
    mine = {"boot.py": b"1", "lib/q2e_mine.py": b"2", "lib/q2e_imu/notes.py": b"3"}
    mine["lib/q2e_davenport.py"] = b"edited"
    for path, content in mine.items():
        (tmp_path / path).write_bytes(content)
    assert build_into().status == 0
    assert contents(tmp_path) == {**build(PICO).files, **mine}


@pytest.mark.parametrize("path", ["main.py", "lib/q2e.py", "lib/q2e_config.py"])
@pytest.mark.parametrize("built_before", [False, True])
def test_a_file_of_the_user_is_never_overwritten(build_into, tmp_path, path, built_before):
    if built_before:
        build_into("--source")
    (tmp_path / "lib").mkdir(exist_ok=True)
    (tmp_path / path).write_bytes(b"# mine\n" + contents(tmp_path).get(path, b""))
    before = contents(tmp_path)
    result = build_into()
    assert result.status == 1
    assert f"{tmp_path / path} is in the way" in result.err
    assert contents(tmp_path) == before


def test_an_edited_receipt_cannot_name_files_outside_q2e():
    config = build(PICO, source=True).files[receipt.CONFIG_PATH]
    added = b"# 00000000 boot.py\n# 00000000 lib/q2e/../../../x.py\n"
    assert receipt.digests(config + added).keys() == receipt.digests(config).keys()


class CutShort(install.Folder):
    def __init__(self, root, steps):
        super().__init__(root)
        self.steps = steps

    def _step(self):
        self.steps -= 1
        if self.steps < 0:
            raise KeyboardInterrupt

    def rename(self, path, new_path):
        self._step()
        super().rename(path, new_path)

    def remove(self, path):
        self._step()
        super().remove(path)


@pytest.mark.slow
def test_after_an_interruption_at_any_step_another_build_leaves_no_trace(tmp_path):
    old, cut, new = build(PICO, source=True), build(PICO), build(PICO, target=Target())
    for steps in range(1, len(old.files) + len(cut.files) - 1):
        folder = tmp_path / str(steps)
        install.write_folder(old, folder)
        store = CutShort(folder, steps)
        with pytest.raises(KeyboardInterrupt):
            install.apply(install.plan(cut, store), cut, store)
        assert not (folder / "main.py").exists()
        install.write_folder(new, folder)
        assert contents(folder) == new.files


@pytest.mark.parametrize(
    ("release", "mpy", "expected"),
    [
        ((1, 25), 6 | 3 << 8 | 4 << 10, Target((1, 25), "armv6m")),
        ((1, 21), 6 | 1 << 8 | 7 << 10, Target((1, 21), "armv7emsp")),
        ((1, 29), 6 | 3 << 8 | 11 << 10 | 3 << 16, Target((1, 29), "rv32imc")),
        ((1, 25), 6 | 3 << 8, Target((1, 25))),  # built without native code
        ((1, 22), 6 | 1 << 8 | 4 << 10, Target((1, 22))),  # a preview with the older format
        ((2, 0), 7 | 4 << 10, None),
        ((1, 25), 0, None),  # loads no .mpy at all
    ],
)
def test_the_target_follows_what_the_board_can_load(release, mpy, expected):
    assert target_for(release, mpy) == expected


@needs_micropython
@pytest.mark.skipif(not DESKTOP.is_native, reason="mpy-cross has no emitter for this computer")
def test_only_marked_functions_become_native(tmp_path):
    # A native function leaves no line in a traceback.
    source = "# native\ndef marked():\n    1 / 0\ndef plain():\n    marked()\n"
    (tmp_path / "m.mpy").write_bytes(compile_module(source, "m.py", DESKTOP))
    result = subprocess.run(
        [MICROPYTHON, "-c", "import m; m.plain()"], cwd=tmp_path, capture_output=True, text=True
    )
    traceback = result.stdout + result.stderr
    assert "in plain" in traceback
    assert "in marked" not in traceback


def test_every_native_mark_stands_right_before_a_def():
    marks = ("# native", "# viper")
    for name, text in sources(["davenport"]).items():
        lines = [line.strip() for line in text.splitlines()]
        after_marks = [lines[n + 1] for n, line in enumerate(lines) if line in marks]
        assert all(line.startswith("def ") for line in after_marks), name


def test_the_wheel_builds_the_same_files_as_the_checkout(tmp_path):
    make_wheel = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(make_wheel, cwd=LIB_DIR.parent, check=True, capture_output=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    assert {"q2e.py", "q2e_imu", "q2e_firmware"} <= {p.name for p in (tmp_path / "site").iterdir()}
    command = [sys.executable, "-m", "q2e_tools", "build", "--board", "pico", "--out", "../out"]
    subprocess.run(command, cwd=tmp_path / "site", check=True, capture_output=True)
    assert contents(tmp_path / "out") == build(PICO).files
