"""`q2e doctor` on stand-in boards with each wiring fault."""

import pytest

from q2e_tools.deploy import boards
from support import stand_in
from support.stand_in import contents, plugged_in, preinstall

pytestmark = stand_in.needs_micropython

PICO = boards.load("pico")


@pytest.mark.parametrize(
    ("name", "runtime", "wiring"),
    [
        ("pico", "circuitpython", "I2C: SDA GP4, SCL GP5"),
        ("esp32", "micropython", "I2C0: SDA 21, SCL 22"),
        ("pyboard", "micropython", "I2C1: SDA X10, SCL X9"),
    ],
)
def test_a_healthy_board_is_left_running_and_unchanged(q2e, tmp_path, name, runtime, wiring):
    board = boards.load(name, runtime)
    preinstall(board, tmp_path, {"watchdog_ms": 3000})
    before = contents(tmp_path)
    with plugged_in(board, tmp_path) as port:
        result = q2e("doctor", "--port", port)
    assert result.status == 0, result
    for fact in (boards.RUNTIMES[runtime], wiring, "BNO055 at 0x28 (id 0xa0)", "frames arrive"):
        assert fact in result.out
    assert contents(tmp_path) == before


@pytest.mark.parametrize("runtime", boards.RUNTIMES)
@pytest.mark.parametrize(
    ("scene", "verdict"),
    [
        ({}, "the wiring is right: run `q2e flash`"),
        ({"sensor_pins": [5, 4]}, "SDA (GP4) and SCL (GP5) are swapped"),
        ({"sensor_pins": [2, 3]}, "nothing pulls SDA (GP4) or SCL (GP5) up"),
        ({"loose": [5]}, "nothing pulls SCL (GP5) up: that wire is loose"),
        ({"grounded": [4]}, "SDA (GP4) is held low"),
        ({"grounded": [4, 5]}, "the sensor probably has no power"),
        ({"address": None}, "nothing answers: check GND"),
        ({"address": None, "other_chips": [[0x4A, 0]]}, "if it is an idle BNO08x"),
        ({"address": None, "other_chips": [[0x68, 0x47]]}, "0x68 has unknown id 0x47"),
    ],
)
def test_each_wiring_fault_is_named_before_q2e_is_installed(q2e, tmp_path, runtime, scene, verdict):
    with plugged_in(boards.load("pico", runtime), tmp_path, **scene) as port:
        result = q2e("doctor", "--port", port)
    assert result.status == 1
    assert verdict in result.out.splitlines()[-1], result


def test_other_pins_can_be_tried(q2e, tmp_path):
    preinstall(PICO, tmp_path)
    with plugged_in(PICO, tmp_path, sensor_pins=[2, 3]) as port:
        result = q2e("doctor", "--port", port, "--set", "sda=GP2", "--set", "scl=GP3")
    assert "the wiring is right: run `q2e flash --set sda=GP2 --set scl=GP3`" in result.out


@pytest.mark.parametrize("built", ["bno055", pytest.param("adafruit", marks=pytest.mark.slow)])
def test_a_sensor_setting_that_misses_the_sensor_is_corrected(q2e, tmp_path, built):
    preinstall(PICO, tmp_path, {"sensor": built})
    with plugged_in(PICO, tmp_path, address=0x68) as port:
        result = q2e("doctor", "--port", port)
    assert "Verdict  the wiring is right: flash with `--set sensor=mpu9250`" in result.out


def test_a_new_stm32_is_told_which_driver_to_ask_for(q2e, tmp_path):
    with plugged_in(boards.load("pyboard"), tmp_path, address=0x4A) as port:
        result = q2e("doctor", "--port", port)
    assert "Verdict  the wiring is right: run `q2e flash --set sensor=bno08x`" in result.out


def test_saved_pins_are_the_ones_examined(q2e, tmp_path):
    preinstall(PICO, tmp_path)
    stand_in.run(PICO, tmp_path, 2, typed="set sda GP8\rset scl GP9\rsave\r")
    with plugged_in(PICO, tmp_path) as port:
        result = q2e("doctor", "--port", port)
    assert "override the built ones: sda=GP8 scl=GP9" in result.out
    assert "nothing pulls SDA (GP8) or SCL (GP9) up" in result.out


def test_chips_are_named_by_their_id(q2e, tmp_path):
    others = [[0x69, 0x47], [0x76, 0x60]]
    with plugged_in(PICO, tmp_path, address=0x68, other_chips=others) as port:
        result = q2e("doctor", "--port", port)
    assert (
        "MPU-9250 at 0x68 (id 0x71), unknown chip at 0x69 (id 0x47), unknown chip at 0x76\n"
    ) in result.out


def test_a_loose_wire_on_a_pico_2_is_not_taken_for_a_pull_up(q2e, tmp_path):
    with plugged_in(boards.load("pico2"), tmp_path, loose=[5]) as port:
        result = q2e("doctor", "--port", port)
    assert "SDA pulled up, SCL floating" in result.out


@pytest.mark.parametrize(
    ("scene", "verdict"), [({}, "the wiring is right"), ({"loose": ["B6"]}, "nothing pulls SCL")]
)
def test_circuitpython_on_an_stm32_with_no_platform_and_no_time_out(q2e, tmp_path, scene, verdict):
    with plugged_in(boards.load("feather-f405", "circuitpython"), tmp_path, **scene) as port:
        result = q2e("doctor", "--port", port)
    assert f"Verdict  {verdict}" in result.out, result


@pytest.mark.parametrize(("runtime", "address"), [("micropython", 0x4A), ("circuitpython", 0x4B)])
def test_a_bno08x_is_recognised(q2e, tmp_path, runtime, address):
    with plugged_in(boards.load("pico", runtime), tmp_path, address=address) as port:
        result = q2e("doctor", "--port", port)
    assert f"Bus      BNO08x at 0x{address:02x}\n" in result.out
    assert "the wiring is right" in result.out
