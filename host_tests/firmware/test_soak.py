"""Every fault at random, for a minute in `make test` and an hour in CI."""

import pytest

from q2e_imu import bno055
from q2e_tools.virtual.soak import Soak


@pytest.mark.parametrize("sensor", ["bno055", "mpu9250", "bno08x"])
@pytest.mark.parametrize("seconds", [90, pytest.param(3600, marks=pytest.mark.slow)])
def test_the_firmware_outlasts_every_fault(sensor, seconds):
    report = Soak(sensor, seed=1).run(seconds)
    assert report.problems == []
    assert len(report.faults) == (13 if sensor == "bno08x" else 9)
    assert report.frames > 75 * seconds


def test_the_soak_notices_a_driver_that_lets_corrupt_samples_through(monkeypatch):
    monkeypatch.setattr(bno055, "_NORM2_HIGH", 1 << 40)
    assert "° off" in Soak("bno055", seed=1).run(90).problems[0]
