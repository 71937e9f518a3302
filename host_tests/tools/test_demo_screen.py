"""What `q2e demo` draws on a terminal."""

import io
import re
from pathlib import Path

import pytest
from rich.console import Console

from q2e_tools.live import tour
from q2e_tools.live.demo_screen import DemoScreen
from q2e_tools.virtual import flight
from q2e_tools.virtual.board import demo_board
from q2e_tools.virtual.program.runner import Program
from q2e_tools.virtual.scene import Scene
from support.rotations import apart_deg, pole_distance_deg, rotation, scipy_deg

SERVO = Path(__file__).resolve().parents[2] / "examples" / "camera_servo.py"


def flown(seconds, app=None, **settings):
    board = demo_board("bno055", settings)
    scene = Scene(board, lambda: board.clock.now_us > seconds * 1e6, app and Program(app, board))
    screen = DemoScreen("a title that is too long for any box " * 3, scene, is_flight=True)
    scene.play(lambda: screen.feed(board.usb.take()), screen.show, fast=True)
    screen.receiver._clock = lambda: 0  # however slow the test, no frame is overdue
    return screen


@pytest.fixture(scope="module")
def at_the_vertical():
    return flown(7)


def drawn(screen, width=80, height=24, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=file, width=width, height=height, color_system=None).print(screen)
    file.seek(0)
    return file.read()


def figures(text, name):
    line = re.search(rf"^\W*{name} .*", text, re.M)[0]
    return [float(figure) for figure in re.findall(r"-?\d+\.\d+", line)]


def words(text):
    return " ".join(text.replace("│", " ").split())


def test_at_the_vertical_the_usual_formula_thrashes_beside_q2e(at_the_vertical):
    text = drawn(at_the_vertical)
    ours, theirs = figures(text, "jump")
    assert ours < 0.5 and theirs > 90
    reading = at_the_vertical._scene.board.firmware.stream.reading
    usual = [figures(text, name)[1] for name in ("yaw", "pitch", "roll")]
    assert apart_deg(usual, scipy_deg(reading)).max() < 0.02
    assert figures(text, "roll")[0] == pytest.approx(10, abs=0.5)


def test_all_that_it_has_to_say_fits_80_by_24(at_the_vertical):
    text = words(drawn(at_the_vertical))
    assert all(f"{phase.name} {phase.watch}" in text for phase in tour.PHASES)
    assert "> Vertical" in text and text.count("> ") == 1
    assert "nose 90° up Pitch turns about y" in text and "compass 030 This is 90 - yaw" in text
    assert all(note in text for note in tour.notes(0, 0).values())


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
@pytest.mark.parametrize("size", [(200, 60), (80, 24), (80, 12), (60, 16), (40, 12), (20, 5)])
def test_a_smaller_terminal_gets_less_and_no_overflow(at_the_vertical, size, encoding):
    text = drawn(at_the_vertical, *size, encoding)
    width, height = size
    assert max(map(len, text.splitlines())) <= width - 2  # room for ^C
    assert len(text.splitlines()) < height
    assert figures(text, "pitch")[0] < -89.8
    assert ("usual" in text) == ("> Vertical" in text) == (width >= 40)


def test_each_phase_says_what_the_flight_does():
    def body(t_s):
        return rotation(flight.attitude(t_s))

    climb, vertical, pirouette, over, upright = (phase.starts_s for phase in tour.PHASES)
    distance_deg = [pole_distance_deg(flight.attitude(t_s)) for t_s in (vertical, pirouette, over)]
    assert max(distance_deg) < 5 < pole_distance_deg(flight.attitude(vertical - 0.1))
    assert (body(vertical + 0.3).inv() * body(pirouette)).magnitude() < 1e-6
    turn = (body(over) * body(pirouette).inv()).as_rotvec(degrees=True)
    assert turn == pytest.approx((0, 0, 90), abs=1e-6)
    assert body(upright).apply((0, 0, 1))[2] == pytest.approx(-1)
    assert tour.phase_at(flight.PERIOD_S + 1).starts_s == climb


def test_with_other_settings_it_leaves_out_what_would_be_untrue():
    ned = drawn(flown(3, frame="ned"))
    assert "Now: climb" in ned and "compass" not in ned
    assert figures(ned, "pitch") == pytest.approx([10, 10], abs=0.2)
    assert "usual" not in drawn(flown(1, seq="ZXZ"))


def test_a_program_gets_the_room_for_its_pins_and_its_last_lines():
    screen = flown(3, SERVO)
    for number in range(100):
        screen.show(f"[red]line\x1b {number}")
    for height in (24, 10):
        text = drawn(screen, height=height)
        pulse_us = int(re.search(r"pin 15 +PWM 50 Hz, \S+ %, (\d+) us +─+┼█", text)[1])
        assert pulse_us == pytest.approx(1500 + 30 / 90 * 1000, abs=3)
        assert "[red]line? 99" in text and len(text.splitlines()) < height
