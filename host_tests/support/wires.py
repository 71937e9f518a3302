"""Stand-ins for serial ports, so that no test opens a real one."""

import signal
import time
from collections import deque

import serial
from pynmea2 import NMEASentence
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

MARKER = "get sync"  # what `connect` sends to get in step; `commands` leaves it out
UNPLUG = serial.SerialException("device disconnected")


def sentence(*fields):
    body = ",".join(map(str, fields))
    return f"${body}*{NMEASentence.checksum(body):02X}\r\n".encode()


def frame(count, time_ms=None, angles=(60, 20, -30), seq="ZYX", flags=""):
    time_ms = 1000 + 10 * count if time_ms is None else time_ms
    return sentence("PQ2E", count, time_ms, seq, *(f"{a:.2f}" for a in angles), flags)


def quaternion(count, q=(0.8013, -0.3046, 0.0178, 0.5145)):
    return sentence("PQ2Q", count, *(f"{part:.5f}" for part in q))


def motion(count, rates_deg_s=(90, -45, 0.5), acceleration=(0.25, -1.5, 9.81)):
    return sentence("PQ2M", count, *(f"{part:.2f}" for part in (*rates_deg_s, *acceleration)))


def whole(counts):
    """Frames as `extras=all` sends them."""
    return b"".join(frame(count) + quaternion(count) + motion(count) for count in counts)


def frames(counts, **fields):
    return b"".join(frame(count, **fields) for count in counts)


def wait_for(condition):
    deadline_s = time.monotonic() + 60  # only a failing test waits this long
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.005)
    return result


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def usb_port(device, vid=0x2E8A, serial_number="E66", description="Board in FS mode"):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid, port.pid, port.serial_number, port.description = vid, 5, serial_number, description
    return port


def plug_in(monkeypatch, port, listed=None):
    """Make `port` the only one there is. Returns the names under which it gets opened."""
    opened = []

    def open_it(name, **_):
        opened.append(name)
        return port

    listed = [usb_port("/dev/mock0")] if listed is None else listed
    monkeypatch.setattr(list_ports, "comports", lambda: list(listed))
    monkeypatch.setattr(serial, "serial_for_url", open_it)
    monkeypatch.setattr("q2e_tools.live.cable._REOPEN_EVERY_S", 0)
    monkeypatch.setattr("q2e_tools.live.cable._BACKLOG_S", 0)
    return opened


class ScriptedPort:
    """Each read takes a step: bytes arrive, an exception is raised, or a function is called."""

    def __init__(self, *steps, replies=None, backlog=b""):
        self.steps = deque([backlog, b"", *steps] if backlog else [b"", *steps])
        self.replies = replies or {}
        self.commands = []

    def read(self, size):
        step = self.steps.popleft() if self.steps else b""
        if isinstance(step, Exception):
            raise step
        if callable(step):
            step()
            return b""
        if len(step) > size:
            self.steps.appendleft(step[size:])
        return step[:size]

    def write(self, data):
        command = data.decode().strip()
        if command.startswith(MARKER):
            if self.replies:  # else it is no q2e that listens
                self.steps.append(b"# error: no setting '%b'\r\n" % command[4:].encode())
        elif command:
            self.commands.append(command)
            self.steps.extendleft(reversed(self.replies.get(command, [])))

    def close(self):
        pass


class BoardPort:
    """The USB port of a virtual board, whose time passes as it is read."""

    def __init__(self, board, pause_s=0):
        self.board = board
        self.pause_s = pause_s  # spares the processor where the reader never stops
        self.commands = []
        self.injected = deque()  # bytes to arrive, or functions to call in the reader's thread
        self._sent = deque()  # only the reader's thread touches the board
        self._waiting = b""
        self._drained = True

    def read(self, size):
        if self._drained:
            time.sleep(self.pause_s)
            while self._sent:
                self.board.usb.send(self._sent.popleft())
            self.board.run(0.05)
            self.board.uart.take()
            self._waiting = self.board.usb.take()
            while self.injected:
                extra = self.injected.popleft()
                self._waiting += extra if isinstance(extra, bytes) else extra() or b""
        piece, self._waiting = self._waiting[:size], self._waiting[size:]
        self._drained = not piece
        return piece

    def write(self, data):
        if not (command := data.decode().strip()).startswith(MARKER):
            self.commands.append(command)
        self._sent.append(data)

    def close(self):
        pass
