"""What `flash` and `doctor` make of late replies, refusals and a port that comes back."""

import re

import pytest

from q2e_tools.deploy import health, link

STATUS = "# sensor=BNO055\r\n# address=0x28\r\n# frames={}\r\n# ok\r\n"
SETTINGS = "# sensor=auto\r\n# seq=ZYX\r\n# ok\r\n"
FRAME = "$PQ2E,1,10,ZYX,40.00,-25.00,110.00,*{:02X}\r\n"


def frame():
    checksum = 0
    for byte in FRAME[1 : FRAME.index("*")].encode():
        checksum ^= byte
    return FRAME.format(checksum)


class Console:
    """A streaming board in place of the port. Its replies wait while `is_late`."""

    def __init__(self):
        self.is_late = self.is_unplugged = False
        self.refusal = None
        self._unsent, self._frames = "", 0

    def write(self, data):
        for line in re.findall(r"[a-z][ -~]*", data.decode()):
            self._frames += 1
            replies = {"status": STATUS.format(self._frames), "get": SETTINGS}
            self._unsent += self.refusal or replies.get(line, f"# error: no setting '{line}'\r\n")

    def take(self):
        if self.is_unplugged:
            self.is_unplugged = False
            raise OSError(5)
        if self.is_late:
            return frame().encode()
        sent, self._unsent = self._unsent, ""
        return (frame() + sent).encode()

    def allow(self, seconds): ...

    def skip_past(self, text, seconds): ...

    def close(self): ...


@pytest.fixture
def console(monkeypatch):
    console = Console()
    monkeypatch.setattr(link, "TimedPort", lambda _: console)
    monkeypatch.setattr(link, "_REPLY_S", 0.02)
    return console


def test_a_late_reply_is_not_taken_for_the_next(console):
    board = link.Link("port")
    console.is_late = True
    assert board.ask("status") is None
    console.is_late = False
    assert board.ask("get") == {"sensor": "auto", "seq": "ZYX"}


def test_a_port_that_goes_with_a_reset_is_waited_for(console):
    console.is_unplugged = True
    found = health.start(link.Link("port"), 30)
    angles = "yaw 40.0, pitch -25.0, roll 110.0"
    assert found == health.Health(True, f"frames arrive from the BNO055 at 0x28: {angles}")


def test_commands_that_fail_for_memory_are_not_blamed_on_a_boot_py(console):
    console.refusal = "# restarting after MemoryError: memory allocation failed\r\n"
    found = health.start(link.Link("port"), 0.2)
    assert found.summary == "frames arrive: yaw 40.0, pitch -25.0, roll 110.0"
    assert found.trouble.startswith("the board has too little memory for q2e's commands")
