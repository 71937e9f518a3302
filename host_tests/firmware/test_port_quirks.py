"""What each port of the interpreters does differently, and the firmware's answer to it."""

import re

import pytest
from pymavlink.dialects.v20.common import MAVLink

from q2e_state import NvmStore
from q2e_tools.deploy import boards, install
from q2e_tools.deploy.build import build
from support import stand_in
from support.stand_in import assert_steady_stream, frames

pytestmark = stand_in.needs_micropython

PICO, ESP32, PYBOARD = (boards.load(name) for name in ("pico", "esp32", "pyboard"))
CP_PICO, CP_ESP32, CP_STM32 = (
    boards.load(name, "circuitpython") for name in ("pico", "qtpy-esp32s3", "feather-f405")
)
HEARTBEAT = "fd09000000ffbe000000000000000608c00403e473"  # its 03 is Ctrl-C
slow = pytest.mark.slow


def cases(*rows):
    """The first is quick enough for `make test`; each begins with a board."""
    return [
        pytest.param(
            *row,
            marks=[slow] if number else [],
            id="-".join([row[0].name, row[0].runtime, *map(str, row[1:])]).replace(" ", ""),
        )
        for number, row in enumerate(rows)
    ]


@pytest.fixture
def run(tmp_path):
    def installed_and_run(board, seconds, settings=None, **scene):
        stand_in.preinstall(board, tmp_path, settings)
        return stand_in.run(board, tmp_path, seconds, **scene)

    return installed_and_run


def messages(text):
    return re.findall(r"^# (.*)\r$", text, re.M)


def attitudes_in(data):
    parser = MAVLink(None)
    parser.robust_parsing = True
    return [packet.get_type() for packet in parser.parse_buffer(data) or ()].count("ATTITUDE")


# The console


@slow
def test_a_uart_that_will_not_open_leaves_the_console_streaming(run):
    console = run(boards.load("esp32-c3"), 3, {"uart": 2}).console
    assert messages(console)[1].startswith("cannot open UART 2")
    assert_steady_stream(console)


@pytest.mark.parametrize(("board", "version"), cases((ESP32, [1, 29, 0]), (CP_ESP32, [9, 0, 0])))
def test_pasted_commands_all_run(run, board, version):
    values = range(-115, -99)
    paste = "".join(f"set declination_deg {value}\r\n" for value in values)
    assert len(paste) > 400
    console = run(board, 2.5, version=version, usb_cdc=[], events=[(1.5, "type", paste)]).console
    assert messages(console)[2:] == [f"ok declination_deg={value}" for value in values]


@slow
def test_a_command_after_a_quiet_spell_loads_no_code(run):
    commands = "help\rstatus\rtare\rset seq ZXZ\rcalibrate\rsave\r"
    result = run(ESP32, 15, events=[(13, "type", commands)])
    assert "# ok saved" in result.console
    assert result.last_import_s < 1


@pytest.mark.parametrize("board", [ESP32, PICO], ids=lambda b: b.title)
@slow
def test_a_ground_stations_heartbeat_is_no_ctrl_c_but_a_real_one_is(run, board):
    events = [(1.5, "send", HEARTBEAT), (2.5, "send", HEARTBEAT), (3, "send", "03")]
    result = run(board, 4, {"format": "mavlink"}, events=events)
    assert "KeyboardInterrupt" in result.console
    undisturbed = run(board, 3, {"format": "mavlink"}).sent["console"]
    assert attitudes_in(result.sent["console"]) == pytest.approx(attitudes_in(undisturbed), abs=2)


@slow
def test_circuitpython_warns_that_a_ground_station_on_its_console_would_stop_it(run):
    console = run(CP_PICO, 4, events=[(1.5, "type", "set usb_format mavlink\r")]).console
    assert console.count("ground station") == 1
    assert console.index("ok usb_format=mavlink") < console.index("ground station")


@pytest.mark.parametrize(
    ("board", "ports"), cases((CP_PICO, ["console", "data"]), (CP_STM32, ["data"]))
)
def test_circuitpython_serves_a_ground_station_on_its_second_usb_port(run, board, ports):
    events = [(t_s, "send_to_data_port", HEARTBEAT) for t_s in (1.5, 2)]
    events.append((2.5, "close_data_port"))
    result = run(board, 3, {"format": "mavlink"}, usb_cdc=ports, events=events)
    assert "KeyboardInterrupt" not in result.console
    assert "ground station" not in result.console
    assert attitudes_in(result.sent["data"]) == pytest.approx(100, abs=2)
    assert attitudes_in(result.sent["console"][-1500:]) > 20  # back on the console


@slow
def test_the_second_usb_port_is_the_users_in_any_other_format(run):
    events = [(0.5, "send_to_data_port", b"pause\r".hex())]
    result = run(CP_PICO, 3, usb_cdc=["console", "data"], events=events)
    assert "data" not in result.sent
    assert_steady_stream(result.console)


@slow
def test_a_wait_of_no_time_does_not_hang_circuitpythons_stm32(run):
    console = run(CP_STM32, 4, events=[(1.5, "type", "reset\r")]).console  # which waits for USB
    assert_steady_stream(console.split("hard reset")[1])


# The bus


@slow
def test_a_pyboard_names_its_pins_as_they_are_printed(run):
    assert "on SDA X10, SCL X9" in run(PYBOARD, 2, address=0).console


def test_an_empty_bus_is_opened_once_where_each_opening_leaks(run):
    result = run(CP_ESP32, 4, address=0, other_chips=[(0x68, 0x42)])
    assert result.leaked_mutexes == 0
    assert "unknown id 0x42" in result.console


@slow
@pytest.mark.parametrize("version", [[9, 0, 0], [9, 2, 4]], ids=str)
def test_a_sensor_that_comes_back_is_found_on_the_bus_that_was_kept(run, version):
    result = run(CP_ESP32, 10, version=version, events=[(1.5, "unplug"), (6.5, "plug")])
    assert result.leaked_mutexes == 1
    assert "software" not in result.console
    assert_steady_stream(result.console)


@slow
@pytest.mark.parametrize("board", [CP_PICO, CP_ESP32], ids=lambda b: b.title)
def test_a_sensor_that_takes_its_pull_ups_with_it_comes_back(run, board):
    console = run(board, 7, events=[(1.5, "unplug", True), (4, "plug")]).console
    assert "No pull up found" in console
    assert "restarting" not in console
    assert_steady_stream(console)


@slow
@pytest.mark.parametrize("phase_s", [0.1, 0.3, 0.5, 0.9])
def test_a_sensor_that_boots_late_is_no_reason_for_software(run, phase_s):
    console = run(ESP32, 7, events=[(0, "unplug"), (2 + phase_s, "plug")]).console
    assert "software" not in console
    assert_steady_stream(console)


@slow
def test_a_kept_bus_still_follows_its_settings(run):
    settings, typed = {"sda": "SDA", "scl": "SCL"}, "set sda SDA1\rset scl SCL1\r"
    scene = {"events": [(1.2, "type", typed)]}
    assert_steady_stream(run(CP_ESP32, 4, settings, **scene).console)


@slow
@pytest.mark.parametrize("board", [ESP32, CP_ESP32, CP_STM32], ids=lambda b: b.title)
def test_a_stuck_bus_is_freed_and_stays_in_hardware(run, board):
    console = run(board, 9, events=[(1.5, "stick"), (7, "type", "status\r")]).console
    assert "bus_frees=1" in messages(console)
    assert "software" not in console
    assert_steady_stream(console)


@pytest.mark.parametrize(
    ("board", "version", "stretch"),
    cases(
        (ESP32, [1, 29, 0], [3000, 20]),
        (ESP32, [1, 29, 0], [3000, 1]),
        (ESP32, [1, 20, 0], [15_000, 20]),
        (CP_ESP32, [9, 0, 0], [15_000, 20]),
        (CP_ESP32, [10, 3, 0], [3000, 20]),
    ),
)
def test_an_esp32_falls_back_to_software_for_a_chip_that_holds_the_clock(
    run, board, version, stretch
):
    console = run(board, 8, {"watchdog_ms": 2000}, version=version, stretch=stretch).console
    assert "hard reset" not in console
    _, after = console.split("driven by software")
    times_ms = [int(frame[2]) for frame in frames(after)[-101:]]
    assert times_ms[-1] - times_ms[0] == pytest.approx(1000, abs=20)


@slow
@pytest.mark.parametrize("address", [0x28, 0x68], ids=hex)
def test_a_stretch_within_the_limit_stays_in_hardware(run, address):
    console = run(ESP32, 7, address=address, stretch=[1000, 5]).console
    assert "software" not in console
    assert len(frames(console)) > 500


@slow
@pytest.mark.parametrize("board", [ESP32, CP_ESP32], ids=lambda b: b.title)
def test_a_bno08x_without_its_int_pin_streams_on_an_esp32(run, board):
    assert_steady_stream(run(board, 9, {"sensor": "bno08x"}, address=0x4A).console)


@slow
def test_a_small_build_for_an_esp32_has_the_fallback_too(tmp_path):
    made = build(ESP32, target=stand_in.DESKTOP, fits=lambda made: "packed" in made.form)
    install.write_folder(made, tmp_path)
    assert "driven by software" in stand_in.run(ESP32, tmp_path, 6, stretch=[3000, 20]).console


# CircuitPython's drive


def test_a_write_to_the_drive_does_not_restart_the_stream(run):
    events = [(1.5, "type", "tare\r"), (2, "append", ".fseventsd", "indexed")]
    console = run(CP_PICO, 3.5, events=events).console
    assert "soft reboot" not in console
    assert float(frames(console)[-1][4]) == pytest.approx(0, abs=0.02)


@slow
@pytest.mark.parametrize("entry_point", ["code.py", "main.py"])
def test_a_change_to_the_program_does_restart_it(tmp_path, entry_point):
    stand_in.preinstall(CP_PICO, tmp_path)
    (tmp_path / "code.py").rename(tmp_path / entry_point)
    console = stand_in.run(CP_PICO, tmp_path, 6, events=[(2, "append", entry_point, "#")]).console
    _, after = console.split("soft reboot")
    assert_steady_stream(after)


@slow
def test_an_install_by_drive_restarts_it_once_and_only_at_its_end(run):
    events = [
        (1.5, "rename", "lib/q2e_config.py", "lib/partial"),
        (1.6, "append", "code.py", "#"),
        (3.5, "append", "lib/partial", "#"),
        (3.5, "rename", "lib/partial", "lib/q2e_config.py"),
    ]
    before, after = run(CP_PICO, 7, events=events).console.split("soft reboot")
    assert int(frames(before)[-1][2]) > 3500
    assert_steady_stream(after)


@pytest.mark.parametrize(
    ("program", "ending"),
    [("run(on_frame=5)", "TypeError"), pytest.param("run()", "KeyboardInterrupt", marks=slow)],
)
def test_auto_reload_is_on_again_however_the_program_ends(tmp_path, program, ending):
    stand_in.preinstall(CP_PICO, tmp_path)
    (tmp_path / "code.py").write_text(f"from q2e_firmware import run\n{program}")
    result = stand_in.run(CP_PICO, tmp_path, 3, events=[(2, "send", "03")])
    assert ending in result.console
    assert result.autoreload


# Saving, and the watchdog


def nvm_with_no_room():
    nvm = bytearray(b"\xff" * 4096)
    while nvm[-40] == 0xFF:
        NvmStore(nvm).save({"seq": "XYZ"})
    return nvm.hex()


@pytest.mark.parametrize(("board", "is_full"), cases((CP_PICO, True), (CP_ESP32, False)))
def test_a_save_that_erases_the_nvm_says_so_first(run, board, is_full):
    scene = {"nvm": nvm_with_no_room() if is_full else "", "power_fails_in_erase": True}
    console = run(board, 5, events=[(1.5, "type", "save\r")], **scene).console
    before, after = console.split("hard reset")
    assert messages(before)[-1].endswith("a cut while saving can lose all that was saved")
    assert_steady_stream(after)


@slow
def test_a_save_into_blank_nvm_has_no_risk_to_name(run):
    console = run(CP_PICO, 2, power_fails_in_erase=True, events=[(1.5, "type", "save\r")]).console
    assert messages(console)[2:] == ["ok saved settings and calibration"]


@slow
@pytest.mark.parametrize(
    ("remounted", "reply"),
    [(False, "error: nothing saved"), (True, "keep the power on: a cut while saving can damage")],
)
def test_with_no_nvm_a_save_needs_the_drive_and_puts_it_at_risk(run, remounted, reply):
    console = run(CP_STM32, 2, remounted=remounted, events=[(1.5, "type", "save\r")]).console
    assert messages(console)[2].startswith(reply)
    assert ("ok saved" in console) == remounted


@slow
def test_an_esp32s_nvm_takes_save_after_save(run):
    typed = "set seq XYZ\rsave\rset seq ZXZ\rsave\rreset\r"
    after = run(CP_ESP32, 4, events=[(1.2, "type", typed)]).console.split("hard reset")[1]
    assert "damaged" not in after
    assert frames(after)[-1][3] == "ZXZ"


@slow
def test_an_stm32s_save_names_its_risk_outlasts_the_watchdog_and_is_counted_in_ms(run):
    scene = {"erase_s": 3, "events": [(1.5, "type", "save\r")]}
    console = run(PYBOARD, 6, {"watchdog_ms": 2000}, **scene).console
    assert "hard reset" not in console
    warning, outcome = messages(console)[2:]
    assert warning.endswith("can erase every file on this board")
    assert outcome.startswith("ok saved")
    assert int(frames(console)[-1][2]) == pytest.approx(6000, abs=50)


@slow
@pytest.mark.parametrize("board", [CP_ESP32, CP_PICO, ESP32], ids=lambda b: b.title)
def test_a_running_watchdog_takes_a_new_time(run, board):
    console = run(board, 2, {"watchdog_ms": 2000}, typed="set watchdog_ms 5000\r").console
    assert "ok watchdog_ms=5000" in messages(console)
