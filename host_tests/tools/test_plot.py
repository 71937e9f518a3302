"""`q2e plot`, judged by what is in the figure."""

import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from q2e_tools import cli
from support.rotations import quaternion_of

ANGLES = [(170, 0, 5), (178, 40, 5), (-175, 88, 5), (-170, 89, 5), (-160, 60, 5), (-150, 50, 5)]


def log(times, time_name="t", angles=ANGLES):
    rows = zip(times, quaternion_of("ZYX", angles), strict=True)
    return f"{time_name},qw,qx,qy,qz\n" + "".join(f"{t},{str(q)[1:-1]}\n" for t, q in rows)


@pytest.fixture
def plot(tmp_path, monkeypatch):
    figures = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def plot(text, *options):
        (tmp_path / "log.csv").write_text(text)
        assert cli.main(["plot", str(tmp_path / "log.csv"), "--out", "a.png", *options]) == 0
        return figures[-1]

    return plot


def strokes(panel):
    """The unbroken stretches of a panel's curve, as lists of (time, angle)."""
    points = panel.lines[0].get_xydata()
    pieces = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    return [np.round(piece[1:], 3).tolist() for piece in pieces if len(piece) > 1]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_three_angles_with_no_line_across_a_wrap_and_the_hold_shaded(plot):
    figure = plot(log(range(6)))
    yaw, pitch, _ = figure.axes
    assert [panel.get_ylabel() for panel in figure.axes] == ["yaw (°)", "pitch (°)", "roll (°)"]
    assert strokes(pitch) == [[[t, angles[1]] for t, angles in enumerate(ANGLES)]]
    assert [len(stroke) for stroke in strokes(yaw)] == [2, 4]
    assert tuple(pitch.collections[0].get_paths()[0].get_extents().intervalx) == (2, 3)
    assert legend(figure) == ["near gimbal lock: one angle held"]
    assert len(strokes(plot(log(range(6)), "--continuous").axes[0])) == 1


def test_pauses_break_the_line_and_bad_rows_are_ticked(plot):
    figure = plot(log([0, 1, 2, 100, 101, 102]) + "103,0,0,0,0\n", "--band-deg", "0")
    assert [len(stroke) for stroke in strokes(figure.axes[1])] == [3, 3]
    assert legend(figure) == ["gap", "bad row"]


def test_a_log_of_q2e_s_own_keeps_its_sequence_and_gaps(plot):
    text = "t,a1_ZXZ_deg,a2_ZXZ_deg,a3_ZXZ_deg,gap\n0,1,20,3,\n1,4,50,6,\n2,7,80,9,no reading\n"
    panel = plot(text).axes[1]
    assert panel.get_ylabel() == "a2 (X) (°)"
    assert strokes(panel) == [[[0, 20], [1, 50]], [[2, 80]]]
    assert panel.lines[1].get_xydata().round().tolist() == [[2, 80]]  # a lone row still shows


@pytest.mark.parametrize(
    ("name", "times", "label", "last"),
    [
        ("time_ms", range(0, 600, 100), "time (s)", 0.5),
        (
            "Timestamp (us)",
            range(10**12, 10**12 + 6000, 1000),
            "time (s) from the first row",
            0.005,
        ),
        ("timestamp", range(10, 16), "timestamp", 15),
        ("when", [f"2024-05-01T12:00:0{n}.5Z" for n in range(6)], "time (s) from the first row", 5),
        ("t", [5, 6, 7, 0, 1, 2], "row", 6),
    ],
)
def test_the_time_axis_claims_only_units_that_it_knows(plot, name, times, label, last):
    roll = plot(log(times, name)).axes[2]
    assert (roll.get_xlabel(), strokes(roll)[-1][-1][0]) == (label, last)


def test_writes_a_png_even_of_one_row_with_an_odd_name(tmp_path):
    path = tmp_path / "$^$ 姿勢.csv"
    path.write_text(log([0], angles=ANGLES[:1]))
    assert cli.main(["plot", str(path), "-o", str(tmp_path / "a.png")]) == 0
    assert imread(tmp_path / "a.png").std() > 0


def test_a_log_is_never_overwritten_by_its_picture(tmp_path, capsys):
    path = tmp_path / "log.csv"
    path.write_text(log(range(6)))
    assert cli.main(["plot", str(path), "--out", str(path)]) == 1
    assert ".png" in capsys.readouterr().err and path.read_text() == log(range(6))


def test_without_matplotlib(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert cli.main(["plot", "log.csv"]) == 1
    assert "pip install matplotlib" in capsys.readouterr().err


def test_without_a_display(tmp_path):
    (tmp_path / "log.csv").write_text(log(range(6)))
    command = [sys.executable, "-m", "q2e_tools", "plot", tmp_path / "log.csv"]
    environment = {**os.environ, "MPLBACKEND": "agg"}  # what matplotlib falls back on
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "--out" in done.stderr


def test_it_says_when_it_replaces_a_picture_and_spares_it_on_failure(tmp_path, capsys):
    path, picture = tmp_path / "log.csv", tmp_path / "a.svg"
    path.write_text(log(range(6)))
    picture.write_text("older")
    assert cli.main(["plot", str(path), "-o", str(picture), "--seq", "QQQ"]) == 1
    assert picture.read_text() == "older"
    assert cli.main(["plot", str(path), "-o", str(picture)]) == 0
    assert "replaced" in capsys.readouterr().out and "<svg" in picture.read_text()


def test_a_log_with_a_picture_s_name_is_spared_too(tmp_path, capsys):
    path = tmp_path / "log.png"
    path.write_text(log(range(6)))
    assert cli.main(["plot", str(path), "-o", str(path)]) == 1
    assert "the log itself" in capsys.readouterr().err and path.read_text() == log(range(6))


def test_one_body_is_drawn_at_a_time(plot, tmp_path, capsys):
    text = "sensor,t,w,x,y,z\nleft,0,1,0,0,0\nright,0,0,1,0,0\nleft,1,1,0,0,1e-9\nright,1,0,1,0,0\n"
    assert strokes(plot(text, "--select", "left").axes[2]) == [[[0, 0], [1, 0]]]
    assert cli.main(["plot", str(tmp_path / "log.csv"), "-o", "a.png"]) == 1
    assert "try --select left or --select right" in capsys.readouterr().err
