"""Each board file and the real firmware, as built, on a stand-in as strict as the port."""

import pytest

from q2e_tools.deploy import boards
from support import stand_in
from support.stand_in import assert_steady_stream, frames

pytestmark = stand_in.needs_micropython

each_board = pytest.mark.parametrize("board", boards.every(), ids=lambda b: f"{b.name}-{b.runtime}")


def assert_streams_and_answers(board, folder, **scene):
    stand_in.preinstall(board, folder, {"watchdog_ms": 3000})
    result = stand_in.run(board, folder, 4, typed="status\r", **scene)
    assert "hard reset" not in result.console
    assert f"# board={board.name}\r\n" in result.console
    assert_steady_stream(result.console)
    assert_steady_stream(stand_in.uart_text(board, result))


@each_board
def test_streams_on_the_uart_and_the_console_and_feeds_the_watchdog(board, tmp_path):
    assert_streams_and_answers(board, tmp_path)


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_a_uart_gets_its_pins_in_the_form_that_the_oldest_release_takes(name, tmp_path):
    assert_streams_and_answers(boards.load(name), tmp_path, version=[1, 20, 0])


@pytest.mark.slow
@each_board
def test_streams_on_the_releases_at_either_end(board, tmp_path):
    is_micropython = board.runtime == boards.MICROPYTHON
    for version in ([1, 20, 0], [1, 21, 0]) if is_micropython else ([9, 0, 0], [10, 3, 0]):
        assert_streams_and_answers(board, tmp_path, version=version)


@pytest.mark.parametrize(
    ("name", "runtime"),
    [("esp32", "micropython"), ("pyboard", "micropython"), ("qtpy-esp32s3", "circuitpython")],
)
def test_an_mpu_is_fused_as_built(name, runtime, tmp_path):
    board = boards.load(name, runtime)
    stand_in.preinstall(board, tmp_path)
    console = stand_in.run(board, tmp_path, 4, address=0x68).console
    pitch_and_roll = map(float, frames(console)[-1][5:7])
    assert list(pitch_and_roll) == pytest.approx(stand_in.ANGLES_DEG[1:], abs=0.5)


@pytest.mark.parametrize("name", ["esp32", "blackpill-f411"])
def test_frames_are_not_sent_twice_on_a_console_uart(name, tmp_path):
    board = boards.load(name)
    stand_in.preinstall(board, tmp_path, {"uart": board.console_uart})
    result = stand_in.run(board, tmp_path, 3)
    assert_steady_stream(result.console)
    assert list(result.sent) == ["console"]


@pytest.mark.parametrize("name", ["pico", "esp32", "pyboard"])
def test_saved_settings_outlive_a_power_cut(name, tmp_path):
    board = boards.load(name)
    stand_in.preinstall(board, tmp_path)
    stand_in.run(board, tmp_path, 2, typed="set seq XYZ\rsave\r")
    assert frames(stand_in.run(board, tmp_path, 2).console)[-1][3] == "XYZ"


@pytest.mark.parametrize(
    "board",
    [b for b in boards.every() if b.name in ("pico", "feather-f405")],
    ids=lambda b: b.title,
)
def test_an_empty_bus_is_reported_and_not_fatal(board, tmp_path):
    stand_in.preinstall(board, tmp_path)
    console = stand_in.run(board, tmp_path, 3, loose=[4, 5, "B6", "B7"], typed="save\r").console
    assert "# no sensor" in console
    assert "Traceback" not in console


@pytest.mark.parametrize(
    ("name", "release", "code", "refusal"),
    [
        ("pyboard", 29, "I2C(1, scl=Pin('X9'), sda=Pin('X10'))", "ValueError"),
        ("pyboard", 29, "UART(6, 115200, txbuf=256)", "TypeError"),
        ("esp32", 29, "UART(0, 115200, txbuf=512)", "ValueError"),
        ("esp32", 29, "Pin('21')", "ValueError"),
        ("esp32", 20, "UART(2, 115200, tx=Pin(25), rx=Pin(26))", "TypeError"),
        ("esp32", 20, "I2C(0, scl=22, sda=21)", "ValueError"),
        ("pico", 20, "UART(0, 115200, tx=0, rx=1)", "ValueError"),
        ("pico", 29, "I2C(1, scl=Pin(5), sda=Pin(4))", "ValueError"),
    ],
)
def test_the_stand_ins_are_strict(name, release, code, refusal, tmp_path):
    (tmp_path / "main.py").write_text(f"from machine import I2C, UART, Pin\n{code}")
    assert refusal in stand_in.run(boards.load(name), tmp_path, 1, version=[1, release, 0]).console


@pytest.mark.parametrize(
    ("code", "refusal"),
    [
        ("sys.platform", "AttributeError"),
        ("micropython.kbd_intr(-1)", "AttributeError"),
        ("microcontroller.delay_us(0)", "HangError"),
        ("i2c.try_lock(); i2c.writeto_then_readfrom(0x10, b'0', bytearray(1))", "HangError"),
    ],
)
def test_so_is_circuitpythons_stm32(code, refusal, tmp_path):
    start = "import board, microcontroller, micropython, sys\ni2c = board.STEMMA_I2C()\n"
    (tmp_path / "code.py").write_text(start + code)
    try:
        said = stand_in.run(boards.load("feather-f405", "circuitpython"), tmp_path, 1).console
    except AssertionError as error:  # a hang ends the stand-in
        said = str(error)
    assert refusal in said
