"""`q2e convert` on logs as people save them. SciPy gives the expected angles."""

import csv
import gzip
import io
import os
import subprocess
import sys

import numpy as np
import pynmea2
import pytest

from q2e_tools import cli
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from support.converting import assert_refused, converter
from support.rotations import apart_deg, quaternion_of, rebuild_error_deg, scipy_deg

ANGLES = [(10 + 7 * n, -40 + 9 * n, 170 - 31 * n) for n in range(8)]
QUATERNIONS = np.round(quaternion_of("ZYX", ANGLES), 6).tolist()
COUNTS = np.rint(np.array(QUATERNIONS) * 16384).astype(int).tolist()
TIMES = [f"{n / 100:.2f}" for n in range(8)]
ROWS = [[time, *(f"{part:.6f}" for part in q)] for time, q in zip(TIMES, QUATERNIONS, strict=True)]
NAMES = ["t", "qw", "qx", "qy", "qz"]


def table(names=NAMES, rows=ROWS, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [names, *rows] if row)


PLAIN = table()
SCALAR_LAST = [[t, x, y, z, w] for t, w, x, y, z in ROWS]


@pytest.fixture
def convert(tmp_path, capsys):
    return converter(tmp_path, capsys)


def assert_right(result, tolerance_deg=0.01):
    assert result.status == 0, result.err
    np.testing.assert_allclose(result.angles, ANGLES, atol=tolerance_deg)


def test_a_plain_log(convert):
    result = convert(PLAIN)
    assert list(result.cells) == ["t", "yaw_deg", "pitch_deg", "roll_deg", "held"]
    assert result.cells["t"] == TIMES and result.err == ""
    np.testing.assert_allclose(result.angles, scipy_deg(QUATERNIONS), atol=1e-6)


DECIMAL_COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]
RESAVINGS = {
    "semicolons": table(separator=";"),
    "tabs": table(separator="\t"),
    "spaces": table(separator=" "),
    "aligned": table(separator="    "),
    "padded": table(separator=" , "),
    "bars": table(separator="|"),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "decimal commas": table(rows=DECIMAL_COMMAS, separator=";"),
    "decimal commas and spaces": table(rows=DECIMAL_COMMAS, separator=" "),
    "decimal commas, quoted": table(rows=[[f'"{cell}"' for cell in r] for r in DECIMAL_COMMAS]),
    "true minus signs": PLAIN.replace("-", "−"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "blank rows": PLAIN.replace("\n", "\n\n,,,,\n"),
    "title": "Flight 3 of 2024, quaternion w x y z\nsep=,\n\n" + PLAIN,
    "comments": "// by hand\n" + PLAIN.replace("\n", "\n# 1,1,0,0,0\n"),
    "header in a comment": "# " + table(rows=[], separator=" ") + table(names=None),
    "units row": table(rows=[["s", "-", "-", "-", "-"], *ROWS]),
    "joined logs": table(rows=ROWS[:4])
    + "\ufeff"
    + table(["t", "qx", "qy", "qz", "qw"], SCALAR_LAST[4:]),
    "notes with line ends": table(["note", *NAMES], [['"a,\n""b"""', *row] for row in ROWS]),
    "a stray quote": table([*NAMES, "note"], [[*row, '"' * (row is ROWS[2])] for row in ROWS]),
    "empty cells among spaces": table(["a", "b", *NAMES], [["1", "", *r] for r in ROWS], " "),
    "row names as R writes them": table(rows=[[f'"{n}"', *row] for n, row in enumerate(ROWS)]),
    "an unnamed last column": table(rows=[[*row, 7] for row in ROWS]),
    "the comment mark as a cell": "#," + PLAIN,
    "the comment mark as a name": table(["#", *NAMES], [[1, *row] for row in ROWS]),
    "padding": PLAIN + "\0" * 500 + "\x1a",
    "gzip": gzip.compress(PLAIN.encode()),
    "gzipped utf-16": gzip.compress(PLAIN.encode("utf-16")),
    **{
        encoding: ("Messung bei 20 °C\n" + PLAIN).encode(encoding)
        for encoding in ("utf-16-le", "utf-16-be", "cp1252", "cp437", "mac-roman", "shift-jis")
    },
    **{encoding: PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32")},
}


@pytest.mark.parametrize("name", RESAVINGS)
def test_resavings_give_the_same_output(convert, name):
    result = convert(RESAVINGS[name])
    assert (result.out, result.err) == (convert(PLAIN).out, "")


@pytest.mark.parametrize(
    "names",
    [
        "QW,QX,QY,QZ",
        "w,x,y,z",
        "W Element,X Element,Y Element,Z Element",
        "field.orientation.w,field.orientation.x,field.orientation.y,field.orientation.z",
        "q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []",
        "Quat (W),Quat (X),Quat (Y),Quat (Z)",
        "quatReal,quatI,quatJ,quatK",
        "q0,q1,q2,q3",
        "q[0],q[1],q[2],q[3]",
    ],
)
def test_columns_are_found_by_name_in_any_order_among_others(convert, names):
    w, x, y, z = names.split(",")
    rows = [[1, qz, qx, 2, 3, t, qw, qy] for t, qw, qx, qy, qz in ROWS]
    result = convert(table(["acc.x", z, x, "acc.y", "acc.z", "Time (s)", w, y], rows))
    assert_right(result)
    assert result.cells["Time (s)"] == TIMES


@pytest.mark.parametrize("scale", [1e-12, 100, 2**28, 1e200])
def test_any_scale(convert, scale):
    assert_right(convert(table(NAMES[1:], (np.array(QUATERNIONS) * scale).tolist())))


@pytest.mark.parametrize("mark", ",. ")
def test_counts_with_thousands_marks(convert, mark):
    rows = [[f"{part:,}".replace(",", mark) for part in q] for q in COUNTS]
    assert_right(convert(table(NAMES[1:], rows, ";")))


def test_a_legacy_name_survives(convert):
    assert "Zeit (µs)" in convert(PLAIN.replace("t,", "Zeit (µs),").encode("cp1252")).cells
    russian = PLAIN.replace("t,", "Время,").encode("cp1251")
    assert "Время" in convert(russian, "--encoding", "cp1251").cells


@pytest.mark.parametrize(
    "names", [None, ["n", "e1", "e2", "e3", "e4"], ["n", "q1", "q2", "q3", "q4"]]
)
def test_the_order_of_unnamed_columns_is_never_guessed(convert, names):
    log = table(names, SCALAR_LAST)
    for options in ([], ["--columns", "2,3,4,5"]):
        result = convert(log, *options)
        assert_refused(result, "--order", "2,3,4,5")
        assert result.out == ""
    assert "--columns" in convert(log).err
    assert_right(convert(log, "--order", "xyzw"))
    assert_right(convert(log, "--columns", "5,2,3,4", "--order", "wxyz"))
    assert convert(log, "--order", "xyzw").cells["n" if names else "time"] == TIMES


def test_order_follows_the_numbers_in_the_names(convert):
    log = table(["n", "e4", "e3", "e2", "e1"], [[t, z, y, x, w] for t, w, x, y, z in ROWS])
    result = convert(log, "--order", "wxyz")
    assert_right(result)
    assert "columns 5,4,3,2 are read as wxyz" in result.err


def test_numbered_parts_are_scalar_first_unless_told(convert):
    log = table(["t", "q0", "q1", "q2", "q3"], SCALAR_LAST)
    assert "q0 is read as w" in convert(log).err
    assert_right(convert(log, "--order", "xyzw"))


def test_two_quaternions_need_a_choice(convert):
    log = table([*NAMES, "ref_w", "ref_x", "ref_y", "ref_z"], [[*r, 1, 0, 0, 0] for r in ROWS])
    assert_refused(convert(log), "--columns qw,qx,qy,qz or --columns ref_w,ref_x,ref_y,ref_z")
    assert_right(convert(log, "--columns", "qx,qy,qz,qw"))


def test_wrong_names_can_be_overruled(convert):
    log = table(rows=SCALAR_LAST)
    assert_refused(convert(log, "--order", "xyzw"), "contradicts")
    assert_right(convert(log, "--order", "xyzw", "--columns", "qw,qx,qy,qz"))


CAPTURES = {
    "equals": "qw = {w}, qx = {x}, qy = {y}, qz = {z}",
    "colons": "qW: {w} qX: {x} qY: {y} qZ: {z}\t\tSys=3 Gyro=3",
    "stamped": "12:00:0{n}.250 -> x:{x}\ty:{y}\tz:{z}\tw:{w}",
    "json": '{{"t":1.5,"qw":{w},"qx":{x},"qy":{y},"qz":{z},"flags":""}}',
    "nested json": '{{"acc": {{"x": 0}}, "q": {{"x": {x}, "y": {y}, "z": {z}, "w": {w}}}}}',
}


def capture(template):
    lines = [template.format(n=n, w=w, x=x, y=y, z=z) for n, (w, x, y, z) in enumerate(COUNTS)]
    return "ets Jul 29 2019\nrst:0x1,boot:0x13\n" + "\r\nX: 1 Y: 2 Z: 3\n# ok\n".join(lines)


@pytest.mark.parametrize("name", CAPTURES)
def test_labelled_lines_among_others(convert, name):
    result = convert(capture(CAPTURES[name]))
    assert_right(result)
    assert result.err == ""


@pytest.mark.parametrize("line", ["Quaternion: ({w}, {x}, {y}, {z})", '{{"q": [{w},{x},{y},{z}]}}'])
def test_a_listed_quaternion_needs_its_order(convert, line):
    log = capture(line)
    assert_refused(convert(log), "--order")
    assert_right(convert(log, "--order", "wxyz"))


def test_a_damaged_labelled_line_is_counted(convert):
    damaged = "\nqw = 13641, qx = 5\nqw = 1?641, qx = 523, qy = -9000, qz = 1042\n"
    result = convert(capture(CAPTURES["equals"]) + damaged)
    assert np.isnan(result.angles[8:]).all() and "2 unreadable" in result.err


def sentence(count, time_ms, angles):
    body = f"PQ2E,{count},{time_ms},ZYX,{angles[0]:.2f},{angles[1]:.2f},{angles[2]:.2f},U"
    return f"${body}*{pynmea2.NMEASentence.checksum(body):02X}\r\n"


def test_a_capture_of_the_board_s_frames(convert):
    counts = [65534, 65535, 0, 1, 5, 6, 0, 1]
    times_ms = [500, 510, 520, 530, 570, 580, 10, 20]
    frames = list(map(sentence, counts, times_ms, ANGLES))
    log = "12.50,U*3A\r\n# BNO055 at 0x28\r\n" + "".join(frames) + frames[0].replace("10.", "11.")
    result = convert(log, "--seq", "zxz")
    np.testing.assert_allclose(result.angles[:8], scipy_deg(QUATERNIONS, "zxz"), atol=1e-3)
    assert result.cells["gap"][:8] == ["", "", "", "", "3 frames lost", "", "board restarted", ""]
    assert result.cells["time_ms"][:8] == list(map(str, times_ms))
    assert "1 unreadable" in result.err and "checksum" in result.err


@pytest.mark.parametrize("wire_format", ["q2e", "json"])
def test_what_the_firmware_really_sends(convert, wire_format):
    chip = BNO055Model(lambda t_s: QUATERNIONS[0])
    board = VirtualBoard(chip, {"format": wire_format})
    board.run(1.2)
    result = convert(board.uart.take()[:-22], "--seq", "YXZ")
    assert len(result.angles) > 20
    assert np.abs(result.angles[:-1] - scipy_deg(QUATERNIONS[0], "YXZ")).max() < 0.02
    assert result.err.startswith("1 of ") and result.err.count("\n") == 1  # the line cut short


@pytest.mark.parametrize("extras", ["none", "quaternion", "motion", "all"])
@pytest.mark.parametrize("wire_format", ["q2e", "json", "csv"])
def test_what_the_firmware_sends_with_extras(convert, wire_format, extras):
    pose = quaternion_of("ZYX", (40, 88, 25))  # where the angles are held
    chip = BNO055Model(lambda t_s: pose if t_s > 0.9 else quaternion_of("ZYX", (40, 80, 0)))
    board = VirtualBoard(chip, {"format": wire_format, "extras": extras, "rate_hz": 25})
    board.run(1.3)
    result = convert(board.uart.take().rpartition(b"\n")[0], "--band-deg", "0")
    assert result.status == 0 and "no angles" not in result.err and len(result.angles) > 8
    is_true = wire_format == "json" or extras in ("quaternion", "all")
    assert rebuild_error_deg(pose, "ZYX", result.angles[-1]) < (0.02 if is_true else 5)


@pytest.mark.parametrize("motion", [[], ["gx_rad_s", "gy_rad_s", "gz_rad_s", "ax_m_s2"]])
def test_a_recording_keeps_its_gaps(convert, motion):
    names = ["t", "yaw_deg", "pitch_deg", "roll_deg", *NAMES[1:], "seq", "flags", "gap"]
    gaps = ["", "", "12 frames lost", *[""] * 5]
    rows = [
        [r[0], *a, *r[1:], "ZYX", "", gap] for r, a, gap in zip(ROWS, ANGLES, gaps, strict=True)
    ]
    rows = [row + [0.5] * len(motion) for row in rows]
    result = convert(table(names + motion, rows), "--seq", "XYZ")
    np.testing.assert_allclose(result.angles, scipy_deg(QUATERNIONS, "XYZ"), atol=1e-6)
    assert result.cells["gap"] == gaps and result.err == ""


@pytest.mark.parametrize(
    "options", [["--seq", "xyz"], ["--seq", "ZXZ"], ["--seq", "yxz", "--radians"]]
)
def test_its_own_output_can_be_converted_again(convert, options):
    assert_right(convert(convert(PLAIN, *options).out))


def test_bad_rows_get_empty_cells_and_are_counted_by_cause(convert):
    bad = [
        "1,0,0,0,0",
        "2,1.03,0,0,0",
        "3,0.97,0,0,0",
        "4,nan,0,0,1",
        "5,1,0,,0",
        "6,1,0",
        "7,#N/A,0,0,1",
        "8,1,0,0,09,1,0,0,0",
    ]
    result = convert(table(rows=[]) + "\n".join(bad) + "\n" + table(None) + "9,1.019,0,0,0\n")
    assert result.status == 0 and result.out.splitlines()[1:9] == [f"{n},,,," for n in range(1, 9)]
    np.testing.assert_allclose(result.angles[8:], [*ANGLES, (0, 0, 0)], atol=0.01)
    assert result.err == (
        "8 of 17 rows have no angles: 1 zero (first on line 2), 2 over 2 % off the usual norm "
        "(first on line 3), 5 unreadable (first on line 5: qw is 'nan')\n"
    )


def test_the_usual_norm_outlasts_a_bad_start(convert):
    rows = [[0, 0, 0, 0]] * 6000 + [[5, 0, 0, 0]] * 300 + COUNTS * 50
    result = convert(table(NAMES[1:], rows))
    assert np.isnan(result.angles[:6300]).all()
    np.testing.assert_allclose(result.angles[6300:], ANGLES * 50, atol=0.01)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("", [], "empty"),
        (table(rows=[]), [], "only a header"),
        (table(rows=[[0, 0, 0, 0, 0]]), [], "no good row: 1 zero"),
        ("Dear diary,\nno flying today.\n", [], "found no quaternion"),
        (table(rows=DECIMAL_COMMAS), [], "5 names but the rows have 10 cells"),
        (b"PK\x03\x04" + bytes(100), [], "save it as CSV"),
        (gzip.compress(PLAIN.encode())[:-20], [], "cut short"),
        (PLAIN, ["--columns", "a,b,c,d"], "no column a among t, qw"),
        (PLAIN, ["--columns", "2,3,4,9", "--order", "wxyz"], "no column 9"),
        (PLAIN, ["--time", "clock"], "no column clock"),
        (PLAIN, ["--encoding", "klingon"], "unknown"),
        (PLAIN, ["--seq", "ZZX"], "ZZX"),
        (PLAIN, ["--band-deg", "nan"], "band_deg"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause(convert, content, options, words):
    assert_refused(convert(content, *options), words)


def test_an_endless_line_is_refused_at_once(monkeypatch, capsys):
    class Endless(io.RawIOBase):
        served = 0

        def readable(self):
            return True

        def readinto(self, buffer):
            buffer[:] = b"7" * len(buffer)
            self.served += len(buffer)
            assert self.served < 1.1 * 2**20
            return len(buffer)

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Endless())))
    assert cli.main(["convert", "-"]) == 1
    assert "line 1 is over 1 MiB" in capsys.readouterr().err


def test_copied_text_cannot_become_a_formula(convert):
    times = ["=1+1", "+A1", "-2+3", "@SUM(A1)", '" \t=A1"', "a;=A1", "\x1b]0;=A1\x07", "-1.5e3"]
    rows = [[time, *row[1:]] for time, row in zip(times, ROWS, strict=True)]
    result = convert(table(["=time()", *NAMES[1:]], rows))
    expected = ["'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "'=A1", "a;=A1", "]0;=A1", "-1.5e3"]
    assert result.cells["'=time()"] == expected
    assert '\n"a;=A1",' in result.out


def test_tracker_options(convert):
    path = [(20, pitch, 30) for pitch in (80, 84, 89.9, 96, 100)]
    log = table(NAMES[1:], quaternion_of("ZYX", path))
    held = convert(log, "--continuous")
    np.testing.assert_allclose(held.angles, path, atol=1e-5)
    assert held.cells["held"] == list("00100") and "1 of 5 rows are near gimbal lock" in held.err
    exact = convert(log, "--band-deg", "0", "--radians")
    assert apart_deg(np.degrees(exact.angles[-1]), (-160, 80, -150)).max() < 1e-5
    assert exact.cells["held"] == list("00000")
    turning = table(NAMES[1:], quaternion_of("ZYX", [(20, 80, 30), (70, 90, 30)]))
    assert convert(turning, "--band-deg", "0").err.endswith("where one angle is held\n")
    np.testing.assert_allclose(convert(turning).angles[1], (70, 90, 30), atol=1e-5)
    np.testing.assert_allclose(
        convert(turning, "--hold", "outer").angles[1], (20, 90, -20), atol=1e-5
    )


COMMAND = [sys.executable, "-m", "q2e_tools", "convert"]


def test_gzip_on_standard_input(convert):
    done = subprocess.run([*COMMAND, "-"], input=gzip.compress(PLAIN.encode()), capture_output=True)
    assert (done.stdout.decode().splitlines(), done.stderr) == (
        convert(PLAIN).out.splitlines(),
        b"",
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_and_stays_out_of_the_csv(tmp_path):
    (tmp_path / "log").write_text(table(rows=ROWS * 700))
    screen, terminal = os.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    done = subprocess.run(
        [*COMMAND, tmp_path / "log"], stdout=subprocess.PIPE, stderr=terminal, env=environment
    )
    os.set_blocking(screen, False)
    shown = os.read(screen, 1 << 16)
    os.close(terminal)
    os.close(screen)
    assert b"5,000 rows" in shown
    assert done.stdout.count(b"\n") == 5601 and b"\x1b" not in done.stdout


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_million_rows_take_no_more_memory_than_a_few(tmp_path):
    script = (
        "import re, sys; from q2e_tools import cli; cli.main(sys.argv[1:]);"
        r"print(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1], file=sys.stderr)"
    )
    peaks_kib = []
    for count in (10_000, 1_000_000):
        (tmp_path / "log").write_text(table(rows=[]) + table(None) * (count // len(ROWS)))
        command = [sys.executable, "-c", script, "convert", tmp_path / "log"]
        done = subprocess.run(command, capture_output=True, check=True)
        assert done.stdout.count(b"\n") == count + 1
        peaks_kib.append(int(done.stderr))
    print("peak memory in KiB:", *peaks_kib)
    assert peaks_kib[1] - peaks_kib[0] < 1024


# Each file's separator, lines before the rows, places of w, x, y and z, and options.
REAL_LOGS = {
    "android_rotation_vector.txt": (None, 1, (4, 1, 2, 3), ["--order", "xyzw"]),
    "bno055_pandas.csv": (",", 1, (15, 16, 17, 18), []),
    "ngimu.csv": (",", 1, (1, 2, 3, 4), []),
    "px4_ulog2csv.csv": (",", 1, (4, 5, 6, 7), []),
    "rocket_logger.csv": (",", 1, (27, 28, 29, 30), []),
    "ros_bagpy_odom.csv": (",", 1, (10, 7, 8, 9), []),
    "tum_trajectory.txt": (None, 1, (7, 4, 5, 6), []),
    "ximu.csv": (",", 1, (1, 2, 3, 4), ["--order", "wxyz"]),
    "ximu3.csv": (",", 1, (1, 2, 3, 4), []),
    "xsens_mt.txt": (None, 5, (10, 11, 12, 13), []),
}


@pytest.mark.parametrize("name", REAL_LOGS)
def test_real_logs_and_their_resavings(convert, recordings, name):
    separator, skipped, places, options = REAL_LOGS[name]
    path = recordings / "formats" / name
    expected = scipy_deg(np.loadtxt(path, delimiter=separator, skiprows=skipped, usecols=places))
    if options:
        assert_refused(convert(path.read_bytes()), "--order", "--columns")
    text = path.read_text()
    rows = [line.split(separator) for line in text.splitlines()[skipped - 1 :]]
    time_name, times = next(iter(convert(text, *options).cells.items()))
    place = {"bno055_pandas.csv": 1, "rocket_logger.csv": 3}.get(name, 0)
    assert times == [row[place] for row in rows[1:]]
    assert time_name == ("time" if text.startswith("#") else rows[0][place])
    resavings = [path.read_bytes(), text.upper(), "Run 7\n\n" + text, text.encode("utf-16")]
    for other in ",;\t ":
        saved = io.StringIO()
        csv.writer(saved, delimiter=other).writerows(rows)
        resavings.append(saved.getvalue())
    resavings.append(table(None, rows, ";").replace(".", ","))
    for content in resavings:
        result = convert(content, *options)
        assert result.status == 0, (result.err, content[:200])
        np.testing.assert_allclose(result.angles, expected, atol=1e-6, err_msg=str(content[:200]))
