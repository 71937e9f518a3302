"""`q2e convert` where a log leaves a choice: bodies, doubtful columns, options, the output file."""

import os
import re
import sys
import tracemalloc

import numpy as np
import pynmea2
import pytest
from scipy.spatial.transform import Rotation

from q2e_tools import cli
from support.converting import assert_refused, converter, offers
from support.log_layouts import STYLES
from support.rotations import quaternion_of, scipy_deg

ANGLES = [(10 + 3 * n, -20 + 2 * n, 50 - 4 * n) for n in range(30)]
QUATERNIONS = quaternion_of("ZYX", ANGLES)
OTHERS = quaternion_of("ZYX", [(-100 + n, 10, 5) for n in range(30)])


@pytest.fixture
def convert(tmp_path, capsys):
    return converter(tmp_path, capsys)


def joined(numbers, decimals=6):
    return ",".join(f"{number:.{decimals}f}" for number in numbers)


def lines(texts, header=""):
    return "".join(f"{text}\n" for text in [header, *texts] if text)


def assert_angles(result, angles=ANGLES, tolerance_deg=0.01):
    assert result.status == 0, result.err
    np.testing.assert_allclose(result.angles, angles, atol=tolerance_deg)


PLAIN = lines((f"{n},{joined(q)}" for n, q in enumerate(QUATERNIONS)), "time,qw,qx,qy,qz")
TF_TREE = (
    "- header:\n    frame_id: map\n  child_frame_id: {body}\n  transform:\n    rotation:\n"
    "      x: {x}\n      y: {y}\n      z: {z}\n      w: {w}"
)


@pytest.mark.parametrize(
    ("header", "record", "ids", "options", "column"),
    [
        ("Sensor,t,w,x,y,z", "{body},{n},{w},{x},{y},{z}", ("left", "right"), [], "Sensor"),
        ("t,which,w,x,y,z", "{n},{body},{w},{x},{y},{z}", ("0", "1"), [], "which"),
        ("imu,w,x,y,z", "{body},{w},{x},{y},{z}", ("1.0", "2.0"), [], "imu"),
        ("", "{body},{n},{w},{x},{y},{z}", ("arm", "leg"), ["--order", "wxyz"], "body"),
        ("", "{n},{body},{w},{x},{y},{z}", ("4", "5"), ["--order", "wxyz"], "body"),
        ("", "{body}: {w},{x},{y},{z}", ("0", "1"), ["--order", "wxyz"], "id"),
        ("", '{{"id":"{body}","w":{w},"x":{x},"y":{y},"z":{z}}}', ("a7", "b2"), [], "id"),
        ("", "{body}: w={w} x={x} y={y} z={z}", ("IMU 1", "IMU 2"), [], "tag"),
        ("transforms:", TF_TREE, ("base", "tool"), [], "transforms.child_frame_id"),
    ],
)
def test_bodies_keep_their_column_and_one_can_be_taken(
    convert, header, record, ids, options, column
):
    records = (
        record.format(body=body, n=n, **dict(zip("wxyz", joined(q).split(","), strict=True)))
        for n, pair in enumerate(zip(QUATERNIONS, OTHERS, strict=True))
        for body, q in zip(ids, pair, strict=True)
    )
    log = lines(records, header)
    result = convert(log, *options)
    assert result.cells[column] == list(ids) * 30
    np.testing.assert_allclose(result.angles[0::2], ANGLES, atol=0.01)
    assert_angles(convert(log, *options, "--select", ids[1]), scipy_deg(OTHERS))
    assert_angles(convert(result.out, "--select", ids[0]))


def test_each_body_has_its_own_hold_and_turns(convert):
    left = quaternion_of("ZYX", [(0, 80, 0), (0, 90, 0), (0, 90, 0)])
    right = [(170, 20, -30), (190, 20, -30), (210, 20, -30)]
    pairs = zip(left, quaternion_of("ZYX", right), strict=True)
    log = lines((f"left,{joined(a)}\nright,{joined(b)}" for a, b in pairs), "sensor,w,x,y,z")
    result = convert(log, "--continuous")
    np.testing.assert_allclose(result.angles[0::2], [(0, 80, 0), (0, 90, 0), (0, 90, 0)], atol=0.01)
    np.testing.assert_allclose(result.angles[1::2], right, atol=0.01)


def test_a_body_whose_rows_come_late(convert):
    log = lines(["left,1,0,0,0"] * 5100 + [f"right,{joined(OTHERS[0])}"], "sensor,w,x,y,z")
    assert convert(log).cells["sensor"][-2:] == ["left", "right"]
    assert_angles(convert(log, "--select", "right"), [(-100, 10, 5)])
    assert_refused(convert(log, "--select", "lefft"), "did you mean left?")


def test_a_column_of_states_is_no_body(convert):
    rows = (f"{joined(q)},{'walk' if n < 15 else 'run'},{n % 2}" for n, q in enumerate(QUATERNIONS))
    assert list(convert(lines(rows, "w,x,y,z,activity,blink")).cells)[-1] == "held"


def test_a_column_whose_values_never_come_back_is_no_body(convert):
    rows = (f"{n},{joined(QUATERNIONS[n])}" for n in (0, 20, 20))
    assert list(convert(lines(rows, "step,w,x,y,z")).cells)[-1] == "held"


def test_many_numbered_sensors_are_bodies_and_a_sensor_s_readings_are_not(convert):
    assert (
        "sensor" in convert(lines((f"{n % 50},1,0,0,0" for n in range(99)), "sensor,w,x,y,z")).cells
    )
    readings = lines((f"{n * 389 % 997},1,0,0,0" for n in range(99)), "sensor,w,x,y,z")
    assert "sensor" not in convert(readings).cells


def test_there_is_a_limit_to_bodies(convert):
    log = lines((f"s{n},1,0,0,0" for n in range(1001)), "sensor,w,x,y,z")
    assert_refused(convert(log), "more than 1000 bodies", "--select s0")
    assert convert(log, "--select", "s1000").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("record", ["s{},1,0,0,0\n", "sensor: s{}\nw: 1\nx: 0\ny: 0\nz: 0\n---\n"])
def test_memory_is_constant_with_many_bodies(tmp_path, record):
    peaks = []
    for repeats in (2, 2, 20):
        header = "sensor,w,x,y,z\n" * ("," in record)
        (tmp_path / "log").write_text(header + "".join(map(record.format, range(1000))) * repeats)
        tracemalloc.start()
        assert cli.main(["convert", str(tmp_path / "log"), "-o", str(tmp_path / "out")]) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000


NOISE = np.random.default_rng(1).normal(0, 1, (60, 6))
NO_QUATERNIONS = {
    "acceleration and rates": [joined(n * 0.03 + (0, 0, 9.8, 0, 0, 0), 3) for n in NOISE],
    "the same in g": [joined(n * 0.004 + (0, 0, 1, 0, 0, 0), 4) for n in NOISE],
    "the same in counts": [joined(n * 60 + (0, 0, 16384, 0, 0, 0), 0) for n in NOISE],
    "a time and a position": [f"{1024000 + t},{joined(n[:3])}" for t, n in enumerate(NOISE)],
    "three parts and a status": [f"{joined(np.array(q[1:]) / 4)},3" for q in QUATERNIONS],
    "noise": [joined(n) for n in NOISE],
}


@pytest.mark.parametrize("name", NO_QUATERNIONS)
def test_other_numbers_are_not_taken_for_a_quaternion(convert, name):
    log = lines(NO_QUATERNIONS[name])
    assert not offers(convert(log))
    result = convert(log, "--order", "wxyz")
    assert_refused(result, "found no quaternion")
    if name != "the same in g":  # whose norm is 1, so the user's word is taken
        assert_refused(convert(log, "--columns", "1,2,3,4", "--order", "wxyz"), "not a quaternion")


def test_names_over_the_wrong_columns_are_not_believed(convert):
    log = lines((f"{5_400_000 + n},{joined(q)}" for n, q in enumerate(QUATERNIONS)), "w,x,y,z,t")
    refusal = convert(log)
    assert_refused(refusal, "do not move as a rotation does")
    assert_angles(convert(log, *offers(refusal)[0]))


def test_a_counter_beside_large_steady_columns_is_not_offered(convert):
    log = lines(f"{n},{300 + n % 5},{200 + n % 7},{50 + n % 2},80,{1 + n % 2}" for n in range(60))
    assert_refused(convert(log, "--order", "wxyz"), "found no quaternion")


def test_a_list_of_zeros_is_the_quaternion_only_if_nothing_else_is(convert):
    record = "ATTITUDE_QUATERNION {{q1 : {}, q2 : {}, q3 : {}, q4 : {}, offset : [0, 0, 0, 0]}}"
    assert_angles(convert(lines(record.format(*q) for q in QUATERNIONS), "--order", "wxyz"))
    assert_refused(convert("q: [0, 0, 0, 0]\n" * 3, "--order", "wxyz"), "3 zero")


def test_angles_are_not_called_three_parts(convert):
    log = lines(f"Orientation: {joined(angles)}" for angles in ANGLES)
    assert_refused(convert(log), "found no quaternion")


def test_a_body_at_rest_may_have_any_scale(convert):
    log = lines(
        f"{t},{joined(7.3 * np.array(QUATERNIONS[0]) + n[:4] / 1e4)}" for t, n in enumerate(NOISE)
    )
    assert_angles(convert(log, "--order", "wxyz"), ANGLES[:1] * 60)


def test_a_quaternion_in_counts_is_told_from_an_accelerometer_s_counts(convert):
    counts = zip(NO_QUATERNIONS["the same in counts"], np.array(QUATERNIONS) * 16384, strict=False)
    log = lines(f"{raw},{joined(q, 0)},3,3,3,3" for raw, q in counts)
    assert_angles(convert(log, "--order", "wxyz"))


def test_three_parts_must_be_short_and_of_one_kind(convert):
    log = lines(["0.1,0.2,9.8"] * 3, "x,y,z")
    assert convert(log, "--order", "xyz").status == 1
    assert_refused(convert(log, "--order", "xyz", "--columns", "x,y,z"), "too large")
    mixed = STYLES["among other records"].text(QUATERNIONS)
    result = convert(mixed, "--columns", "3,4,5", "--order", "xyz")
    assert_refused(result, "TYPE_GYROSCOPE", "try --select TYPE_ROTATION_VECTOR")


@pytest.mark.parametrize("good_count", [3, 3000])
def test_mostly_rejected_rows_are_an_error(convert, good_count):
    log = lines(["1,0,0,0"] * good_count + ["1,0,?,0"] * (good_count + 1), "w,x,y,z")
    assert_refused(convert(log), "most rows are rejected", "y is '?'")


def test_rows_that_claim_no_attitude_are_not_held_against_a_log(convert):
    result = convert(lines(["0,0,0,0,0"] * 5 + ["1,1,0,0,0"] + ["2,,,,"] * 5, "t,w,x,y,z"))
    assert result.status == 0 and "5 zero" in result.err and "5 empty" in result.err


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("a checksum", lambda text: text.replace("0.", "0.0", 1)),
        ("a checksum", lambda text: text[:-6] + "\n"),
        ("any label", lambda text: text[:30] + "\n"),
        ("OpenSim", lambda text: text.replace(",", "", 1)),
        ("a part to a line", lambda text: text.partition("\n")[2]),
        ("ros2 topic echo", lambda text: text.replace("  w:", "  ?")),
        ("millis, labels", lambda text: text.rstrip() + " " + text),
    ],
)
def test_a_damaged_record_spoils_no_other(convert, name, damage):
    style = STYLES[name]
    before, through = style.text(QUATERNIONS[:20]), style.text(QUATERNIONS[:21])
    log = before + damage(through[len(before) :]) + style.text(QUATERNIONS)[len(through) :]
    result = convert(log, *style.options.split())
    assert_angles(result, [*ANGLES[:20], [np.nan] * 3, *ANGLES[21:]])
    assert "1 unreadable" in result.err


def test_noise_before_a_label_makes_neither_a_body_nor_a_time(convert):
    log = "7 junk " + lines("w={} x={} y={} z={}".format(*q) for q in QUATERNIONS)
    assert list(convert(log).cells) == ["yaw_deg", "pitch_deg", "roll_deg", "held"]


def test_a_spreadsheet_s_changes_leave_the_times_right(convert):
    quoted = lines(['"12:00:00.100 -> 1.0","0.0","0.0","0.0"'])
    assert convert(quoted, "--order", "wxyz").cells["time"] == ["12:00:00.100"]
    packed = lines(["1,020\t0.6,0.8,0,0"], "time\tarm")
    assert convert(packed, "--order", "wxyz").cells["time"] == ["1,020"]


def test_a_blank_row_among_the_headings(convert):
    log = STYLES["Motive"].text(QUATERNIONS).replace("\n,ID", "\n,,,\n,ID")
    assert_angles(convert(log, "--select", "left foot"))


def test_a_json_array_on_one_line(convert):
    objects = (f'{{"t":{n},"q":[{joined(q)}]}}' for n, q in enumerate(QUATERNIONS))
    assert_angles(convert("[" + ",".join(objects) + "]", "--order", "wxyz"))


NESTED = [
    f'{{"arm":{{"q":{{"w":{w},"x":{x},"y":{y},"z":{z}}}}},"leg":{{"w":1,"x":0,"y":0,"z":0}}}}'
    for w, x, y, z in QUATERNIONS
]


@pytest.mark.parametrize("broken", [NESTED[0][:40], NESTED[0][:-1] + ",}"], ids=["cut", "comma"])
def test_broken_nested_json_is_a_bad_row(convert, broken):
    assert offers(convert(lines(NESTED))) == [["--select", "arm.q"], ["--select", "leg"]]
    result = convert(lines([*NESTED, broken]), "--select", "arm")
    assert_angles(result, [*ANGLES, [np.nan] * 3])
    assert "broken JSON" in result.err


def sentence(body):
    return f"${body}*{pynmea2.NMEASentence.checksum(body):02X}"


FRAMES = [sentence(f"PQ2E,{n},{10 * n},ZYX,{joined(a, 2)},") for n, a in enumerate(ANGLES)]
BOARD_CSV = lines((joined(angles, 2) for angles in ANGLES), "# BNO055 at 0x28")
MOTION = "1.00,-2.00,0.50,0.10,0.20,9.80"


def test_a_frame_s_true_quaternion_is_preferred_to_its_angles(convert):
    true = [sentence(f"PQ2Q,{n},{joined(q, 5)}") for n, q in enumerate(OTHERS)]
    true[3], true[4], true[5] = "", true[4].replace("0.", "1.", 1), true[9]
    motion = [sentence(f"PQ2M,{n},{MOTION}") for n in range(30)]
    log = lines(text for three in zip(FRAMES, true, motion, strict=True) for text in three)
    expected = scipy_deg(OTHERS)
    expected[3:6] = ANGLES[3:6]
    result = convert(true[7] + "\n" + log)
    assert_angles(result, expected)
    assert result.err == "" and result.cells["time_ms"][-1] == "290"


def test_a_capture_of_damaged_frames_says_so(convert):
    assert_refused(convert(lines(FRAMES).replace("ZYX", "ZYZ")), "bad checksum")


def test_the_board_s_json_with_motion(convert):
    motion = '"gyro":[1.0,2.0,3.0],"accel":[0.1,0.2,9.8]'
    log = lines(f'{{"t":1.5,"yaw":1,"q":[{joined(q)}],"flags":"",{motion}}}' for q in QUATERNIONS)
    result = convert(log)
    assert_angles(result)
    assert result.err == ""


@pytest.mark.parametrize("motion", ["", "," + MOTION])
def test_the_board_s_csv_is_angles_of_a_sequence_that_it_does_not_tell(convert, motion):
    log = lines(joined(angles, 2) + motion for angles in ANGLES)
    result = convert(log, "--seq", "XYZ")
    assert_angles(result, scipy_deg(QUATERNIONS, "XYZ"))
    assert "read as ZYX" in result.err and len(result.cells) == 4
    told = convert(log, "--from-seq", "zxz")
    assert_angles(told, scipy_deg(quaternion_of("zxz", ANGLES)))
    assert told.err == ""


@pytest.mark.parametrize("motion", ["", "," + MOTION])
@pytest.mark.parametrize("seq", ["ZYX", "yxy"])
def test_the_board_s_csv_with_a_quaternion(convert, seq, motion):
    rows = (f"{joined(scipy_deg(q, seq), 2)},{joined(q, 5)}{motion}" for q in QUATERNIONS)
    result = convert(lines(rows))
    assert_angles(result, tolerance_deg=0.003)
    assert result.err == "" and len(result.cells) == 4


@pytest.mark.parametrize(
    "rows",
    [
        [f"0.10,0.20,0.30,{joined([*q[1:], q[0]])}" for q in QUATERNIONS],  # a pose
        ["0.12,0.03,9.81"] * 3,
        ["0.02,0.03,1.01"] * 3,
        [joined(field, 2) for field in Rotation.from_quat(QUATERNIONS).apply((20, 0, -44))],
        ["0.12,0.03,1.01,0.10,0.20,0.30,20.00,3.00,-40.00"] * 3,
    ],
)
def test_other_bare_numbers_are_not_the_board_s_csv(convert, rows):
    assert convert(lines(rows)).status == 1


def test_named_angles_of_another_tool(convert):
    log = lines((joined(angles[::-1]) for angles in ANGLES), "Roll,Pitch,Yaw")
    assert_angles(convert(log, "--columns", "yaw,pitch,roll", "--from-seq", "ZYX"))


def test_a_sequence_that_has_lost_its_case_is_not_guessed(convert):
    log = convert(PLAIN, "--seq", "zxz", "--band-deg", "0").out.upper()
    assert offers(convert(log)) == [["--from-seq", "ZXZ"], ["--from-seq", "zxz"]]
    assert_angles(convert(log, "--from-seq", "zxz"))


LOGS = {
    "table": PLAIN,
    "frames": lines(FRAMES),
    "board csv": BOARD_CSV,
    "own angles": lines((joined(angles) for angles in ANGLES), "yaw_deg,pitch_deg,roll_deg"),
    "labels": STYLES["millis, labels"]
    .text(QUATERNIONS)
    .replace("q0", "w")
    .replace("q1", "x")
    .replace("q2", "y")
    .replace("q3", "z"),
    "yaml": STYLES["ros2 topic echo"].text(QUATERNIONS[:3]),
}


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize(
    "option",
    ["--time nowhere", "--time 99", "--select nobody", "--columns a,b,c,d", "--order zwyx"],
)
def test_an_option_that_cannot_be_obeyed_is_refused(convert, name, option):
    result = convert(LOGS[name], *option.split())
    assert_refused(result, "try")
    assert all(convert(LOGS[name], *offer).status == 0 for offer in offers(result))


@pytest.mark.parametrize("name", ["table", "frames", "yaml"])
@pytest.mark.parametrize("option", ["--from-seq ZYX", "--order xyz"])
def test_a_whole_quaternion_is_not_read_as_something_less(convert, name, option):
    assert_refused(convert(LOGS[name], *option.split()), option.split()[0])


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        (PLAIN, "--columns qw,2,qy,qz", "name one column twice"),
        (PLAIN, "--columns qx,qy,qz --order wxyz", "takes 4 columns"),
        (LOGS["own angles"], "--from-seq ZXZ", "contradicts the names"),
        (lines(["1,2,3,4,5"]), "--from-seq ZYX", "needs --columns"),
        (STYLES["OpenSim"].text(QUATERNIONS), "--select arm --columns leg", "both choose"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_options_that_contradict_the_log_or_each_other(convert, log, options, words):
    assert_refused(convert(log, *options.split()), words)


def test_three_of_four_numbered_parts_are_not_a_quaternion(convert):
    log = PLAIN.replace("qw,qx,qy,qz", "q1,q2,q3,q4")
    assert_refused(convert(log, "--order", "xyz"), "has all four", "--order wxyz")


def test_time_is_obeyed_in_every_kind_of_log(convert):
    assert convert(LOGS["frames"], "--time", "count").cells["count"][:2] == ["0", "1"]
    log = lines(f"n={n}\nw={q[0]} x={q[1]} y={q[2]} z={q[3]}" for n, q in enumerate(QUATERNIONS))
    assert convert(log, "--time", "n").cells["n"][:2] == ["0", "1"]


@pytest.mark.parametrize(
    ("log", "options", "meant"),
    [
        (PLAIN, "--time tmie", "time"),
        (PLAIN, "--columns qw,qx,qy,qzz", "qz"),
        (PLAIN, "--seq ZYx", "ZYX"),
        (PLAIN, "--seq rpy", "xyz"),
        (PLAIN, "--encoding cp12511", "cp1251"),
        (STYLES["OpenSim"].text(QUATERNIONS), "--order wxyz --select amr", "arm"),
        (STYLES["OpenSim"].text(QUATERNIONS), "--order wxyz --columns arn", "arm"),
        (STYLES["Motive"].text(QUATERNIONS), "--select wnad", "wand"),
        (STYLES["a sensor column"].text(QUATERNIONS), "--select rihgt", "right"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_typo_gets_the_nearest_match(convert, log, options, meant):
    result = convert(log, *options.split())
    assert_refused(result, f"did you mean {meant}?")
    assert result.out == ""


@pytest.mark.parametrize(
    ("option", "meant"),
    [("--hold outter", "outer"), ("--order wxyy", "wxyz"), ("--from-seq ZXz", "ZXZ")],
)
def test_a_mistyped_value_gets_the_nearest_match(capsys, option, meant):
    with pytest.raises(SystemExit):
        cli.main(["convert", "log", *option.split()])
    assert re.search(f"did you mean '?{meant}'?\\?", capsys.readouterr().err)


def test_two_typos_get_one_offer(convert):
    log = STYLES["a sensor column"].text(QUATERNIONS).replace("t,w,x,y,z", "time,qw,qx,qy,qz")
    refusal = convert(log, "--columns", "qww,qx,qy,qzz", "--time", "tme")
    assert offers(refusal) == [["--columns", "qw,qx,qy,qz", "--time", "time"]]


def test_a_replay_is_pointed_to_convert_for_its_options(tmp_path, capsys):
    (tmp_path / "log").write_text(STYLES["a sensor column"].text(QUATERNIONS))
    assert cli.main(["demo", "--fast", "--replay", str(tmp_path / "log")]) == 1
    assert "`q2e convert` makes of it with --select left or" in capsys.readouterr().err


def test_out_writes_what_would_be_printed_and_says_if_it_replaces(convert, tmp_path):
    out = tmp_path / "angles.csv"
    first, second = convert(PLAIN, "-o", str(out)), convert(PLAIN, "--out", str(out))
    assert (first.out, first.err) == ("", f"wrote {out}\n")
    assert "replaced" in second.err and out.read_text() == convert(PLAIN).out


def test_a_failure_leaves_the_older_file_and_nothing_else(convert, tmp_path):
    out = tmp_path / "angles.csv"
    out.write_text("precious")
    assert convert(PLAIN + "1,?,0,0,0\n" * 5100, "-o", str(out)).status == 1
    assert out.read_text() == "precious" and sorted(os.listdir(tmp_path)) == ["angles.csv", "log"]
    assert_refused(convert(PLAIN, "-o", str(tmp_path / "absent" / "a.csv")), "absent")


def test_the_log_is_never_its_own_output(convert, tmp_path, monkeypatch):
    log = tmp_path / "log"
    assert_refused(convert(PLAIN, "-o", str(log)), "the log itself")
    os.link(log, tmp_path / "alias")
    assert_refused(convert(PLAIN, "-o", str(tmp_path / "alias")), "the log itself")
    with log.open() as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert cli.main(["convert", "-", "-o", str(log)]) == 1
    assert log.read_text() == PLAIN
