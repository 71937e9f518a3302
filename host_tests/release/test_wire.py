"""The frames, settings and commands of the release, on a virtual board's ports."""

import re

import pytest

from q2e_firmware.settings import defaults, parse, show
from q2e_tools.virtual.bno055 import BNO055Model
from release.observe import ask, at_rest, fields, fixture, frames, started

RELEASED = fixture("settings.json")


@pytest.mark.parametrize(
    "case", fixture("frames.json"), ids=lambda case: f"{case['settings']['format']}{case['pose']}"
)
def test_a_format_gives_the_same_frames(case):
    board = started(BNO055Model(at_rest(case["pose"])), case["settings"])
    assert frames(board, case["settings"]["format"]) == case["frames"]


def test_frames_come_100_a_second_on_both_ports():
    board = started()
    for port in board.uart, board.usb:
        port.take()
        board.run(1)
        counts = [int(count) for count in re.findall(rb"\$PQ2E,(\d+),", port.take())]
        assert counts == list(range(counts[0], counts[-1] + 1))
        assert len(counts) == pytest.approx(100, abs=2)


def test_the_defaults_are_kept():
    assert RELEASED["defaults"].items() <= {k: show(v) for k, v in defaults().items()}.items()
    assert RELEASED["get"].items() <= fields(started(), "get").items()


@pytest.mark.parametrize("key", RELEASED["values"])
def test_a_setting_takes_the_same_values(key):
    values = RELEASED["values"][key]
    assert {text: show(parse(key, text)) for text in values} == values


@pytest.mark.parametrize(("wire_format", "rate_hz"), RELEASED["most_hz"].items())
def test_the_highest_rate_of_a_format_is_still_allowed(wire_format, rate_hz):
    board = started(settings={"format": wire_format}, seconds=0.1)
    assert ask(board, f"set rate_hz {rate_hz}")[-1] == f"ok rate_hz={rate_hz}"


def test_the_commands_answer_as_they_did():
    """Programs rely on "ok" or "error", and on the value that `set` repeats. The rest is prose."""
    board = started()
    for command, released in RELEASED["replies"]:
        start = released if re.fullmatch(r"ok \w+=\S+", released) else re.match(r"\w+", released)[0]
        assert ask(board, command)[-1].startswith(start), command


def test_status_keeps_its_keys():
    released, status = RELEASED["status"], fields(started(), "status")
    assert released.keys() - {"zeros"} <= status.keys()  # that one is there only when above 0
    for key in ("sensor", "address", "state", "calibration", "tare", "saved_state"):
        assert status[key] == released[key]
