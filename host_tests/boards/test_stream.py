"""What `q2e build` made, from power-on and through every fault of its wires."""

import numpy as np
import pytest

from q2e_tools.emulator import execute
from q2e_tools.virtual import flight
from q2e_tools.virtual.mpu9250 import TYPICAL, MPU9250Model
from support.emulated import PICO, PYBOARD, on
from support.pico_stream import (
    START_S,
    WatchedBNO055,
    assert_true_to,
    assert_unbroken,
    parse,
)

pytestmark = pytest.mark.boards

RECOVERY_S = 2


def test_100_correct_frames_a_second_from_power_on_without_a_computer(switch_on, chip):
    rig = switch_on(chip, usb_host="absent")
    assert rig.next_frame(START_S).count == 0
    frames = rig.run(3)
    assert len(frames) == pytest.approx(300, abs=2)
    assert_unbroken(rig.frames)
    assert_true_to(chip, rig.frames)
    assert "BNO055 at 0x28" in rig.messages
    assert rig.board.uart.baud == pytest.approx(115200, rel=0.01)


@on(PYBOARD)
def test_an_stm32_keeps_up_with_an_mpu_though_its_uart_blocks(switch_on):
    chip = MPU9250Model(flight.attitude, **TYPICAL)
    rig = switch_on(chip, settings={"sensor": "mpu9250"})
    rig.next_frame(START_S)
    rig.run(0.5)
    assert_unbroken(rig.run(3))
    assert chip.samples_lost == 0


def test_usb_has_the_same_frames_and_the_loop_sleeps_between_them(target, rig):
    board = rig.board
    board.usb.take()
    asleep_s = board.asleep_s
    frames = rig.run(1)
    least_s = 1 / 4 if target.board == "pico" else 1 / 20  # an STM32 waits for its UART awake
    assert board.asleep_s - asleep_s > least_s
    on_usb = [parse(line) for line in board.usb.take().decode().split("\r\n")[1:-1]]
    assert {frame[1:] for frame in frames[3:-3]} <= {frame[1:] for frame in on_usb}


@on(PICO)
@pytest.mark.parametrize(("i2c_hz", "within_s"), [(400_000, 0.0005), (100_000, 0.001)])
def test_frames_start_10_ms_apart_into_the_band_and_out_of_it(switch_on, i2c_hz, within_s):
    # A frame and a garbage collection just fit in a period, and at 100 kHz just overrun it.
    chip = WatchedBNO055(lambda t_s: flight.noisy_attitude(4 * t_s))
    rig = switch_on(chip, settings={"i2c_hz": i2c_hz})
    rig.next_frame(START_S)
    rig.run(0.1)
    frames = rig.run(4)
    assert {"L" in frame.flags for frame in frames} == {True, False}
    periods_s = np.diff([frame.start_s for frame in frames])
    np.testing.assert_allclose(periods_s, 0.01, atol=within_s)


@on(PICO)
def test_no_command_holds_a_frame_up_for_long(rig):
    rig.run(0.1)
    frames = []
    for command in ("status", "help", "tare", "set seq ZXZ", "set mount +y-x+z", "set rate 5"):
        rig.board.usb.send(command.encode() + b"\n")
        frames += rig.run(0.4)
    assert_unbroken(frames)
    assert np.diff([frame.start_s for frame in frames]).max() < 0.012


def test_it_streams_again_within_2_s_of_each_fault_of_the_sensor(rig, chip):
    bus = rig.board.bus

    def unplug_and_return():
        bus.unplug()
        rig.run(0.02)
        assert rig.run(1.5) == []
        assert any(message.startswith("no sensor: tried 0x28") for message in rig.messages)
        bus.plug()

    def hold_sda_low():
        bus.stuck_clocks = 5

    for fault in (unplug_and_return, bus.brown_out, hold_sda_low):
        fault()
        returned_s = rig.board.now_s
        rig.run(0.02)
        assert rig.next_frame(RECOVERY_S).start_s - returned_s < RECOVERY_S, fault.__name__
        frames = rig.run(0.3)
        assert_unbroken(frames)
        assert_true_to(chip, frames)
    assert rig.status()["exceptions"] == "0"


def test_a_sensor_that_comes_after_power_on_is_found(target, switch_on, chip):
    pins = b"SDA GP4, SCL GP5" if target.board == "pico" else b"SDA X10, SCL X9"  # as printed on it
    rig = switch_on(chip)
    rig.board.bus.unplug()
    rig.board.run_until(lambda: pins in rig.board.uart.from_board, START_S)
    rig.board.bus.plug()
    rig.next_frame(RECOVERY_S)
    assert_true_to(chip, rig.run(0.3))


def test_a_stalled_usb_host_costs_whole_frames_on_usb_only(target, rig):
    board = rig.board
    first = len(rig.frames)
    board.usb.host = "stalled"
    rig.run(1.5)
    board.usb.host = "reading"
    rig.run(0.3)
    assert_unbroken(rig.frames[first:])
    lines = board.usb.take().decode().split("\r\n")[:-1]
    first_frame = next(n for n, line in enumerate(lines) if line.startswith("$"))
    counts = [parse(line).count for line in lines[first_frame:] if not line.startswith("# ")]
    lost = counts[-1] - counts[0] + 1 - len(counts)
    buffered = 20 if target.board == "pico" else 30  # frames, at most
    assert 150 - buffered < lost == int(rig.status()["usb_dropped"])
    assert counts[-1] >= rig.frames[first].count + 175


def test_ctrl_c_gives_the_repl_and_ctrl_d_the_stream(rig, chip):
    board = rig.board
    assert execute(board, "print(6 * 7)") == "42\n"
    rig.run(0.1)
    assert rig.run(0.3) == []
    assert not board.uart.from_board, "it stopped in mid-line"
    board.usb.send(b"\x02\x04")  # leave the raw REPL, then reboot
    assert rig.next_frame(START_S).count == 0
    assert_true_to(chip, rig.run(0.3))
