"""What a newcomer types, and the commands that help with reading the replies."""

import pytest

from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.mpu9250 import MPU9250Model
from support.boards import Pose, ask, fields, listen, streaming


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("set rate 50", "rate_hz"),
        ("get fromat", "format"),
        ("help declination", "declination_deg"),
        ("statsu", "status"),
        ("tara", "tare"),
        ("tare ful", "full"),
        ("calibrate finsh", "finish"),
        ("set format mavlnk", "mavlink"),
        ("set extras quat", "quaternion"),
        ("set sensor bno085", "bno08x"),
    ],
)
def test_a_typo_gets_the_nearest_match(typed, meant):
    (reply,) = ask(streaming(), typed, seconds=0.05)
    assert reply.startswith("error: ")
    assert reply.endswith(f"did you mean {meant}?")


def test_a_question_mark_is_help():
    board = streaming()
    assert ask(board, "?") == ask(board, "help") != []


def test_a_mirrored_mount_is_called_left_handed():
    assert "+x+y-z is left-handed" in ask(streaming(), "set mount +x+y-z")[0]


def test_a_lower_case_sequence_is_taken_with_a_word_on_what_it_means():
    assert ask(streaming(), "set seq zyx") == [
        "lower case turns about the world's axes; for the body's, use ZYX",
        "ok seq=zyx",
    ]


def test_pause_silences_the_port_that_asked_until_resume():
    board = streaming()
    assert ask(board, "pause")[-1].startswith("ok paused")
    assert listen(board, 1, "usb") == ([], [])
    assert len(listen(board, 0)[0]) == 150
    assert fields(board, "status")["paused"] == "on"
    ask(board, "resume")
    assert len(listen(board, 1, "usb")[0]) == 100


def test_reset_answers_and_then_forgets_what_was_not_saved():
    board = streaming()
    ask(board, "set seq ZXZ")
    assert fields(board, "status")["unsaved"] == "on"
    assert ask(board, "reset", seconds=2)[0] == "ok resetting"
    frame = listen(board, 0.1, "usb")[0][-1]
    assert (frame.seq, frame.count < 210) == ("ZYX", True)


def test_tilt_s_reaches_the_fusion():
    def tilt_after_a_push_deg(tilt_s):
        chip = MPU9250Model(Pose((0, 0, 0)))
        board = VirtualBoard(chip, {"rate_hz": 50})
        board.run(4)
        ask(board, f"set tilt_s {tilt_s}")
        chip.signals.accel_offset_g = (0.1, 0, 0)
        return abs(listen(board, 2)[0][-1].angles[1])

    assert tilt_after_a_push_deg(20) < tilt_after_a_push_deg(1) / 3
