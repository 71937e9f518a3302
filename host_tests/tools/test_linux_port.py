"""`--port i2c:1` from end to end: the tools, the firmware, smbus2 and a faked /dev/i2c-1."""

import csv
import queue
import sys
import threading

import pytest
import serial

from q2e_tools import cli, connect
from q2e_tools.errors import UserError
from q2e_tools.live.replies import Refused
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.mpu9250 import MPU9250Model
from support.boards import POSE_DEG, Pose
from support.i2c_dev import FakeI2cDev

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="/dev/i2c-N is Linux's")


@pytest.fixture(autouse=True)
def device(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr("q2e_tools.linux.device._DEVICES", tmp_path)
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    return FakeI2cDev(monkeypatch, BNO08xModel(Pose()))


@pytest.mark.parametrize("model", [BNO055Model, MPU9250Model, BNO08xModel])
def test_connect_streams_each_sensor_and_leaves_nothing_open(device, model):
    device.chips = [model(Pose())]
    with connect("i2c:1") as imu:
        assert imu.read().angles[1:] == pytest.approx(POSE_DEG[1:], abs=1)
        assert imu.status()["board"] == "i2c:1"
    assert not device.open_files
    assert not [thread for thread in threading.enumerate() if "i2c:1" in thread.name]


def test_what_is_saved_outlives_the_tool_and_the_rest_goes_with_a_reset(device, tmp_path):
    with connect("i2c:1") as imu:
        imu.read()
        imu.set("seq", "ZXZ")
        imu.save()
    assert (tmp_path / "config/q2e/i2c-1/q2e_state_a").exists()
    with connect("i2c:1") as imu:
        assert imu.read().seq == "ZXZ"
        imu.set("seq", "XYZ")
        imu.reset()
        assert next(frame for frame in imu if frame.restarted).seq == "ZXZ"


def test_record_takes_the_port(tmp_path):
    path = tmp_path / "log.csv"
    assert not cli.main(["record", str(path), "--port", "i2c:1", "--seconds", "1.5"])
    with path.open() as file:
        row = next(csv.DictReader(line for line in file if not line.startswith("#")))
    angles = [float(row[name]) for name in ("yaw_deg", "pitch_deg", "roll_deg")]
    assert angles == pytest.approx(POSE_DEG, abs=0.02)


def test_settings_that_a_computer_lacks_are_refused_and_so_is_a_second_tool():
    with connect("i2c:1") as imu:
        for key, value in [("int_pin", 4), ("uart", 0), ("i2c", 0), ("watchdog_ms", 2000)]:
            with pytest.raises(Refused, match="a computer has no"):
                imu.set(key, value)
        with pytest.raises(UserError, match="/dev/i2c-1 is busy"):
            connect("i2c:1")


def test_an_empty_bus_is_named(device):
    device.chips = []
    heard = queue.Queue()
    with connect("i2c:1", listener=heard.put):
        while "no sensor" not in (text := heard.get(timeout=20).text):
            pass
    assert "0x4a 0x4b on SDA of /dev/i2c-1" in text


def test_a_missing_bus_gets_the_next_step_and_the_buses_that_exist(tmp_path):
    for number in (20, 3):
        (tmp_path / f"i2c-{number}").touch()
    with pytest.raises(UserError, match=r"no /dev/i2c-7: turn I2C on .*choose from i2c:3, i2c:20"):
        connect("i2c:7")


def test_a_forbidden_bus_gets_the_next_step(device, capsys):
    device.refusal = PermissionError(13, "Permission denied")
    assert cli.main(["monitor", "--port", "i2c:1"]) == 1
    assert "sudo usermod -aG i2c $USER" in capsys.readouterr().err


def test_a_bus_without_plain_i2c_is_refused_and_closed(device):
    device.functions = 0x00080000  # SMBus byte reads only
    with pytest.raises(UserError, match="only SMBus commands"):
        connect("i2c:1")
    assert not device.open_files


def test_a_missing_smbus2_gets_the_next_step(monkeypatch):
    monkeypatch.setitem(sys.modules, "smbus2", None)
    with pytest.raises(UserError, match="pip install smbus2"):
        connect("i2c:1")


@pytest.mark.parametrize("port", ["i2c:", "i2c:one", "i2c:-1", "i2c:/dev/i2c-1"])
def test_a_port_without_a_bus_number_is_explained(port):
    with pytest.raises(UserError, match="as in i2c:1"):
        connect(port)


def test_the_path_of_a_bus_is_answered_with_its_name(monkeypatch):
    def refuse(name, **_):
        raise serial.SerialException("Could not configure port: (25, 'Inappropriate ioctl')")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(UserError, match="call it i2c:3"):
        connect("/dev/i2c-3")


def test_the_tools_for_boards_point_to_those_that_take_a_bus(capsys):
    assert cli.main(["doctor", "--port", "i2c:1"]) == 1
    assert "q2e monitor --port i2c:1" in "".join(capsys.readouterr())
