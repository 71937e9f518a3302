import csv
import errno

import pytest
from mcap.reader import make_reader
from scipy.spatial.transform import Rotation

from q2e_tools.errors import UserError
from q2e_tools.live.wire import Frame
from q2e_tools.view.recording import Recording
from support.viewing import watching

FRAME = Frame(0, 0, "ZYX", (60, 20, -30), "")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("q2e_tools.view.recording.dated_name", lambda suffix: "now" + suffix)


def test_the_button_records_the_motion_and_the_end_of_the_command_closes_the_file(tmp_path):
    with watching(extras="motion") as bench:
        bench.hold_at(Rotation.from_euler("ZYX", [60, 20, -30], degrees=True))
        bench.next_samples(10)
        assert bench.request("record csv") == f"recording to {tmp_path / 'now.csv'}"
        bench.next_samples(20)
        summary = bench.request("record stop")
        bench.request("record mcap")
        bench.next_samples(20)
    rows = list(csv.DictReader((tmp_path / "now.csv").read_text().splitlines()))
    assert len(rows) > 15 and f"{len(rows)} rows" in summary
    assert float(rows[-1]["yaw_deg"]) == pytest.approx(60, abs=0.02)
    assert float(rows[-1]["ax_m_s2"]) == pytest.approx(-9.81 * 0.342, abs=0.1)
    with (tmp_path / "now.mcap").open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count > 15


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "now.csv").write_text("mine")
    recording = Recording()
    for _ in range(2):
        recording.start("csv")
        recording.add(FRAME, ned=False)
        recording.stop()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["now-2.csv", "now-3.csv", "now.csv"]
    assert (tmp_path / "now.csv").read_text() == "mine"


def test_with_no_frame_there_is_no_file(tmp_path):
    recording = Recording()
    recording.start("csv")
    assert recording.stop() == "no frame came, so no file was made"
    assert list(tmp_path.iterdir()) == []


def fail(code, words):
    def failing(*_, **__):
        raise OSError(code, words)

    return failing


def test_a_folder_that_cannot_be_written_is_named(monkeypatch):
    monkeypatch.setattr("pathlib.Path.open", fail(errno.EACCES, "Permission denied"))
    with pytest.raises(UserError, match=r"Permission denied.*another folder"):
        Recording().start("csv")


def test_a_full_disk_ends_the_recording_and_not_the_page(monkeypatch):
    monkeypatch.setattr("q2e_tools.live.csv_log.CsvLog.write", fail(errno.ENOSPC, "No space left"))
    with watching() as bench:
        bench.request("record csv")
        bench.next_samples(20)
        assert "No space left" in bench.state()["messages"][-1]
        assert bench.session.recording.state is None
