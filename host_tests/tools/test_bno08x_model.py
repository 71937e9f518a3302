"""The BNO08x model, as Adafruit's unmodified driver and the documents' own examples see it."""

from types import SimpleNamespace

import adafruit_bno08x as adafruit
import pytest
from adafruit_bno08x.i2c import BNO08X_I2C

from q2e_tools.virtual.bus import BusioFace
from q2e_tools.virtual.inertial import EARTH_FIELD_UT
from support.bno08x import Rig
from support.rotations import rotation

ROTATIONS_AT_100_HZ = bytes.fromhex("15 00 02 00 FD 05 00 00 00 10 27" + "00" * 10)


def read(rig, count):
    data = bytearray(count)
    rig.bus.readfrom_into(0x4A, data)
    return bytes(data)


def booted(**faults):
    rig = Rig(**faults)
    for _ in range(3):
        read(rig, 300)
    return rig


def test_adafruits_driver_reads_and_calibrates_it(monkeypatch):
    rig = Rig()
    clock = SimpleNamespace(sleep=rig.clock.sleep, monotonic=lambda: rig.clock.now_us / 1e6)
    monkeypatch.setattr(adafruit, "time", clock)
    sensor = BNO08X_I2C(BusioFace(rig.bus))
    for report in ["ROTATION_VECTOR", "GAME_ROTATION_VECTOR", "ACCELEROMETER", "GYROSCOPE"]:
        sensor.enable_feature(getattr(adafruit, "BNO_REPORT_" + report))
    sensor.enable_feature(adafruit.BNO_REPORT_MAGNETOMETER)
    rig.clock.sleep(0.2)
    attitude = rotation(rig.pose.q)
    assert sensor.quaternion == pytest.approx(attitude.as_quat(), abs=1e-4)
    assert sensor.game_quaternion == pytest.approx(attitude.as_quat(), abs=1e-4)
    assert sensor.acceleration == pytest.approx(attitude.inv().apply([0, 0, 9.807]), abs=0.01)
    assert sensor.magnetic == pytest.approx(attitude.inv().apply(EARTH_FIELD_UT), abs=0.1)
    rig.chip.signals.gyro_bias_dps = (90, 0, -45)
    rig.clock.sleep(0.1)
    assert sensor.gyro == pytest.approx((1.5708, 0, -0.7854), abs=0.002)
    sensor.begin_calibration()
    sensor.save_calibration_data()
    assert (rig.chip.self_calibrating[:3], rig.chip.saves) == (b"\1\1\1", 1)


def test_it_boots_with_the_packets_that_real_chips_send():
    rig = Rig()
    assert read(rig, 4).hex() == "14010000"
    assert read(rig, 276)[:7].hex() == "14810001000104"
    assert (read(rig, 4).hex(), read(rig, 5).hex()) == ("05000100", "0580010101")
    assert (read(rig, 4).hex(), read(rig, 20).hex()) == (
        "14000200",
        "14800201f1008400000001" + "00" * 9,
    )
    assert read(rig, 8) == bytes(8)


def test_a_partial_read_is_continued_under_a_new_header():
    rig = Rig()
    read(rig, 32)
    assert read(rig, 4).hex() == "f8800001"  # 276 - 28


def test_a_write_before_the_advertisement_is_read_is_error_11_and_the_list_grows():
    rig = Rig()
    rig.bus.writeto(0x4A, ROTATIONS_AT_100_HZ)
    assert [read(rig, 300) for _ in range(4)][-1][4:7].hex() == "010b00"
    rig.bus.writeto(0x4A, b"\x00")
    assert read(rig, 8)[4:].hex() == "010b0200"
    assert rig.chip.intervals_us == {}


def test_the_accelerometer_grants_the_rate_that_a_real_one_did():
    rig = booted()
    rig.bus.writeto(0x4A, bytes.fromhex("15 00 02 01 FD 01 00 00 00 60 EA" + "00" * 10))
    assert read(rig, 21)[4:].hex() == "fc01000000007d" + "00" * 10


def test_a_bno085_holds_a_read_until_it_has_data_or_the_host_gives_up():
    rig = booted(holds_clock=True, warm_up_ms=0)
    rig.bus.writeto(0x4A, ROTATIONS_AT_100_HZ)
    began_us = rig.clock.now_us
    assert (read(rig, 21)[4], read(rig, 23)[9]) == (0xFC, 0x05)
    assert rig.clock.now_us - began_us == pytest.approx(10_000, abs=600)
    rig = booted(holds_clock=True)
    with pytest.raises(OSError, match="held low"):
        read(rig, 4)
    assert rig.chip.resets == 1


def test_int_falls_94_ms_after_a_reset_and_rises_when_all_is_read():
    rig = Rig()
    rig.bus.brown_out()
    assert [rig.chip.interrupt(rig.clock.now_us + us) for us in (93_000, 95_000)] == [False, True]
    rig = booted()
    assert not rig.chip.interrupt(rig.clock.now_us)
