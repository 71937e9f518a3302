"""Windows and macOS, as mocks that follow the sources of psutil and pyserial. Neither was run."""

import os
import sys
from types import SimpleNamespace

import psutil
import pytest
import serial

from q2e_tools.deploy import boards, drives, install
from support import stand_in
from support.stand_in import make_drive, plugged_in, preinstall

CIRCUIT_PICO = boards.load("pico", "circuitpython")


def partition(device, folder, fstype):
    return SimpleNamespace(device=device, mountpoint=str(folder), fstype=fstype)


def pretend(monkeypatch, module, platform):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform=platform, stderr=sys.stderr))


@pytest.mark.parametrize(
    ("device", "fstype"),
    [("/dev/disk4s1", "msdos"), ("msdos://disk4s1/CIRCUITPY", "lifs")],
    ids=["macOS 12", "macOS 13"],
)
def test_circuitpy_is_found_on_macos(monkeypatch, tmp_path, device, fstype):
    mounted = [
        partition(device, make_drive(tmp_path / "CIRCUITPY", CIRCUIT_PICO), fstype),
        partition("//me@server/backup", make_drive(tmp_path / "backup", CIRCUIT_PICO), "smbfs"),
    ]

    def disk_partitions(all=False):  # psutil/_psosx.py wants a device that is a file
        return [p for p in mounted if all or p.device.startswith("/dev/")]

    pretend(monkeypatch, drives, "darwin")
    monkeypatch.setattr(psutil, "disk_partitions", disk_partitions)
    assert [drive.root.name for drive in drives.circuitpy_drives()] == ["CIRCUITPY"]


def test_circuitpy_is_found_on_windows_without_waking_network_drives(monkeypatch, tmp_path):
    def disk_partitions(all=False):  # psutil/arch/windows/disk.c
        assert not all, "this asks each network drive, which can take long"
        empty_card_reader = partition("D:\\", tmp_path / "none", "")
        return [empty_card_reader, partition("E:\\", make_drive(tmp_path, CIRCUIT_PICO), "FAT")]

    pretend(monkeypatch, drives, "win32")
    monkeypatch.setattr(psutil, "disk_partitions", disk_partitions)
    assert [drive.root for drive in drives.circuitpy_drives()] == [tmp_path]


def test_on_windows_a_new_name_is_flushed_through_its_file(monkeypatch, tmp_path):
    opened, real_open = [], os.open

    def open_as_windows(path, flags):
        if os.path.isdir(path) or not flags & os.O_RDWR:  # it flushes only what may be written
            raise PermissionError(path)
        opened.append(path)
        return real_open(path, flags)

    pretend(monkeypatch, install, "win32")
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", open_as_windows)
        install.Folder(tmp_path, sync=True).write("lib/q2e.py", b"x")
    assert opened == [tmp_path / "lib" / "q2e.py"]


@stand_in.needs_micropython
def test_the_port_is_set_up_once_and_closed_without_resetting_an_esp32(q2e, monkeypatch, tmp_path):
    """Windows garbles a write at each new set-up, and on closing drops DTR before RTS."""
    events = []

    class WindowsPort(serial.Serial):
        def _reconfigure_port(self, force_update=False):
            events.append("set up")
            super()._reconfigure_port(force_update)

        def _update_rts_state(self):
            events.append(f"RTS {self.rts}")

        def _update_dtr_state(self):
            events.append(f"DTR {self.dtr}")

    esp32 = boards.load("esp32")
    preinstall(esp32, tmp_path)
    monkeypatch.setattr(serial, "Serial", WindowsPort)
    with plugged_in(esp32, tmp_path) as port:
        assert q2e("flash", "--port", port).status == 0
    assert events == ["set up", "DTR True", "RTS True", "RTS False", "DTR False"]
