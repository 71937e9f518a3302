"""Formats with no place for flags must not pass a doubtful value off as a good one."""

import socket

import pynmea2
import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

from q2e_imu.sensor import ASTRAY, UNCALIBRATED
from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.mpu9250 import IRON, MPU9250Model
from support.boards import Pose, ask, streaming


def nmea(board, seconds=0.05):
    """The last heading, pitch and roll."""
    board.run(seconds)
    heading, tilt = (pynmea2.parse(s, check=True) for s in board.uart.take().decode().split()[-2:])
    return heading.heading, tilt.get_transducer(0).value, tilt.get_transducer(1).value


def lead_astray(board):
    board.firmware.link.sensor.service = lambda: None
    board.firmware.link.sensor.flags = UNCALIBRATED | ASTRAY


@pytest.fixture
def ground_station(monkeypatch):
    """Runs the board, and gives pymavlink's client, which has been sent what left on the UART."""
    monkeypatch.setenv("MAVLINK20", "1")
    client = mavutil.mavlink_connection("udpin:127.0.0.1:0", dialect="common")
    with socket.socket(type=socket.SOCK_DGRAM) as radio:

        def after(board, seconds):
            board.run(seconds)
            radio.sendto(board.uart.take(), client.port.getsockname())
            return client

        yield after
    client.close()


def test_nmea_has_no_heading_from_a_compass_that_is_not_calibrated():
    board = VirtualBoard(MPU9250Model(Pose(), **IRON), {"format": "nmea"})
    heading, pitch, roll = nmea(board, 4)
    assert heading is None
    assert (float(pitch), float(roll)) == pytest.approx((-20, -30), abs=0.3)


def test_only_a_tare_since_the_sensors_start_stands_for_north():
    board = streaming(format="nmea", compass=False)
    assert nmea(board)[0] is None
    ask(board, "tare")
    assert nmea(board)[0] == 0
    ask(board, "save", seconds=1)
    board.power_cycle()
    assert nmea(board, 2)[0] is None
    ask(board, "tare")
    assert nmea(board)[0] == 0
    board.bus.brown_out()
    assert nmea(board, 3)[0] is None


def test_a_tare_taken_with_no_north_gives_no_heading_once_north_is_found():
    board = streaming(format="nmea", compass=False)
    ask(board, "tare")
    ask(board, "set compass on")
    assert nmea(board, 2)[0] is None
    ask(board, "tare off")
    assert nmea(board)[0] == 30


def test_nmea_is_empty_while_the_fusion_doubts_its_attitude():
    board = streaming(format="nmea")
    lead_astray(board)
    assert nmea(board) == (None, "", "")


def test_a_mavlink_client_finds_the_system_and_gets_its_attitude(ground_station):
    client = ground_station(streaming(format="mavlink"), 1.1)
    assert client.wait_heartbeat(timeout=5).autopilot == mavlink.MAV_AUTOPILOT_GENERIC
    assert client.target_system == 1
    attitude = client.recv_match(type="ATTITUDE", blocking=True, timeout=5)
    assert attitude.roll == pytest.approx(-0.5236, abs=1e-3)


@pytest.mark.parametrize(
    ("upset", "unhealthy"),
    [
        (lambda board: ask(board, "set compass off"), mavlink.MAV_SYS_STATUS_SENSOR_3D_MAG),
        (lead_astray, mavlink.MAV_SYS_STATUS_AHRS),
    ],
)
def test_mavlink_names_what_is_in_doubt(ground_station, upset, unhealthy):
    board = streaming(format="mavlink")
    upset(board)
    status = ground_station(board, 1).recv_match(type="SYS_STATUS", blocking=True, timeout=5)
    assert (
        status.onboard_control_sensors_present - status.onboard_control_sensors_health == unhealthy
    )


@pytest.mark.parametrize("name", ["csv", "nmea"])
def test_a_reader_of_plain_lines_gets_no_routine_message_until_it_sends_a_command(name):
    board = streaming(format=name)
    board.power_cycle()
    board.run(0.9)
    assert b"#" not in board.uart.take()
    assert ask(board, "get format", "uart") == [f"format={name}", "ok"]
