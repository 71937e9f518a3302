"""What users stored with the release opens whole."""

import csv
import runpy
import shutil

import pytest

import q2e_imu
from q2e_imu.sensor import RELATIVE_HEADING, UNCALIBRATED
from q2e_state import FileStore, NvmStore
from q2e_tools.deploy import boards
from q2e_tools.virtual.bus import VirtualBus
from q2e_tools.virtual.clock import VirtualClock
from q2e_tools.virtual.mpu9250 import IRON, TYPICAL, MPU9250Model
from release.observe import FIXTURES, POSE_DEG, ask, at_rest, fields, fixture, frames, started
from support import stand_in
from support.rotations import scipy_deg

STATE = fixture("state.json")
ANGLE_COLUMNS = ("yaw_deg", "pitch_deg", "roll_deg")


@pytest.fixture(params=["files", "nvm"])
def store(request, tmp_path):
    if request.param == "nvm":
        return NvmStore(bytearray((FIXTURES / "nvm.bin").read_bytes()))
    return FileStore(f"{shutil.copytree(FIXTURES / 'state', tmp_path / 'state')}/")


def mpu_in_iron():
    """The chip that was calibrated. Without its profile the heading is tens of degrees off."""
    return MPU9250Model(at_rest(), **TYPICAL, **IRON)


def test_the_state_gives_its_settings_tare_and_bno055_calibration(store):
    board = started(store=store)
    status = fields(board, "status")
    assert (status["saved_state"], status["tare"]) == ("ok", "on")
    assert STATE["get"].items() <= fields(board, "get").items()
    assert frames(board) == STATE["frames"]
    assert board.bus.chips[0].loaded_profile.hex() == STATE["saved"]["calibration.bno055"]


def test_the_state_gives_its_mpu_calibration(store):
    *angles, flags = frames(started(mpu_in_iron(), store=store, seconds=2))[-1].split(",")[4:]
    expected = STATE["frames"][0].split(",")[4:7]
    assert list(map(float, angles)) == pytest.approx(list(map(float, expected)), abs=2)
    assert flags == ""


def test_a_new_save_loses_nothing_of_the_state(store):
    board = started(store=store)
    ask(board, "set rate_hz 25")
    assert ask(board, "save")[-1].startswith("ok")
    saved, expected = store.load(), {**STATE["saved"], "rate_hz": "25"}
    tare, expected_tare = ([float(n) for n in s.pop("tare").split(",")] for s in (saved, expected))
    assert tare == pytest.approx(expected_tare, abs=1e-6)
    assert expected.items() <= saved.items()


def test_the_mpu_profile_calibrates_a_driver():
    profile = (FIXTURES / "mpu_profile.bin").read_bytes()
    clock = VirtualClock()
    bus = VirtualBus(clock, mpu_in_iron())
    bus.frequency_hz = 400_000
    sensor = q2e_imu.driver_for(bus, 0x68, clock.ticks_ms)
    sensor.load_profile(profile)
    assert sensor.profile == profile
    for _ in range(200):
        clock.sleep_us(10_000)
        q = sensor.quaternion
    assert scipy_deg(q) == pytest.approx(POSE_DEG, abs=2)
    assert not sensor.flags & (UNCALIBRATED | RELATIVE_HEADING)
    assert len(sensor.calibration) == 4
    assert not sensor.counts.get("bus_errors")


def test_the_receipt_tells_q2es_files_from_the_users(q2e_command, released_pico, tmp_path):
    mine = {"lib/q2e_mine.py": b"x = 1", "boot.py": b""}
    for path, content in mine.items():
        (released_pico / path).write_bytes(content)
    for folder in released_pico, tmp_path / "fresh":
        q2e_command("build", "--board", "pico", "--source", "--out", folder)
    assert stand_in.contents(released_pico) == stand_in.contents(tmp_path / "fresh") | mine


@stand_in.needs_micropython
@pytest.mark.slow
def test_a_flash_over_the_release_keeps_the_state(q2e_command, released_pico):
    shutil.copytree(FIXTURES / "state", released_pico, dirs_exist_ok=True)
    with stand_in.plugged_in(boards.load("pico"), released_pico) as port:
        assert "seq=XYZ" in q2e_command("flash", "--port", port)
    after = stand_in.contents(released_pico)
    assert stand_in.contents(FIXTURES / "state").items() <= after.items()
    assert not [path for path in after if ".bak" in path]


@pytest.mark.parametrize(
    "options",
    [("--source", "--room", 4000), pytest.param((), marks=pytest.mark.slow)],
    ids=["source", "compiled"],
)
@pytest.mark.parametrize(
    "case", fixture("boards.json"), ids=lambda case: f"{case['file']}-{case['runtime']}"
)
def test_a_board_file_builds_with_the_same_wiring(q2e_command, tmp_path, case, options):
    path = FIXTURES / "boards" / case["file"]
    q2e_command("build", "--board", path, "--runtime", case["runtime"], "--out", tmp_path, *options)
    built = runpy.run_path(str(tmp_path / "lib" / "q2e_config.py"))["SETTINGS"]
    assert case["settings"].items() <= built.items()


def test_the_recorded_log_converts_to_its_own_angles(q2e_command):
    recorded = list(csv.DictReader((FIXTURES / "record.csv").read_text().splitlines()))
    converted = csv.DictReader(q2e_command("convert", FIXTURES / "record.csv").splitlines())
    for before, after in zip(recorded, converted, strict=True):
        expected = [float(before[column]) for column in ("t", *ANGLE_COLUMNS)]
        assert [float(after[c]) for c in ("t", *ANGLE_COLUMNS)] == pytest.approx(
            expected, abs=0.005
        )


def test_the_recorded_log_replays(q2e_command):
    last = (FIXTURES / "record.csv").read_text().splitlines()[-1].split(",")[1:4]
    lines = q2e_command("demo", "--replay", FIXTURES / "record.csv", "--fast").splitlines()
    angles = [line for line in lines if line.startswith("$PQ2E")][-1].split(",")[4:7]
    assert list(map(float, angles)) == pytest.approx(list(map(float, last)), abs=1)


@pytest.mark.slow
def test_the_recorded_log_is_plotted(q2e_command, tmp_path):
    q2e_command("plot", FIXTURES / "record.csv", "--out", tmp_path / "log.png")
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")
