"""`q2e demo --app` and `q2e sim --app`."""

import asyncio
import signal
import subprocess
import sys
import time
from textwrap import dedent

import numpy as np
import pytest

from q2e_firmware import start
from q2e_firmware.firmware import Firmware
from q2e_tools import connect
from q2e_tools.virtual.board import demo_board
from q2e_tools.virtual.program.runner import Program
from support.boards import is_unbroken
from support.programs import try_program

RUN = "from q2e_firmware import run, run_async\n"


@pytest.fixture
def attempt(tmp_path, capsysbinary):
    def run(text, seconds=1, *words):
        (tmp_path / "app.py").write_text(dedent(text), encoding="utf-8")
        return try_program(capsysbinary, tmp_path / "app.py", seconds, *words)

    return run


def test_a_file_that_only_defines_on_frame_gets_the_frames_of_the_wire(attempt):
    outcome = attempt("def on_frame(frame):\n    print(frame.count, frame.angles[0])\n", 2)
    got = np.array([line.split() for line in outcome.lines], dtype=float)
    sent = np.array([(frame.count, frame.angles[0]) for frame in outcome.frames])
    assert len(sent) > 100 and got == pytest.approx(sent, abs=0.006)


@pytest.mark.parametrize("sensor", ["bno055", "mpu9250", "bno08x"])
def test_a_sensor_of_the_programs_own_is_on_the_virtual_bus_and_clock(attempt, sensor):
    text = """
        from machine import I2C, Pin
        import q2e_imu

        i2c = I2C(1, sda=Pin(2), scl=Pin(3))
        sensor = q2e_imu.detect(i2c)
        sensor.notices.append("mine")
        print(i2c.scan() == [sensor.address])
    """
    outcome = attempt(text, 3, "--sensor", sensor)
    assert outcome.printed() == ["True"] and "mine" in outcome.messages
    assert outcome.frames[-1].angles == pytest.approx((35, -10, -30), abs=2)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("x = 1\ndef on_frame(frame)\n", "app.py, line 2: expected ':'"),
        (RUN + "return\n", "app.py, line 2: 'return' outside function"),
        ("print('hello')\n", "must define on_frame(frame), or call q2e_firmware.run"),
        (RUN, "app.py ended without starting the stream: call run("),
        (RUN + "run_async()\n", "or await run_async("),
        (RUN + "import sys\nsys.exit()\n", "ended without starting"),
        (RUN + "import no_servo\n", "app.py, line 2: there is no module no_servo beside"),
        (RUN + "from machine import Timer\n", "line 2: the virtual board's machine has no Timer"),
        (RUN + "import machine\nmachine.ADC(0)\n", "has no ADC, only Pin, PWM, I2C"),
        (RUN + "import board\n", "board is CircuitPython's"),
        (RUN + "def f():\n    1 / 0\nf()\n", "app.py, line 3: ZeroDivisionError: division by zero"),
        (RUN + "run(on_frame=3)\n", "line 2: TypeError: on_frame must be a function"),
        (RUN + "from machine import *\nPWM(Pin(1), duty_u16=0.5)\n", "can't convert float to int"),
    ],
)
def test_a_program_that_cannot_run_gets_one_line(attempt, text, says):
    outcome = attempt(text)
    (line,) = outcome.lines
    assert outcome.status == 1 and says in line


def test_a_missing_file_is_named(tmp_path, capsysbinary):
    outcome = try_program(capsysbinary, tmp_path / "absent.py", 1)
    assert outcome.status == 1 and "absent.py: No such file" in outcome.lines[0]


@pytest.mark.parametrize("waiting", ["time.sleep(100)", "time.ticks_ms()"])
def test_a_loop_that_never_reaches_run_is_told_so_and_ends_on_time(attempt, waiting):
    outcome = attempt(RUN + f"import time\ntime.sleep(3)\nwhile True:\n    {waiting}\n", 3.1)
    assert outcome.status == 0 and "has not started the stream yet" in outcome.lines[0]


def test_a_failing_on_frame_is_reported_with_its_line_and_the_stream_goes_on(attempt):
    outcome = attempt("def on_frame(frame):\n    frame.angle\n", 1.5)
    assert outcome.status == 0 and len(outcome.frames) > 60 and is_unbroken(outcome.frames)
    assert 'app.py", line 2, in on_frame' in "\n".join(outcome.messages)


def test_sleeping_takes_the_boards_time(attempt):
    text = """
        import utime

        def on_frame(frame):
            began = utime.ticks_ms()
            utime.sleep_ms(50)
            over_the_wrap = utime.ticks_diff(utime.ticks_add(2**30 - 1, 3), 2**30 - 1)
            print(utime.ticks_diff(utime.ticks_ms(), began), over_the_wrap)
    """
    outcome = attempt(text, 2)
    assert set(outcome.lines) <= {"50 3", "51 3"} and 20 <= len(outcome.lines) <= 24


def test_tasks_are_as_on_a_board(attempt):
    text = """
        import uasyncio as asyncio
        from q2e_firmware import run_async

        async def fail(why):
            await asyncio.sleep_ms(100)
            raise ValueError(why)

        async def spin():
            while True:
                await asyncio.sleep(0)

        async def main():
            try:
                await asyncio.create_task(fail("awaited"))
            except ValueError:
                await asyncio.wait_for_ms(run_async(), 1400)

        kept = asyncio.create_task(fail("alone")), asyncio.create_task(spin())
        try:
            asyncio.run(main())
        except asyncio.TimeoutError:
            print("the end", end="")
    """
    outcome = attempt(text, 60)
    failure, printed, remark = outcome.lines
    assert "a task failed" in failure and failure.endswith("line 7: ValueError: alone")
    assert (printed, remark) == ("the end", "# app.py has ended, and the stream with it")
    assert outcome.status == 0 and outcome.frames[-1].ms == pytest.approx(1400, abs=11)


def test_modules_beside_it_share_its_pins_and_what_a_board_may_lack_is_named(attempt, tmp_path):
    (tmp_path / "lib" / "parts").mkdir(parents=True)
    (tmp_path / "lib" / "parts" / "__init__.py").write_text("from . import lamp\n")
    (tmp_path / "lib" / "parts" / "lamp.py").write_text("from machine import Pin\nPIN = Pin(2)\n")
    text = """
        import dataclasses, math, parts.lamp
        from machine import Pin
        from q2e_orientation import unit

        Pin("GP2", Pin.OUT, value=const(1))
        print(parts.lamp.PIN.value(), Pin(3, Pin.IN, Pin.PULL_UP)(), Pin(4, Pin.IN)())
        on_frame = id
    """
    assert attempt(text, 0.05).lines == [
        "# dataclasses comes from this computer: a board may not have it",
        "# parts is beside your program: copy it to the board too",
        "1 1 0",
        "# 0.00 s: pin 2: high",
    ]


def test_pwm_takes_each_kind_of_duty(attempt):
    text = """
        from time import sleep
        from machine import PWM, Pin

        pwm = PWM(Pin(0), freq=50)
        sleep(0.2)
        for change in "duty_u16(16384)", "freq(100)", "duty_ns(10**6)", "freq(50)", "duty(2000)":
            eval("pwm." + change)
            sleep(0.2)
        print(pwm.freq(), pwm.duty_u16(), pwm.duty_ns())
        pwm.deinit()
        on_frame = id
    """
    outcome = attempt(text, 1.3)
    assert outcome.printed() == ["50 65535 20000000"]
    assert [doing.removeprefix("PWM ") for _, doing in outcome.changes(0)] == [
        "stopped",
        "50 Hz, 25.0 %, 5000 us",
        "100 Hz, 25.0 %, 2500 us",
        "100 Hz, 10.0 %, 1000 us",
        "50 Hz, 5.0 %, 1000 us",
        "50 Hz, 100.0 %, 20000 us",
        "stopped",
    ]


def test_the_computers_own_modules_are_as_they_were(attempt):
    before = start.Firmware, start._open_hardware, sys.stdout, asyncio.run, time.sleep
    assert attempt(RUN + "import asyncio, machine\nasyncio.run(run_async())\n", 0.1).status == 0
    assert before == (Firmware, start._open_hardware, sys.stdout, asyncio.run, time.sleep)
    assert "machine" not in sys.modules or not hasattr(sys.modules["machine"], "SoftI2C")


@pytest.mark.parametrize("starting", ["run(on_frame)", "asyncio.run(run_async(on_frame))"])
def test_a_reset_starts_the_program_again_with_what_was_saved(starting, tmp_path):
    text = f"{RUN}import asyncio\nprint('started')\non_frame = id\n{starting}\n"
    (tmp_path / "app.py").write_text(text)
    board, printed = demo_board(), []
    board.usb.send(b"set seq XYZ\nsave\nreset\n")
    Program(tmp_path / "app.py", board).run(lambda: board.clock.now_us > 2e6, printed.append)
    assert printed == ["started", "started"]
    assert b",XYZ," in board.usb.take().rpartition(b"ok resetting")[2]


def test_ctrl_c_ends_a_program_that_answers_it_with_a_reset(attempt):
    text = """
        import machine, signal
        from q2e_firmware import run

        try:
            run(lambda frame: signal.raise_signal(signal.SIGINT))
        finally:
            machine.reset()
    """
    outcome = attempt(text, 3)
    assert outcome.status == 0 and outcome.messages.count("BNO055 at 0x28") == 1


def test_the_program_cannot_swallow_the_callers_error(tmp_path):
    (tmp_path / "app.py").write_text("import time\ndef on_frame(frame):\n    time.sleep(9)\n")
    board = demo_board()

    def turn():
        if board.clock.now_us > 2e6:
            raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        Program(tmp_path / "app.py", board).run(turn, print)
    assert board.clock.now_us < 2.1e6


@pytest.mark.slow
def test_sim_serves_the_program_and_ctrl_c_reaches_it(tmp_path):
    text = """
        from machine import Pin
        from q2e_firmware import run

        def on_frame(frame):
            print("roll", frame.angles[2])

        Pin(7, Pin.OUT).on()
        try:
            run(on_frame)
        finally:
            print("parked")
    """
    (tmp_path / "app.py").write_text(dedent(text))
    command = [sys.executable, "-m", "q2e_tools", "sim", "--app", tmp_path / "app.py"]
    heard = []
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as sim:
        try:
            with connect(sim.stdout.readline().strip(), listener=heard.append) as imu:
                imu.set("seq", "XYZ")
                assert [imu.read().seq for _ in range(10)] == ["XYZ"] * 10 and not imu.damaged
        finally:
            sim.send_signal(signal.SIGINT)
        shown = sim.communicate()[1]
    assert any(getattr(event, "text", "").startswith("roll ") for event in heard)
    assert sim.returncode == 0 and "pin 7: high" in shown and shown.endswith("parked\n")
