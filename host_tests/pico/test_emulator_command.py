"""`python -m q2e_tools.emulator`, and the parts of `make bench` that reach into the firmware."""

import subprocess
import sys

import pytest

from q2e_tools.bench.__main__ import main as bench
from q2e_tools.emulator.__main__ import main
from support.pico_stream import parse

pytestmark = pytest.mark.pico


def test_it_prints_the_uart(capfd):
    assert main(["--seconds", "1.5", "--set", "seq=zyz"]) == 0
    lines = capfd.readouterr().out.splitlines()
    assert "# BNO055 at 0x28" in lines
    assert parse(lines[-2]).seq == "zyz"


def test_a_script_runs_beside_the_library_and_its_failure_is_the_exit_status(tmp_path, capsys):
    script = tmp_path / "script.py"
    script.write_text(
        "import q2e\nprint(round(q2e.to_euler((1, 0, 0, 1), degrees=True)[0]))\n1 / 0"
    )
    assert main(["--script", str(script)]) == 1
    complaint = capsys.readouterr().err
    assert "90\nTraceback" in complaint
    assert "ZeroDivisionError" in complaint


def test_a_folder_that_is_too_big_is_refused(tmp_path, capsys):
    (tmp_path / "video").write_bytes(bytes(2 << 20))
    assert main(["--folder", str(tmp_path)]) == 1
    assert "does not fit" in capsys.readouterr().err


def test_mpremote_can_use_the_port(tmp_path):
    (tmp_path / "mine.txt").write_text("kept in flash")
    command = [sys.executable, "-m", "q2e_tools.emulator", "--port", "--folder", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            port = emulator.stdout.readline().strip()
            mpremote = [sys.executable, "-m", "mpremote", "connect", port, "cat", "mine.txt"]
            assert subprocess.check_output(mpremote, text=True) == "kept in flash"
        finally:
            emulator.terminate()


def test_the_benchmarks_still_fit_the_code_that_they_time(capsys):
    assert bench(["converters", "stages", "heap", "--on", "micropython", "--on", "cpython"]) == 0
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()]
    figures = {row[1].strip(): row[-2] for row in rows if len(row) > 2}
    for label in (
        "SciPy, one sample",
        "`q2e_fixed.Tracker.update`",
        "**The frame, on both ports**",
        "mpu9250",
    ):
        assert float(figures[label]) > 0
