"""`q2e flash` through the real mpremote on the emulated pyboard, whose flash erases by sector."""

import zipfile

import pytest

from q2e import from_euler
from q2e_tools.cli import main
from q2e_tools.deploy import identity, link, remote
from q2e_tools.emulator import Pyboard
from q2e_tools.virtual.bno055 import BNO055Model
from support.emulated_console import console_of

pytestmark = pytest.mark.boards

ANGLES = "yaw 40.0, pitch -25.0, roll 110.0"
MINE = {"notes.txt": bytes(range(256)) * 3, "lib/mine.py": b"x = 1"}
_FAT_SECTOR = 1


@pytest.fixture(autouse=True)
def folder_for_copies(monkeypatch, tmp_path):
    monkeypatch.setattr("q2e_tools.deploy.rescue.user_data_path", lambda _: tmp_path / "copies")


@pytest.fixture
def board(tmp_path):
    for path, content in MINE.items():
        (tmp_path / "files" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "files" / path).write_bytes(content)
    sensor = BNO055Model(lambda _: from_euler((40, -25, 110), degrees=True))
    with Pyboard(tmp_path / "files", sensor) as board:
        board.run(1)
        yield board


@pytest.fixture
def flash(capsys):
    def run(port, *options):
        status = main(["flash", "--port", port, *options])
        return status, "".join(capsys.readouterr())

    return run


def my_files_on(port):
    with link.Link(port) as console:
        identity.stop(console)
        store = remote.RemoteStore(console)
        return {path: store.read(path) for path in MINE}


def test_two_flashes_take_few_erases(board, flash, tmp_path):
    with console_of(board) as port:
        first, first_erases = flash(port, "--set", "watchdog_ms=2000"), len(board.erases)
        second = flash(port)
        assert my_files_on(port) == MINE
    print(f"erases: {first_erases}, then {len(board.erases) - first_erases}")
    assert (first[0], second[0]) == (0, 0), first[1] + second[1]
    assert ANGLES in first[1]
    assert ANGLES in second[1]
    assert 0 < first_erases < len(board.erases) <= 30  # writing file by file takes 342
    assert {reset.cause for reset in board.resets} == {"software"}
    assert not list((tmp_path / "copies").iterdir())


def test_a_flash_that_stops_between_batches_harms_nothing(board, flash, monkeypatch):
    def write_until_a_batch_is_out(store, *arguments):
        write(store, *arguments)
        if board.erases:
            raise KeyboardInterrupt

    write = remote.RemoteStore.write
    with console_of(board) as port:
        with monkeypatch.context() as patch:
            patch.setattr(remote.RemoteStore, "write", write_until_a_batch_is_out)
            assert flash(port)[0] == 130
        assert ANGLES in flash(port)[1]
        assert my_files_on(port) == MINE


def test_a_power_cut_in_an_erase_leaves_the_files_on_the_computer(board, flash, tmp_path):
    def cut_power_once():
        if not board.resets and any(erase.sector == _FAT_SECTOR for erase in board.erases):
            board.power_cycle()

    with console_of(board, cut_power_once) as port:
        _, report = flash(port)
    (copy,) = (tmp_path / "copies").iterdir()
    assert f"it may have lost your files: they are in {copy}" in report
    assert {path: zipfile.ZipFile(copy).read(path) for path in MINE} == MINE
    assert ANGLES in report  # by the second try
