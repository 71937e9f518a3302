import csv

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from q2e_tools.cli import main
from q2e_tools.live.receiver import Receiver
from q2e_tools.live.recorder import Recorder
from q2e_tools.live.wire import Frame, Parser
from support.wires import (
    UNPLUG,
    ScriptedPort,
    ctrl_c,
    frame,
    frames,
    plug_in,
    quaternion,
    usb_port,
    wait_for,
    whole,
)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture
def record(monkeypatch, log):
    def run(*steps, options=()):
        port = ScriptedPort(*steps)
        plug_in(monkeypatch, port)
        assert main(["record", str(log), *options]) == 0
        assert port.commands == []
        return list(csv.DictReader(log.read_text().splitlines()))

    return run


def numbers(row, *columns):
    return [float(row[column]) for column in columns]


def test_rows_hold_the_angles_and_their_quaternion(record):
    rows = record(frames(range(300), flags="U"), options=["--seconds", "2"])
    assert [row["t"] for row in rows] == [f"{n / 100:.3f}" for n in range(200)]
    assert numbers(rows[0], "yaw_deg", "pitch_deg", "roll_deg") == [60, 20, -30]
    expected = Rotation.from_euler("ZYX", [60, 20, -30], degrees=True).as_quat()
    assert numbers(rows[0], "qx", "qy", "qz", "qw") == pytest.approx(expected, abs=1e-6)
    assert {(row["flags"], row["gap"]) for row in rows} == {("U", "")}


def test_writes_as_it_goes_and_keeps_what_was_waiting_at_ctrl_c(record, log):
    on_disk = []

    def look():
        on_disk.append(wait_for(lambda: log.read_text().count("\n") == 6))

    rows = record(frames(range(5)), b"", look, ctrl_c, frames(range(5, 9)))
    assert (on_disk, len(rows)) == ([True], 9)


def test_outlasts_an_unplug_and_marks_every_kind_of_gap(record):
    rows = record(
        frames([0, 1, 2]) + frame(3)[:9],
        UNPLUG,
        frame(14)[9:] + frames([15, 16]) + frame(17, 1500) + frame(18, 1510) + frame(0, 800),
        ctrl_c,
    )
    gaps = ["", "", "", "12 frames lost", "", "no reading", "", "board restarted"]
    assert [row["gap"] for row in rows] == gaps
    assert all(np.diff([float(row["t"]) for row in rows]) > 0)


def test_follows_its_own_board_to_a_new_name(monkeypatch, log):
    listed = [usb_port("/dev/mock0")]

    def swap():
        listed[:] = [usb_port("/dev/mock0", serial_number="other"), usb_port("/dev/mock1")]

    opened = plug_in(monkeypatch, ScriptedPort(frame(0), swap, UNPLUG, frame(1), ctrl_c), listed)
    assert main(["record", str(log)]) == 0
    assert opened == ["/dev/mock0", "/dev/mock1"]


def test_the_header_stays_true_when_the_sequence_changes(record):
    rows = record(frame(0) + frame(1, angles=(10, 50, 70), seq="zxz"), ctrl_c)
    expected = Rotation.from_euler("zxz", [10, 50, 70], degrees=True).as_euler("ZYX", degrees=True)
    assert numbers(rows[1], "yaw_deg", "pitch_deg", "roll_deg") == pytest.approx(expected, abs=0.01)


def test_says_when_quaternions_come_from_held_angles(record, capsys):
    record(frame(0) + frames([1, 2], flags="L"), ctrl_c)
    assert "2 rows are flagged L" in capsys.readouterr().err


def test_overwrites_only_when_asked_and_only_with_data(record, monkeypatch, log, capsys):
    log.write_text("precious")
    plug_in(monkeypatch, ScriptedPort(ctrl_c))
    assert main(["record", str(log)]) == 1
    assert "--force" in capsys.readouterr().err
    assert main(["record", str(log), "--force"]) == 1
    assert log.read_text() == "precious"
    assert len(record(frame(0), ctrl_c, options=["--force"])) == 1


def test_a_failure_leaves_no_empty_file(monkeypatch, log, capsys):
    plug_in(monkeypatch, ScriptedPort(), listed=[])
    assert main(["record", str(log)]) == 1
    assert capsys.readouterr().err.startswith("q2e record: no board found")
    assert not log.exists()


def test_names_its_own_file_or_writes_to_standard_output(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ([], ["-"]):
        plug_in(monkeypatch, ScriptedPort(frames(range(3)), ctrl_c))
        assert main(["record", *name]) == 0
    [file] = tmp_path.iterdir()
    assert file.match("q2e-*.csv") and file.read_text() == capsys.readouterr().out


def test_a_recording_converts_to_another_sequence_and_plots(record, log, tmp_path, capsys):
    record(frames([0, 1, 2, 9, 10]), ctrl_c)
    assert main(["convert", str(log), "--seq", "XYZ"]) == 0
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    expected = Rotation.from_euler("ZYX", [60, 20, -30], degrees=True).as_euler("XYZ", degrees=True)
    angles = [float(cell) for name, cell in rows[-1].items() if name.endswith("_deg")]
    assert (len(rows), rows[-1]["t"], angles) == (5, "0.100", pytest.approx(expected, abs=0.01))
    assert main(["plot", str(log), "--out", str(tmp_path / "log.png")]) == 0
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_replays_in_the_demo(record, log, capsys):
    record(*(frame(n, angles=(n / 2, 20, -30)) for n in range(100)), ctrl_c)
    assert main(["demo", "--replay", str(log), "--fast"]) == 0
    events = Parser().feed(capsys.readouterr().out.encode())
    replayed = [event.angles for event in events if isinstance(event, Frame)]
    assert len(replayed) > 90
    assert replayed[-1] == pytest.approx((49.5, 20, -30), abs=0.02)


RELEASED_COLUMNS = "t,yaw_deg,pitch_deg,roll_deg,qw,qx,qy,qz,seq,flags,gap"
MOTION_COLUMNS = ["gx_rad_s", "gy_rad_s", "gz_rad_s", "ax_m_s2", "ay_m_s2", "az_m_s2"]
MOTION = pytest.approx([np.pi / 2, -np.pi / 4, np.pi / 360, 0.25, -1.5, 9.81], abs=1e-6)


def test_keeps_the_true_quaternion_in_the_released_columns(record, capsys):
    [row] = record(frame(0, flags="L") + quaternion(0, (0.5, 0.5, -0.5, 0.5)), ctrl_c)
    assert ",".join(row) == RELEASED_COLUMNS
    assert numbers(row, "qw", "qx", "qy", "qz") == [0.5, 0.5, -0.5, 0.5]
    assert "flagged L" not in capsys.readouterr().err


def test_motion_follows_the_released_columns_and_the_log_still_converts(record, log, capsys):
    rows = record(whole([0]) + frame(1) + whole([2]), ctrl_c)
    assert list(rows[0]) == RELEASED_COLUMNS.split(",") + MOTION_COLUMNS
    assert numbers(rows[2], *MOTION_COLUMNS) == MOTION and rows[1]["gx_rad_s"] == ""
    assert main(["convert", str(log)]) == 0
    converted = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [float(row["yaw_deg"]) for row in converted] == pytest.approx([60] * 3, abs=0.02)


def test_motion_that_begins_later_is_kept_too(record, log):
    rows = record(frames(range(3)), b"", whole([3, 4]), ctrl_c)
    assert [row["az_m_s2"] for row in rows] == ["", "", "", "9.81", "9.81"]
    assert list(log.parent.iterdir()) == [log]


def test_on_standard_output_it_says_that_later_motion_had_no_columns(monkeypatch, capsys):
    plug_in(monkeypatch, ScriptedPort(frames(range(3)), b"", whole([3, 4]), ctrl_c))
    assert main(["record", "-"]) == 0
    out, err = capsys.readouterr()
    assert {line.count(",") for line in out.splitlines()} == {10} and "2 rows lack" in err


def test_a_recorder_can_join_a_running_stream_and_be_closed_under_it(log):
    arrived = Receiver().feed(frames([0, 1, 5, 6, 7]))
    recorder = Recorder(log)
    recorder.add(arrived[2])
    recorder.add(arrived[3])
    recorder.close()
    recorder.add(arrived[4])
    rows = list(csv.DictReader(log.read_text().splitlines()))
    assert [(row["t"], row["gap"]) for row in rows] == [("0.000", ""), ("0.010", "")]
    assert recorder.summary() == [f"{log}: 2 rows, 0.01 s, gaps 0, frames lost 0"]
