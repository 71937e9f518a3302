"""The package as users get it: installed outside the checkout, and run from any folder."""

import os
import re
import subprocess
import sys
import venv
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from urllib.request import urlopen

import pytest

from q2e_tools import Connection, cli
from support.wires import ScriptedPort, frame, motion, plug_in

ROOT = Path(__file__).resolve().parents[2]
BIN = "Scripts" if os.name == "nt" else "bin"
ENV = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_command_has_help_with_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([command, "--help"])
    assert f"q2e {command}" in capsys.readouterr().out.split("example:")[1]


class Installation:
    def __init__(self, folder, requirement):
        self.folder = folder
        venv.create(folder / "env", with_pip=True)
        self.run("python", "-m", "pip", "install", "--quiet", requirement)

    def command(self, program, *words):
        return [self.folder / "env" / BIN / program, *map(str, words)]

    def run(self, *words, status=0):
        result = subprocess.run(
            self.command(*words), cwd=self.folder, env=ENV, capture_output=True, text=True
        )
        assert result.returncode == status, result.stderr
        return result.stderr if status else result.stdout

    @contextmanager
    def started(self, *words):
        with subprocess.Popen(
            self.command(*words), cwd=self.folder, env=ENV, stdout=subprocess.PIPE, text=True
        ) as process:
            try:
                yield process
            finally:
                process.terminate()

    @contextmanager
    def running(self, *words):
        """Gives the first word that it prints."""
        with self.started(*words) as process:
            yield process.stdout.readline().split()[0]


@pytest.mark.slow
@pytest.mark.parametrize("route", ["folder", "git"])
def test_pip_installs_the_library_and_the_command(route, tmp_path):
    if route == "git" and not (ROOT / ".git").exists():
        pytest.skip("this copy is no git checkout")
    installed = Installation(tmp_path, str(ROOT) if route == "folder" else f"git+{ROOT.as_uri()}")
    where = installed.run("python", "-c", "import q2e, q2e_imu; print(q2e.__file__)")
    assert Path(where).is_relative_to(tmp_path)
    assert "$PQ2E," in installed.run("q2e", "demo", "--fast", "--seconds", 1)
    assert "matplotlib" in installed.run("q2e", "plot", "log.csv", status=1)


@pytest.fixture(scope="module")
def from_a_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    make_wheel = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(make_wheel, cwd=ROOT, check=True, capture_output=True)
    return Installation(folder, f"{next(folder.glob('*.whl'))}[plot,mcap]")


def script_in(page):
    """The page's first example of `connect`."""
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))
    return next(block for block in blocks if "import connect" in block)


def test_the_readmes_script_is_short_and_is_the_manuals():
    assert script_in("README.md") == script_in("docs/python-api.md")
    assert len(script_in("README.md").splitlines()) <= 10


def test_the_readmes_script_outlives_a_damaged_line(monkeypatch, capsys):
    damaged = motion(2).replace(b"90.00", b"91.00")
    stream = frame(1) + motion(1) + frame(2) + damaged + frame(3) + motion(3, (0, 0, 180))
    replies = {"set extras motion": [b"# ok extras=motion\r\n"], "tare": [b"# ok tare heading\r\n"]}
    port = ScriptedPort(frame(0), replies=replies)
    plug_in(monkeypatch, port)
    monkeypatch.setattr(sys, "argv", ["script.py"])
    frames_of = Connection.__iter__

    def three_frames(imu):
        port.steps.append(stream)
        return islice(frames_of(imu), 3)

    monkeypatch.setattr(Connection, "__iter__", three_frames)
    exec(script_in("README.md"), {})
    assert [line.split()[-2] for line in capsys.readouterr().out.splitlines()] == ["0.01", "3.14"]


@pytest.mark.slow
@pytest.mark.parametrize("sensor", ["bno055", "mpu9250", "bno08x"])
def test_the_readmes_script_reads_the_simulator_from_a_wheel(from_a_wheel, sensor):
    script = from_a_wheel.folder / "script.py"
    script.write_text(script_in("README.md"), encoding="utf-8")
    with (
        from_a_wheel.running("q2e", "sim", "--sensor", sensor, "--seconds", 300) as port,
        from_a_wheel.started("python", "-u", script, port) as process,
    ):
        lines = list(islice(process.stdout, 700))
    pitches, rates = zip(*(map(float, re.findall(r"-?\d+\.\d+", n)) for n in lines), strict=True)
    assert len(lines) == 700
    assert min(pitches) < -85 and max(map(abs, rates)) > 0.05  # the flight climbs to the vertical


@pytest.mark.slow
def test_every_command_works_from_a_wheel_and_fails_in_one_line(from_a_wheel):
    installed, tmp_path = from_a_wheel, from_a_wheel.folder

    def q2e(*words, status=0):
        return installed.run("q2e", *words, status=status)

    with installed.running("q2e", "sim", "--socket", "--seconds", 300) as port:
        assert "# ok" in q2e("monitor", "--port", port, "--send", "status", "--seconds", 1)
        q2e("record", "log.csv", "--port", port, "--seconds", 1)
        q2e("record", "log.mcap", "--port", port, "--seconds", 0.2)
        assert "saved" in q2e("calibrate", "--port", port).lower()
    assert q2e("convert", "log.csv").startswith("t")
    assert "$PQ2E," in q2e("demo", "--fast", "--replay", "log.csv")
    servo = ROOT / "examples" / "camera_servo.py"
    assert "$PQ2E," in q2e("demo", "--fast", "--seconds", 1, "--app", servo)
    q2e("plot", "log.csv", "--out", "log.png")
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")
    q2e("build", "--board", "pico", "--out", "board")
    assert (tmp_path / "board" / "lib" / "q2e.mpy").is_file()
    with (
        installed.running("q2e", "view", "--demo", "--no-browser") as address,
        urlopen(address) as page,
    ):
        assert b"<canvas" in page.read()

    no_port = "--port", tmp_path / "no-such-port"
    failures = {
        "demo": ("--replay", "absent.csv"),
        "sim": ("--set", "seq=QQQ"),
        "build": ("--board", "toaster", "--out", "x"),
        "record": ("new.csv", *no_port),
        "convert": ("absent.csv",),
        "plot": ("absent.csv", "--out", "x.png"),
    }
    for command in cli.COMMANDS:
        (line,) = q2e(command, *failures.get(command, no_port), status=1).splitlines()
        assert line.startswith(f"q2e {command}: ")
