"""`q2e convert` on the layouts of other tools. SciPy gives the expected angles."""

import gzip
import random
import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.converting import assert_refused, converter, offers
from support.log_layouts import STYLES, THREE_PARTS
from support.rotations import quaternion_of, rebuild_error_deg

ANGLES = [(0, 0, 0), (30, 0, 0), (60, 20, -30), (70, 35, -50), (85, 40, -45)]
THE_THREE = ANGLES[:3]
QUATERNIONS = quaternion_of("ZYX", ANGLES)


@pytest.fixture
def convert(tmp_path, capsys):
    return converter(tmp_path, capsys)


def first_column(result):
    return next(iter(result.cells.values()))


@pytest.mark.parametrize("name", STYLES)
def test_each_layout_gives_its_angles_and_times(convert, name):
    style = STYLES[name]
    result = convert(style.text(QUATERNIONS), *shlex.split(style.options))
    assert result.status == 0, result.err
    np.testing.assert_allclose(result.angles, ANGLES, atol=0.001)
    assert "no angles" not in result.err and list(result.cells)[-1] == "held"
    if style.time:
        assert first_column(result) == style.times(len(ANGLES))


@pytest.mark.parametrize("name", [name for name in STYLES if STYLES[name].options])
def test_every_offer_works_and_one_is_right(convert, name):
    text = STYLES[name].text(QUATERNIONS)
    refusal = convert(text)
    if name in ("a sensor column", "numbered sensors", "tagged lines"):
        assert refusal.status == 0  # with all its bodies
        return
    assert refusal.status == 1 and refusal.out == ""
    results = [convert(text, *offer) for offer in offers(refusal)]
    assert all(result.status == 0 for result in results), refusal.err
    right = [r.angles.shape == (5, 3) and np.allclose(r.angles, ANGLES, atol=0.01) for r in results]
    assert any(right), refusal.err


def random_log(seed):
    """A log of a wandering body in some layout, saved in some way."""
    pick = random.Random(seed)
    name = list(STYLES)[seed % len(STYLES)]
    generator = np.random.default_rng(seed)
    turns = generator.normal(0, pick.choice([0.01, 0.05, 0.2]), (pick.choice([8, 30, 450]), 3))
    path = Rotation.random(rng=generator) * Rotation.from_rotvec(turns.cumsum(axis=0))
    quaternions = path.as_quat(canonical=name in THREE_PARTS, scalar_first=True)
    text = STYLES[name].text(quaternions, 9 if name in THREE_PARTS else pick.choice([4, 6, 9]))
    text = (
        pick.choice(["", "ets Jul 29 2019 12:21:46\nrst:0x1 (POWERON_RESET)\n\n", "# v2\n"]) + text
    )
    content = text.replace("\n", pick.choice(["\n", "\r\n"])).encode(
        pick.choice(["utf-8", "utf-8-sig", "utf-16"])
    )
    return name, pick.choice([bytes, gzip.compress])(content), quaternions


@pytest.mark.parametrize(
    "seeds",
    [
        range(0, 5 * len(STYLES), 13),
        pytest.param(range(1000, 1000 + 6 * len(STYLES)), marks=pytest.mark.slow),
    ],
)
def test_any_log_that_we_can_write_reads_back(convert, seeds):
    for seed in seeds:
        name, content, quaternions = random_log(seed)
        result = convert(content, *shlex.split(STYLES[name].options), "--band-deg", "0")
        assert result.status == 0 and len(result.angles) == len(quaternions), (seed, name, result)
        assert rebuild_error_deg(quaternions, "ZYX", result.angles).max() < 0.03, (seed, name)
        if STYLES[name].time:
            assert first_column(result) == STYLES[name].times(len(quaternions)), (seed, name)


TILTED = [(0, 0, 0), (30, 0, 0), (0, 20, 0)]
CLOCKS = ["12:00:00.100", "12:00:00.200", "12:00:00.300"]
# Each file's options, its angles, and a column of the output.
CASES = {
    "stamp_then_commas.txt": ("--order wxyz", THE_THREE, "time", CLOCKS),
    "stamp_commas_fifth_column.txt": ("--order xyzw", TILTED, "time", CLOCKS),
    "two_sensors.csv": (
        "",
        [(0, 0, 0), (60, 20, -30), (0, 90, 0), (60, 20, -30)],
        "sensor",
        ["left", "right"] * 2,
    ),
    "repeated_xyz.csv": ("", TILTED, "t", ["0", "1", "2"]),
    "time_after_tag.csv": ("--order wxyz --time 2", THE_THREE, "time", ["1000", "1010", "1020"]),
    "record_upper_case.csv": ("", [*ANGLES[:2], ANGLES[1]], "gap", ["", "", "12 frames lost"]),
    "leading_millis.txt": ("", THE_THREE, "time", ["1000", "1100", "1200"]),
    "title_rows_with_order.csv": (
        "--columns 6,3,4,5 --order wxyz",
        THE_THREE,
        "Time",
        ["0.00", "0.01", "0.02"],
    ),
    "quaternion_per_cell.sto": (
        "--select arm --order wxyz",
        THE_THREE,
        "time",
        ["0.00", "0.01", "0.02"],
    ),
    "tuple_after_other_label.txt": ("--order xyzw", THE_THREE, "held", ["0"] * 3),
    "yaml_echo.txt": ("", ANGLES[1:2], "held", ["0"]),
    "three_parts.csv": ("--order xyz", THE_THREE, "time", ["0", "20", "40"]),
    "mixed_records.txt": (
        "--select ROTATION_VECTOR --columns 3,4,5 --order xyz",
        ANGLES[1:3],
        "time",
        ["100", "120"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_logs_that_were_once_misread(convert, recordings, name):
    path = recordings.parent / "cases" / name
    if not path.exists():
        pytest.skip("the optional small logs are not beside the recordings")
    options, angles, column, cells = CASES[name]
    result = convert(path.read_bytes(), *options.split())
    assert result.status == 0, result.err
    np.testing.assert_allclose(result.angles, angles, atol=0.02)
    assert result.cells[column] == cells
    if options and name != "title_rows_with_order.csv":  # which needs none
        refusal = convert(path.read_bytes())
        assert_refused(refusal, "try")
        assert all(convert(path.read_bytes(), *offer).status == 0 for offer in offers(refusal))
