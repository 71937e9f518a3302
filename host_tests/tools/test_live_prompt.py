import io

import pytest
from prompt_toolkit.application import create_app_session
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document
from prompt_toolkit.input import create_pipe_input
from prompt_toolkit.output import DummyOutput
from rich.console import Console

from q2e_firmware import settings
from q2e_tools.live.completion import CommandCompleter
from q2e_tools.live.prompt import run_prompt
from q2e_tools.virtual.board import demo_board
from support.rotations import SEQUENCES


def offered(text):
    return [c.text for c in CommandCompleter().get_completions(Document(text), CompleteEvent())]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("s", {"status", "set", "save"}),
        ("SET ba", {"band_deg", "baud"}),
        ("tare ", {"full", "off"}),
        ("calibrate f", {"finish"}),
        ("set frame ", {"enu", "ned"}),
        ("set continuous=", {"on", "off"}),
        ("set format m", {"mavlink"}),
        ("set watchdog_ms ", {"off"}),
        ("set seq ", set(SEQUENCES)),
        ("set seq zx", {"zxy", "zxz"}),
        ("set nonsense ", set()),
        ("save now ", set()),
    ],
)
def test_completes_commands_keys_and_values(text, expected):
    assert set(offered(text)) == expected


def test_every_value_on_offer_is_one_that_the_firmware_takes():
    assert offered("get ") == list(settings.KEYS)
    for key in settings.KEYS:
        for value in offered(f"set {key} "):
            assert settings.show(settings.parse(key, value)) == value


def test_every_command_in_the_boards_help_is_on_offer():
    board = demo_board("bno055")
    board.run(1.5)
    board.usb.take()
    board.usb.send(b"help\n")
    board.run(1)
    lines = [line[2:] for line in board.usb.take().decode().splitlines() if line[0] == "#"]
    verbs = {line.split()[0].strip(",") for line in lines if line[0].isalpha()} - {"ok"}
    assert len(verbs) >= 8 and verbs <= set(offered(""))


def test_the_prompt_edits_completes_and_recalls():
    sent, console = [], Console(file=io.StringIO(), force_terminal=True)
    # Each piece is typed once the one before has had its effect.
    script = [
        (lambda text: True, "stay\x7ftus\r"),
        (lambda text: sent, "junk\x15tar\t"),
        (lambda text: text == "tare", "\r"),
        (lambda text: len(session.app.current_buffer._working_lines) == 3, "\x1b[A\x1b[A\r"),
        (lambda text: len(sent) == 3, "\x03"),
    ]

    def type_on():
        if script and script[0][0](session.app.current_buffer.text):
            keys.send_text(script.pop(0)[1])
        return False

    news = [["# ok"]]
    with create_pipe_input() as keys, create_app_session(keys, DummyOutput()) as session:
        run_prompt(console, "figures", sent.append, lambda: news.pop() if news else [], type_on)
    assert sent == ["status", "tare", "status"]
    assert console.file.getvalue() == "# ok\n"
