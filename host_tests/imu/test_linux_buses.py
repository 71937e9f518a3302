"""`detect` and each driver through the real smbus2 and Blinka, on a faked /dev/i2c-1."""

import time

import busio
import numpy as np
import pytest
from adafruit_blinka.microcontroller.generic_linux.i2c import I2C as LinuxI2C
from smbus2 import SMBus

import q2e_imu
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.bno08x import BNO08xModel
from q2e_tools.virtual.mpu9250 import MPU9250Model
from support.boards import Pose
from support.i2c_dev import FakeI2cDev
from support.rotations import rotation


def blinka_bus(number):
    """What `busio.I2C(board.SCL, board.SDA)` is on a Pi, less the search for the board's pins."""
    bus = busio.I2C.__new__(busio.I2C)
    bus._i2c = LinuxI2C(number)
    return bus


each_library = pytest.mark.parametrize("open_bus", [SMBus, blinka_bus], ids=["smbus2", "blinka"])


@each_library
@pytest.mark.parametrize(
    ("model", "name"),
    [(BNO055Model, "BNO055"), (MPU9250Model, "MPU-9250"), (BNO08xModel, "BNO08x")],
)
def test_each_sensor_is_detected_and_read(monkeypatch, open_bus, model, name):
    pose = Pose()
    FakeI2cDev(monkeypatch, model(pose))
    sensor = q2e_imu.detect(open_bus(1))
    deadline_s = time.monotonic() + 30
    while not (q := sensor.quaternion) and time.monotonic() < deadline_s:
        time.sleep(0.005)
    assert sensor.name == name
    up, true_up = (rotation(each).inv().apply([0, 0, 1]) for each in (q, pose.q))
    assert np.degrees(np.linalg.norm(up - true_up)) < 1


@each_library
def test_an_empty_bus_gets_the_usual_advice(monkeypatch, open_bus):
    FakeI2cDev(monkeypatch)
    with pytest.raises(OSError, match="check power, SDA and SCL"):
        q2e_imu.detect(open_bus(1), timeout_ms=0)


@each_library
def test_a_named_bno08x_is_found_by_its_acknowledge(monkeypatch, open_bus):
    FakeI2cDev(monkeypatch, BNO08xModel(Pose(), address=0x4B))
    assert q2e_imu.probe(open_bus(1), q2e_imu.BNO08X_ADDRESSES, named=True) == 0x4B
