"""`q2e demo` and `q2e sim`."""

import gzip
import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import serial
from scipy.spatial.transform import Rotation

from q2e_tools import cli
from q2e_tools.live.receiver import Receiver
from q2e_tools.live.wire import Frame
from q2e_tools.virtual import flight
from q2e_tools.virtual.board import VirtualBoard
from support.boards import is_unbroken, split
from support.rotations import apart_deg, pole_distance_deg, rebuild_error_deg, rotation, scipy_deg


@pytest.fixture
def demo(capsysbinary):
    def run(*words):
        status = cli.main(["demo", "--fast", *map(str, words)])
        out, err = capsysbinary.readouterr()
        return split(out) if status == 0 else err.decode()

    return run


def write_log(path, rows):
    path.write_text("qw,qx,qy,qz\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def flight_rows(count):
    return [flight.noisy_attitude(n / 100) for n in range(count)]


def check_replay(frames, rows):
    assert len(frames) == len(rows)
    assert is_unbroken(frames)
    rows = np.round(np.array(rows) * 16384)
    angles = np.array([frame.angles for frame in frames])
    distance_deg = pole_distance_deg(rows)
    outside = distance_deg >= 5
    assert apart_deg(angles, scipy_deg(rows))[outside].max() < 0.02
    assert ["L" in frame.flags for frame in frames] == list(~outside)
    assert rebuild_error_deg(rows, "ZYX", angles).max() < 5
    inner_half = distance_deg[1:] <= 2.5
    assert (np.diff(angles[:, 2])[inner_half] == 0).all()
    return inner_half.sum()


def test_a_replay_gives_a_frame_for_each_row(demo, tmp_path):
    rows = [(1, 0, 0, 0), *flight_rows(1500)]
    assert check_replay(demo("--replay", write_log(tmp_path / "log.csv", rows))[0], rows) > 500


@pytest.mark.parametrize(
    ("name", "jumps"), [("near_vertical", []), ("heading_jump", [1861]), ("quiet", [])]
)
def test_real_recordings(demo, recordings, name, jumps):
    path = recordings / "bno055" / f"wand_{name}.csv.gz"
    with gzip.open(path, "rt") as file:
        rows = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    frames, _ = demo("--replay", path)
    check_replay(frames, rows)
    assert [frame.count for frame in frames if "J" in frame.flags] == jumps


def test_bad_rows_give_no_frame_and_any_scale_will_do(demo, tmp_path):
    rows = (np.array(flight_rows(20)) * 2**28).tolist()
    rows[5], rows[9], rows[12] = (0, 0, 0, 0), (2**28, 2**28, 0, 0), "abcd"
    frames, _ = demo("--replay", write_log(tmp_path / "log.csv", rows))
    assert [(frame.ms - frames[0].ms) // 10 for frame in frames] == [
        n for n in range(20) if n not in (5, 9, 12)
    ]


def test_ten_times_the_rows_take_ten_times_the_steps_and_no_more_memory(tmp_path, monkeypatch):
    class Sink(io.RawIOBase):
        writable = staticmethod(lambda: True)
        write = staticmethod(len)

    def cost(rows):
        path = write_log(tmp_path / "log.csv", flight_rows(100) * (rows // 100))
        steps[0] = 0
        tracemalloc.start()
        cli.main(["demo", "--fast", "--replay", str(path)])
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return steps[0], peak_bytes

    def counted_step(board, step=VirtualBoard.step):
        steps[0] += 1
        step(board)

    steps = [0]
    monkeypatch.setattr(VirtualBoard, "step", counted_step)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Sink()))
    cost(100)
    (few_steps, few_bytes), (many_steps, many_bytes) = cost(500), cost(5000)
    assert many_steps <= 10 * few_steps
    assert many_bytes < few_bytes + 100_000


@pytest.mark.parametrize("sensor", ["bno055", "adafruit", "mpu9250", "bno08x"])
def test_the_flight_rests_at_the_vertical_with_its_angles_still(demo, sensor):
    frames, _ = demo("--sensor", sensor, "--seconds", 9)
    assert frames[-1].ms == pytest.approx(9000, abs=10)
    resting = np.array([frame.angles for frame in frames[-200:]])
    assert all("L" in frame.flags for frame in frames[-200:])
    assert resting[:, 1].max() < -88
    assert np.ptp(resting, axis=0).max() < 2


@pytest.mark.parametrize("sensor", ["mpu9250", "bno08x"])
def test_other_chips_are_taken_through_a_logs_attitudes(demo, tmp_path, sensor):
    rows = flight_rows(400)
    frames, _ = demo("--sensor", sensor, "--replay", write_log(tmp_path / "log.csv", rows))
    assert rebuild_error_deg(rows[-1], "ZYX", frames[-1].angles) < 1


@pytest.mark.parametrize("sensor", ["bno055", "mpu9250", "bno08x"])
def test_a_replays_rates_and_gravity_agree_with_its_rows(sensor, tmp_path, capsysbinary):
    rate = np.array([0.9, -0.4, 0.6])  # rad/s about the body's axes, from a tilted start
    turns = Rotation.from_rotvec(np.outer(np.arange(120) / 100, rate))
    rows = (Rotation.from_euler("ZYX", (50, 20, -30), degrees=True) * turns).as_quat()
    rows = np.roll(rows, 1, axis=1)
    rows[::7] *= -1  # the same attitudes
    if sensor == "bno055":
        rows[50], rows[60] = (0, 0, 0, 0), (1, 1, 0, 0)
    log = write_log(tmp_path / "log.csv", rows)
    settings = "--set", "extras=all", "--set", "baud=230400"
    assert cli.main(["demo", "--fast", "--sensor", sensor, "--replay", str(log), *settings]) == 0
    frames = [e for e in Receiver().feed(capsysbinary.readouterr().out) if isinstance(e, Frame)]
    frames = frames[-100:-3]
    assert np.array([f.gyro for f in frames]) == pytest.approx(np.tile(rate, (97, 1)), abs=0.025)
    up = rotation([f.quaternion for f in frames]).apply([f.acceleration for f in frames])
    assert up == pytest.approx(np.tile((0, 0, 9.81), (97, 1)), abs=0.25)


def test_settings_reach_the_firmware(demo):
    frames, _ = demo("--seconds", 2, "--set", "seq=zxz", "--set", "rate_hz=10")
    assert (frames[0].seq, frames[1].ms - frames[0].ms) == ("zxz", 100)


def test_what_cannot_work_ends_with_one_line(demo, tmp_path):
    zeros = write_log(tmp_path / "zeros.csv", [(0, 0, 0, 0)])
    for words, says in (
        (("--replay", tmp_path / "absent.csv"), "No such file"),
        (("--replay", zeros), "no good row"),
        (("--replay", zeros, "--set", "sensor=mpu9250"), "would never read"),
        (("--replay", zeros, "--sensor", "bno08x", "--set", "sensor=bno055"), "would never read"),
        (("--replay", zeros, "--sensor", "bno08x"), "no good row"),
        (("--set", "seq=QQQ"), "three of XYZ"),
        (("--set", "baud=9600"), "need 59000 baud"),
    ):
        (line,) = demo(*words).splitlines()
        assert says in line


def test_on_a_terminal_it_draws_the_read_out(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert cli.main(["demo", "--fast", "--seconds", "7"]) == 0
    screen = capsys.readouterr().out
    assert all(word in screen for word in ("yaw", "pitch", "roll", "100.0 Hz", "hold"))
    assert "$PQ2E" not in screen


@pytest.mark.parametrize("options", [[], ["--socket"]])
def test_sim_prints_its_port_first_and_serves_one_program_after_another(options):
    command = [sys.executable, "-m", "q2e_tools", "sim", "--seconds", "120", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sim:
        try:
            name = sim.stdout.readline().strip()
            for seq in ("XYZ", "zxz"):
                with serial.serial_for_url(name, timeout=30) as port:
                    port.write(f"set seq {seq}\n".encode())
                    assert port.read_until(f"# ok seq={seq}\r\n".encode()).endswith(b"\r\n")
                    frames, _ = split(b"".join(port.readline() for _ in range(5)))
                assert frames[-1].seq == seq
        finally:
            sim.terminate()
