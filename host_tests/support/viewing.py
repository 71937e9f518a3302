"""`q2e view` on a virtual board, with the test in the place of the hand that holds the sensor."""

import re
import threading
from contextlib import closing, contextmanager

import pytest
from scipy.spatial.transform import Rotation

from q2e_tools.view.server import serving
from q2e_tools.view.session import Session
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from support.wires import UNPLUG, BoardPort, plug_in, wait_for

PATIENCE_S = 60  # only a failing test waits this long


class BenchPort(BoardPort):
    """Hurries while a reply is owed. As the first release, it leaves newer keys out of replies."""

    NEWER = rb"(?m)^# (extras|usb_format|compass|tilt_s|heading_s|int_pin|unsaved|paused|port)=.*\n"

    def __init__(self, board, first_release):
        super().__init__(board)
        self.first_release = first_release

    def write(self, data):
        self.pause_s = 0
        super().write(data)

    def read(self, size):
        data = super().read(1 << 20)
        if re.search(rb"# (ok|error)", data) or not self.commands:
            self.pause_s = 0.02
        return re.sub(self.NEWER, b"", data) if self.first_release else data


class Bench:
    def __init__(self, settings, first_release):
        self.hold_at(Rotation.identity())
        self.board = VirtualBoard(BNO055Model(lambda t_s: self.motion(t_s)), settings)
        self.board.name = "bench"  # the test holds it, so it does not fly by itself
        self.board.run(1.5)
        self.port = BenchPort(self.board, first_release)

    def hold_at(self, rotation):
        q = tuple(rotation.as_quat(scalar_first=True).tolist())
        self.motion = lambda _: q

    def state(self):
        """All that a page opened now would be told."""
        with closing(self.session.feed.changes()) as changes:
            return next(changes)

    def request(self, *commands):
        return [self.session.request(command) for command in commands][-1]

    def changes_sent(self):
        return [line for line in self.port.commands if line not in ("", "get", "status")]

    def on_the_uart(self, line):
        self.port.injected.append(lambda: self.board.uart.send(line.encode() + b"\n"))

    def reset(self):
        """Between two commands, as a reply that is cut short would cost a test its patience."""
        restarts = self.session._imu.receiver.restarts

        def reset():
            self.port.injected.append(self.board.reset)
            wait_for(lambda: self.session._imu.receiver.restarts > restarts)

        self.session._worker.submit(reset).result()

    @contextmanager
    def unplugged(self):
        def gone(*_, **__):
            raise UNPLUG

        with pytest.MonkeyPatch.context() as monkeypatch:
            monkeypatch.setattr("serial.serial_for_url", gone)
            monkeypatch.setattr(self.port, "read", gone)
            yield

    def in_effect(self, key):
        return self.board.firmware.control.settings[key]

    def next_samples(self, count):
        with closing(self.session.feed.changes()) as changes:
            next(changes)
            samples = []
            wait_for(lambda: samples.extend(next(changes).get("samples", [])) or samples[count:])
        return samples[-count:]


@contextmanager
def viewing(first_release=False, **settings):
    bench, stop = Bench(settings, first_release), threading.Event()
    with pytest.MonkeyPatch.context() as monkeypatch:
        plug_in(monkeypatch, bench.port)
        monkeypatch.setattr("q2e_tools.view.session._POLL_EVERY_S", 0.2)
        monkeypatch.setattr("q2e_tools.live.link._REPLY_TIMEOUT_S", PATIENCE_S)
        with closing(Session("/dev/mock0", 115200, "test bench")) as bench.session:
            thread = threading.Thread(target=bench.session.run, args=(stop,))
            thread.start()
            try:
                with serving(bench.session) as bench.url:
                    wait_for(lambda: "pose" in bench.state() and bench.state()["settings"])
                    yield bench
            finally:
                stop.set()
                thread.join()


@contextmanager
def watching(**options):
    """The same, with a page open."""
    with viewing(**options) as bench, closing(bench.session.feed.changes()) as bench.page:
        next(bench.page)
        yield bench
