"""The Arduino header and sketch, compiled for this computer. pynmea2 gives the expected values."""

import math
import random
import shutil
import subprocess
from pathlib import Path

import pynmea2
import pytest

from q2e_tools.virtual.board import demo_board
from support.wires import frame, frames, motion, quaternion, sentence, whole

HERE = Path(__file__).parent
SKETCH = HERE.parents[1] / "examples" / "arduino" / "read_q2e"
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]


def compiled(compiler, source, folder, *flags):
    if not shutil.which(compiler):
        pytest.skip(f"there is no `{compiler}` to compile the Arduino example with")
    program = folder / "program"
    command = [compiler, *STRICT, *flags, "-I", SKETCH, HERE / source, "-o", program]
    checked = subprocess.run([*command, "-fsanitize=address,undefined"], capture_output=True)
    if checked.returncode or subprocess.run([program], input=b"", capture_output=True).returncode:
        subprocess.run(command, check=True)  # not every system has the sanitizers

    def run(data):
        result = subprocess.run([program], input=data, capture_output=True, check=True)
        assert not result.stderr
        return result.stdout.decode().splitlines()

    return run


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Gives the header's news as lists of values, and its count of damaged sentences."""
    folder = tmp_path_factory.mktemp("header")
    run = compiled("cc", "print_frames.c", folder, "-std=c99", "-Wconversion")

    def read(data):
        *news, last = run(data)
        values = [[word if word.isalpha() else float(word) for word in n.split()] for n in news]
        return values, int(last.split()[1])

    return read


def near(numbers):
    return [pytest.approx(number, rel=1e-6) for number in numbers]


def expected(data):
    news = []
    for line in data.decode().splitlines():
        if line.startswith("$"):
            kind = line[4]
            _, count, *rest = pynmea2.parse(line, check=True).data
            if kind == "E":
                ms, seq, *angles, flags = rest
                bits = sum(1 << place for place, letter in enumerate("LURJ") if letter in flags)
                values = [int(ms) % 2**32, seq, bits, *near(map(float, angles))]
            else:
                values = [float(field) for field in rest]
                if kind == "M":
                    values[:3] = map(math.radians, values[:3])
                values = near(values)
            news.append([kind, int(count), *values])
    return news


def firmware_output(seconds, **settings):
    board = demo_board("bno055", settings)
    board.usb.send(b"help\nstatus\n")
    board.run(seconds)
    return board.usb.take()


@pytest.mark.parametrize(
    "settings", [{}, {"seq": "zxz", "continuous": True, "extras": "all", "uart": "off"}]
)
def test_reads_all_that_the_firmware_sends(read, settings):
    data = firmware_output(7, **settings)
    news, damaged = read(data)
    assert (news, damaged) == (expected(data), 0) and len(news) > 500


def test_reads_the_extras_and_the_longest_fields(read):
    longest = frame(65535, 2**32 + 5, (-12345678.25,) * 3, flags="LURJX")
    data = whole([0]) + longest + motion(65535, (-2000,) * 3, (-156.91,) * 3)
    assert read(data) == (expected(data), 0)


def test_no_flipped_bit_or_lost_byte_changes_a_value_or_costs_the_next_frame(read):
    last = firmware_output(1.5).splitlines(keepends=True)[-1]
    for good in (last, quaternion(3), motion(3)):
        spoilt = [good[:place] + good[place + 1 :] for place in range(len(good))]
        spoilt += [good[:place] for place in range(len(good))]
        spoilt += [
            good[:place] + bytes([byte ^ 1 << bit]) + good[place + 1 :]
            for place, byte in enumerate(good)
            for bit in range(8)
        ]
        news, damaged = read(b"".join(frame(3) + line for line in spoilt))
        marker, truth = expected(frame(3) + good)
        others = [item for item in news if item != marker]
        assert len(news) - len(others) == len(spoilt)
        assert all(item == truth for item in others) and len(others) < 40
        assert damaged > 0.8 * len(spoilt)


def test_noise_and_endless_lines_cost_nothing_else(read):
    noise = random.Random(1).randbytes(50_000)
    data = noise + frame(1) + b"$PQ2E," + b"1" * 999 + frame(2) + b"$HCHDM,30.0,M*1A\r\n"
    assert read(data) == (expected(frames([1, 2])), 1)


@pytest.mark.parametrize(
    "fields",
    [
        (70000, 5, "ZYX", "1.00", "2.00", "3.00", ""),
        (1, 5, "ABC", "1.00", "2.00", "3.00", ""),
        (1, 5, "ZYX", "1.00", "nan", "3.00", ""),
        (1, 5, "ZYX", "1.00", "2.00", ""),
    ],
)
def test_a_wrong_shape_is_damage_even_with_a_good_checksum(read, fields):
    assert read(sentence("PQ2E", *fields)) == ([], 1)


def test_an_extra_never_joins_another_frame(read):
    assert read(motion(0) + frame(1) + quaternion(2) + motion(2)) == (expected(frame(1)), 0)


def test_the_sketch_prints_every_tenth_frame(tmp_path):
    run = compiled("c++", "run_sketch.cpp", tmp_path, "-std=c++11")
    assert run(frames(range(1, 21), flags="U")) == ["60.00 20.00 -30.00 not calibrated"] * 2
