"""`q2e flash` and `q2e doctor` through the real mpremote, on the stock interpreters."""

import pytest

from q2e import from_euler
from q2e_tools.cli import main
from q2e_tools.deploy import boards
from q2e_tools.deploy.build import build
from q2e_tools.deploy.install import write_folder
from q2e_tools.emulator import Pico
from q2e_tools.emulator.product import write_firmware
from q2e_tools.virtual.bno055 import BNO055Model
from support.emulated_console import console_of

pytestmark = pytest.mark.pico

ANGLES = "yaw 40.0, pitch -25.0, roll 110.0"


def still_sensor():
    return BNO055Model(lambda _: from_euler((40, -25, 110), degrees=True))


@pytest.fixture
def q2e(capsys):
    def run(*words):
        status = main(words)
        return status, "".join(capsys.readouterr())

    return run


def test_flash_twice_the_second_time_over_running_firmware_with_a_watchdog(q2e, tmp_path):
    (tmp_path / "main.py").write_text("print('mine')")
    with Pico("micropython", tmp_path, still_sensor()) as pico, console_of(pico) as port:
        first = q2e("flash", "--port", port, "--set", "watchdog_ms=2000")
        second = q2e("flash", "--port", port)
    assert (first[0], second[0]) == (0, 0), first[1] + second[1]
    assert "your main.py as main.py.bak" in first[1]
    assert "(native armv6m)" in first[1]
    assert "Copied   2 of" in second[1]
    assert ANGLES in first[1]
    assert ANGLES in second[1]


def test_doctor_finds_all_well(q2e, runtime, tmp_path):
    write_firmware(runtime, tmp_path)
    with Pico(runtime, tmp_path, still_sensor()) as pico:
        pico.run_until(lambda: b"$PQ2E" in pico.usb.take(), 30)
        with console_of(pico) as port:
            status, report = q2e("doctor", "--port", port)
    assert status == 0, report
    assert "BNO055 at 0x28 (id 0xa0)" in report
    assert ANGLES in report


def test_the_packed_form_runs_on_a_real_interpreter(tmp_path):
    made = build(boards.load("pico"), fits=lambda candidate: "packed" in candidate.form)
    write_folder(made, tmp_path)
    with Pico("micropython", tmp_path, still_sensor()) as pico:
        pico.run_until(lambda: b"$PQ2E" in pico.usb.take(), 10)
        pico.run(0.1)
        last_frame = [line for _, line in pico.uart.take_lines() if "$PQ2E" in line][-1]
    assert list(map(float, last_frame.split(",")[4:7])) == pytest.approx((40, -25, 110), abs=0.02)
