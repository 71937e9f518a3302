"""`--app` and `--no-app`: the user's program is installed, kept, and never lost."""

import pytest

from q2e_tools.deploy import boards, install
from support import stand_in
from support.stand_in import contents, make_drive, plugged_in

PICO = boards.load("pico")
SERVO = "def on_frame(frame):\n    print('yaw is', round(frame.angles[0]))\n"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def drive(q2e, tmp_path, write):
    """A CIRCUITPY drive that runs servo.py."""
    drive = make_drive(tmp_path / "CIRCUITPY", boards.load("pico", "circuitpython"))
    assert q2e("flash", "--drive", drive, "--app", write("servo.py", SERVO)).status == 0
    return drive


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


def loose_files(drive):
    return {path.name: path.read_text() for path in drive.glob("*.*") if path.suffix != ".txt"}


def test_a_later_flash_keeps_it_and_says_so(q2e, drive):
    before = loose_files(drive)
    result = q2e("flash", "--drive", drive, "--set", "rate_hz=50")
    assert "Program  servo.py stays; --no-app removes it" in result.out
    assert loose_files(drive) == before
    assert before["code.py"].startswith(SERVO)


@pytest.mark.parametrize(
    ("name", "backups"), [("servo.py", []), ("other.py", ["code.py.bak"])], ids=["same", "other"]
)
def test_only_a_program_of_another_name_is_backed_up_when_replaced(
    q2e, drive, write, name, backups
):
    q2e("flash", "--drive", drive, "--app", write(name, "# newer\n" + SERVO))
    assert sorted(loose_files(drive)) == ["code.py", *backups]
    assert loose_files(drive)["code.py"].startswith("# newer")


def test_edits_on_the_board_are_kept_and_later_backed_up(q2e, drive, tmp_path):
    edited = "GAIN = 2\n" + (drive / "code.py").read_text()
    (drive / "code.py").write_text(edited)
    assert "servo.py (edited on the board) stays" in q2e("flash", "--drive", drive).out
    assert loose_files(drive) == {"code.py": edited}
    q2e("flash", "--drive", drive, "--app", tmp_path / "servo.py")
    assert loose_files(drive)["code.py.bak"] == edited


def test_no_app_sets_it_aside(q2e, drive):
    program = (drive / "code.py").read_text()
    assert "your code.py as code.py.bak" in q2e("flash", "--drive", drive, "--no-app").out
    assert loose_files(drive)["code.py.bak"] == program
    assert "on_frame" not in loose_files(drive)["code.py"]
    assert "Program" not in q2e("flash", "--drive", drive).out


@pytest.mark.parametrize("last_path", [install.PENDING_PATH, "code.py"])
def test_it_outlasts_a_flash_that_is_cut_off(q2e, drive, monkeypatch, last_path):
    def write_until(store, path, content):
        if path == last_path:
            raise KeyboardInterrupt
        write(store, path, content)

    before, write = loose_files(drive), install.Folder.write
    with monkeypatch.context() as patch:
        patch.setattr(install.Folder, "write", write_until)
        assert q2e("flash", "--drive", drive, "--set", "rate_hz=50").status == 130
    assert not (drive / "code.py").exists()
    assert "servo.py stays" in q2e("flash", "--drive", drive).out
    assert loose_files(drive) == before


def test_a_bad_program_here_or_on_the_board_changes_nothing(q2e, drive, write):
    (drive / "code.py").write_text("print('something else')")
    before = contents(drive)
    assert "cannot stay (code.py must define on_frame" in q2e("flash", "--drive", drive).err
    bad = write("bad.py", "def on_frame(:")
    assert "bad.py, line 1" in q2e("flash", "--drive", drive, "--app", bad).err
    assert "only one" in q2e("flash", "--drive", drive, "--app", bad, "--no-app").err
    assert contents(drive) == before


def test_build_installs_it_and_says_when_it_drops_it(q2e, tmp_path, write):
    command = "build", "--board", "pico", "--source", "--out", tmp_path / "out"
    assert "main.py runs servo.py" in q2e(*command, "--app", write("servo.py", SERVO)).out
    assert (tmp_path / "out" / "main.py").read_text().startswith(SERVO)
    assert "main.py no longer runs servo.py" in q2e(*command).out


@stand_in.needs_micropython
@pytest.mark.slow
def test_on_micropython_a_built_program_is_kept_and_runs(q2e, tmp_path, write):
    folder = tmp_path / "board"
    q2e(
        "build", "--board", "pico", "--arch", "none", "--out", folder, "--app", write("s.py", SERVO)
    )
    with plugged_in(PICO, folder) as port:
        result = q2e("flash", "--port", port, "--set", "rate_hz=50")
    assert result.status == 0, result
    assert "s.py stays" in result.out
    assert "yaw is 40" in stand_in.run(PICO, folder, 2).console


@stand_in.needs_micropython
@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("def on_frame(frame):\n    1 / 0\n", 0, ["your program raises errors"] * 2),
        ("import q2e_firmware\n1 / 0\n", 1, ["main.py, line 2", "mend app.py"]),
        ("import q2e_firmware\n", 1, ["the entry point ended", "mend app.py"]),
    ],
)
def test_a_faulty_program_is_blamed(q2e, tmp_path, write, text, status, words):
    stand_in.preinstall(PICO, tmp_path / "board")
    with plugged_in(PICO, tmp_path / "board") as port:
        flash = q2e("flash", "--port", port, "--app", write("app.py", text))
        doctor = q2e("doctor", "--port", port)
    assert (flash.status, doctor.status) == (status, 1)
    assert words[0] in flash.out + flash.err
    assert words[1] in doctor.out.splitlines()[-1]
