"""$PQ2Q and $PQ2M find their frame, and cost it no delay."""

import pytest

from q2e_tools.live.receiver import Receiver
from q2e_tools.live.wire import Damaged, Frame, Parser
from support.wires import frame, motion, quaternion, sentence, whole

LAYOUTS = {
    "none": (),
    "quaternion": (quaternion,),
    "motion": (motion,),
    "all": (quaternion, motion),
}


def parts(events):
    """Each frame's count, and which extras it has."""
    frames = [event for event in events if isinstance(event, Frame)]
    return [(f.count, "q" * bool(f.quaternion) + "m" * bool(f.gyro)) for f in frames]


def bytewise(receiver, data):
    return parts(event for byte in data for event in receiver.feed(bytes([byte])))


@pytest.mark.parametrize("extras", LAYOUTS.values(), ids=LAYOUTS)
def test_a_frame_is_given_with_its_last_line(extras):
    receiver, has = Receiver(), "".join(extra.__name__[0] for extra in extras)
    given = [bytewise(receiver, frame(n) + b"".join(e(n) for e in extras)) for n in range(5)]
    assert given[0] + given[1] == [(0, has), (1, has)]
    assert given[2:] == [[(2, has)], [(3, has)], [(4, has)]]


def test_a_lone_frame_is_given_once_the_line_is_quiet():
    now = [0.0]
    receiver = Receiver(lambda: now[0])
    assert receiver.feed(frame(0)) + receiver.feed(b"") == []
    now[0] = 0.1
    assert parts(receiver.feed(b"")) == [(0, "")]


def test_a_damaged_line_costs_only_itself():
    def spoilt(line):
        return line.replace(b".", b",", 1)

    receiver = Receiver()
    data = whole([0]) + frame(1) + spoilt(quaternion(1)) + motion(1)
    data += frame(2) + quaternion(2) + spoilt(motion(2))
    data += spoilt(frame(3)) + quaternion(3) + motion(3) + whole([4])
    assert bytewise(receiver, data) == [(0, "qm"), (1, "m"), (2, "q"), (4, "qm")]
    assert (receiver.damaged, receiver.lost) == (3, 1)


def test_follows_a_change_of_extras():
    receiver = Receiver()
    bytewise(receiver, frame(0) + frame(1))
    assert bytewise(receiver, b"# ok extras=all\r\n" + whole([2])) == [(2, "qm")]
    bytewise(receiver, b"".join(frame(n) for n in range(3, 7)))  # changed from the other port
    assert bytewise(receiver, frame(7)) == [(7, "")]
    assert bytewise(receiver, whole([8, 9])) == [(8, ""), (9, "qm")]


def test_a_quaternion_that_is_no_rotation_is_damage():
    assert Parser().feed(b"\n" + sentence("PQ2Q", 1, *["0.00000"] * 4)) == [Damaged()]


def test_extras_are_not_taken_for_another_program():
    now = [0.0]
    receiver = Receiver(lambda: now[0])
    for line in whole(range(3)).splitlines(keepends=True):
        receiver.feed(line)
    now[0] = 2
    assert "nothing arrives" in receiver.problem
