"""The live tools on a model of an ESP32 behind a USB-UART bridge under Windows.

It follows pyserial's serialwin32.py and the notes in mpremote's transport_serial.py. Windows
itself has not been run.
"""

import sys

import pytest
import serial

from q2e_tools import connect
from q2e_tools.cli import main
from q2e_tools.live import ports
from q2e_tools.virtual.board import demo_board
from support.wires import BoardPort, plug_in, usb_port

CP210X, CH340 = 0x10C4, 0x1A86


class Bridge(serial.SerialBase):
    """pyserial's own base class decides when the lines are set and the port is set up again."""

    def __init__(self, vid, *args, **options):
        self.vid = vid
        self.board = BoardPort(demo_board("bno055"), pause_s=0.002)
        self.lines = {"dtr": False, "rts": False}
        self.resets = self.set_ups_after_a_write = 0
        self.written = False
        super().__init__(*args, **options)

    def open(self):
        self.is_open = True
        if self.vid == CP210X:
            self._update_rts_state()  # this driver raises them one after the other
        self.drive(dtr=self._dtr_state, rts=self._rts_state)

    def close(self):
        self.drive(dtr=False)
        self.drive(rts=False)
        self.is_open = False

    def drive(self, **lines):
        self.lines.update(lines)
        self.resets += self.lines == {"dtr": False, "rts": True}  # which pulls EN low

    def _update_dtr_state(self):
        self.drive(dtr=self._dtr_state)

    def _update_rts_state(self):
        self.drive(rts=self._rts_state)

    def _reconfigure_port(self):
        self.set_ups_after_a_write += self.written

    def read(self, size):
        return self.board.read(size)

    def write(self, data):
        self.written = True
        self.board.write(data)


@pytest.fixture(params=[CP210X, CH340], ids=["CP210x", "CH340"])
def bridges(request, monkeypatch):
    made = []

    def serial_for_url(name, do_not_open=False, **options):
        made.append(Bridge(request.param, None, **options))
        if not do_not_open:
            made[-1].open()
        return made[-1]

    plug_in(monkeypatch, None, [usb_port("COM3", vid=request.param)])
    monkeypatch.setattr(serial, "serial_for_url", serial_for_url)
    monkeypatch.setattr(ports, "sys", type(sys)("sys"))
    ports.sys.platform = "win32"
    return made


def test_the_model_shows_both_faults_to_a_careless_program(bridges):
    port = serial.serial_for_url("COM3")
    port.write(b"status\n")
    port.timeout = 1
    port.close()
    assert (port.resets, port.set_ups_after_a_write) == (2 if port.vid == CP210X else 1, 1)


@pytest.mark.parametrize(
    "words",
    [
        ["monitor", "--send", "status", "--seconds", "0"],
        ["record", "-", "--seconds", "0.1"],
        ["calibrate"],
    ],
)
def test_no_tool_resets_the_board_or_corrupts_a_command(bridges, words):
    assert main(words) == 0
    [port] = bridges
    assert (port.resets, port.set_ups_after_a_write, port.is_open) == (0, 0, False)


def test_the_lines_are_on_while_connected_however_the_name_is_written(bridges):
    with connect("com3") as imu:
        imu.read()
        assert bridges[0].lines == {"dtr": True, "rts": True}
    assert bridges[0].resets == 0
