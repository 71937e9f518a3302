"""The `q2e` command, on a computer that has only the ports and drives that a test makes."""

from types import SimpleNamespace

import pytest
from serial.tools.list_ports_common import ListPortInfo

from q2e_tools.cli import main
from q2e_tools.deploy import link, options


@pytest.fixture
def q2e(capsys):
    """Runs the command; gives its status, output and error output."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """Unlike a board, a stand-in slows down when this computer is busy."""
    for name in ("_REPLY_S", "_PROMPT_S", "_COMMAND_S"):
        monkeypatch.setattr(link, name, getattr(link, name) * 6)
    monkeypatch.setattr(options, "_WAIT_S", options._WAIT_S * 6)


@pytest.fixture(autouse=True)
def computer(monkeypatch, tmp_path_factory):
    """The only ports and drives that a test can find: those that it adds here."""
    ports, drives = [], []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: list(ports))
    monkeypatch.setattr("psutil.disk_partitions", lambda all: list(drives))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.getbasetemp() / "data"))

    def add_port(device, serial_number=None):
        ports.append(ListPortInfo(device, skip_link_detection=True))
        ports[-1].vid, ports[-1].pid, ports[-1].serial_number = 0x2E8A, 5, serial_number

    def add_drive(folder):
        drives.append(SimpleNamespace(device="/dev/sdb1", mountpoint=str(folder), fstype="vfat"))

    return SimpleNamespace(add_port=add_port, add_drive=add_drive)
