"""The stream: its timing, and what it does when the sensor, the bus or a port fails."""

import random
from itertools import pairwise

import pytest

from q2e_firmware.port import Paced
from q2e_tools.virtual import flight
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard
from q2e_tools.virtual.mpu9250 import MPU9250Model
from support.boards import POSE_DEG, Pose, ask, fields, is_unbroken, listen, split, streaming
from support.rotations import quaternion_of

NO_SENSOR = "no sensor: tried 0x28 0x29 0x68 0x69 0x4a 0x4b on SDA GP4, SCL GP5"


def test_both_ports_get_the_same_hundred_frames_a_second_at_100_khz():
    board = streaming()
    frames, messages = listen(board, 1)
    assert (frames, messages) == split(board.usb.take())
    assert (len(frames), messages, board.bus.frequency_hz) == (100, [], 100_000)
    assert frames[0].angles == pytest.approx(POSE_DEG, abs=0.011)
    assert (frames[0].seq, frames[0].flags) == ("ZYX", "")


@pytest.mark.parametrize("rate_hz", [1, 7, 30, 60, 100, 150])
def test_any_rate_is_kept_without_drift(rate_hz):
    frames, _ = listen(streaming(rate_hz=rate_hz), 4.1)
    assert is_unbroken(frames)
    assert frames[3 * rate_hz].ms - frames[0].ms == pytest.approx(3000, abs=1)


def test_a_wrap_of_the_ticks_and_of_the_count_does_not_show():
    board = streaming()
    board.clock.sleep(63)  # both tick counters wrap at 65 s
    board.firmware.stream.frames = 65500
    frames, _ = listen(board, 2)
    assert is_unbroken(frames)
    assert frames[-1].count < 200
    assert {later.ms - earlier.ms for earlier, later in pairwise(frames[2:])} == {10}
    assert frames[-1].ms == pytest.approx(66_000, abs=15)


def test_a_stall_is_counted_and_no_burst_follows():
    board = streaming()
    board.clock.sleep(0.5)
    assert len(listen(board, 0.1)[0]) <= 12
    assert 48 <= int(fields(board, "status")["late_samples"]) <= 50


def test_a_slow_rate_still_holds_through_the_pole_and_keeps_a_jump():
    pose = Pose((0, 80, 20))
    board = streaming(pose, rate_hz=1)
    board.run(0.2)
    pose.turn_to((100, 90, 20))
    first, second = listen(board, 2)[0]
    assert (first.flags, second.flags) == ("LJ", "L")
    assert second.angles == pytest.approx((100, 90, 20), abs=0.02)


def test_with_no_sensor_it_says_so_each_second_and_keeps_trying():
    board = VirtualBoard(None)
    frames, messages = listen(board, 5.5)
    assert (frames, messages[1:]) == ([], [NO_SENSOR] * 5)
    assert "sensor=none" in ask(board, "status")
    board.bus.chips.append(BNO055Model(Pose(), address=0x29))
    board.bus.plug()
    frames, messages = listen(board, 2)
    assert messages[-1] == "BNO055 at 0x29"
    assert len(frames) > 100


def test_a_sensor_that_only_gives_zeros_is_reported():
    frames, messages = listen(VirtualBoard(BNO055Model(lambda t_s: (0, 0, 0, 0))), 5)
    assert frames == []
    assert messages[-1] == "no reading: the BNO055 at 0x28 answers but gives no attitude"


@pytest.mark.parametrize("sensor", ["auto", "adafruit"])
def test_no_frame_while_unplugged_and_frames_within_two_seconds_after(sensor):
    board = streaming(sensor=sensor)
    last = listen(board, 1)[0][-1]
    board.bus.unplug()
    frames, messages = listen(board, 2.5)
    assert frames == []
    assert [message[:20] for message in messages] == [NO_SENSOR[:20]] * 3
    board.bus.plug()
    frames, _ = listen(board, 2)
    assert is_unbroken([last, *frames])
    assert frames[0].angles == last.angles
    assert fields(board, "status")["sensor_losses"] == "1"


def test_one_kind_of_sensor_can_be_swapped_for_the_other():
    board = streaming()
    board.bus.chips[:] = [MPU9250Model(Pose(), address=0x69)]
    board.bus.plug()
    frames, messages = listen(board, 2)
    assert (messages[-1], board.bus.frequency_hz) == ("MPU-9250 at 0x69", 400_000)
    assert frames[-1].angles == pytest.approx(POSE_DEG, abs=1)


def test_a_stuck_bus_is_freed():
    board = streaming()
    board.bus.stuck = True
    assert len(listen(board, 1)[0]) > 50
    assert fields(board, "status")["bus_frees"] == "1"
    assert board.chip.resets == 0


def test_a_bus_that_cannot_be_clocked_by_hand_is_still_used(monkeypatch):
    monkeypatch.delattr(VirtualBoard, "free_i2c")
    assert len(listen(streaming(), 1)[0]) == 100


def test_an_unexpected_exception_is_reported_and_the_stream_restarts():
    board = streaming()

    def explode(*transfer):
        board.bus.tamper = None
        raise MemoryError("out of heap")

    board.bus.tamper = explode
    frames, messages = listen(board, 2)
    assert messages[0] == "restarting after MemoryError('out of heap')"
    assert len(frames) > 100
    assert fields(board, "status")["exceptions"] == "1"


def test_an_exception_in_idle_time_is_survived_too(monkeypatch):
    board = streaming()
    with monkeypatch.context() as patch:
        patch.setattr(board, "collect_garbage", lambda: 1 / 0)
        assert "restarting after ZeroDivisionError" in listen(board, 0.2)[1][0]
    assert len(listen(board, 2)[0]) > 50


def test_ctrl_c_gets_out_of_the_loop():
    board = streaming()

    def interrupt(*transfer):
        raise KeyboardInterrupt

    board.bus.tamper = interrupt
    with pytest.raises(KeyboardInterrupt):
        board.step()


@pytest.mark.parametrize(("stalled", "other"), [("usb", "uart"), ("uart", "usb")])
def test_a_stalled_port_drops_whole_frames_and_the_other_goes_on(stalled, other):
    board = streaming()
    for step in range(200):
        getattr(board, stalled).stalled = step < 100
        board.step()
    all_frames, _ = listen(board, 0, other)
    some_frames, _ = split(getattr(board, stalled).take())
    assert len(all_frames) == 200
    assert set(some_frames) < set(all_frames)
    assert some_frames[1].ms >= 2000  # only the frame that met the stall arrives late
    status = fields(board, "status")
    assert int(status[f"{stalled}_dropped"]) == 200 - len(some_frames) > 90
    assert status[f"{other}_dropped"] == "0"


def test_a_host_that_writes_and_never_reads_is_still_obeyed():
    board = streaming()
    board.usb.stalled = True
    board.usb.send(b"status\nset seq XYZ\n")
    assert listen(board, 1.5)[0][-1].seq == "XYZ"


@pytest.mark.parametrize("seed", range(3))
def test_short_writes_never_break_a_line(seed):
    board, chance = streaming(flight.noisy_attitude), random.Random(seed)
    board.uart.takes = lambda length: chance.choice((None, 0, chance.randint(0, length)))
    board.uart.send(b"help\nstatus\n")
    board.run(3)
    board.uart.takes = None
    frames, messages = listen(board, 0.1)
    assert len(frames) > 250
    assert messages.count("ok") == 2


@pytest.mark.parametrize(("format_name", "keeps_up"), [("q2e", True), ("json", False)])
def test_a_uart_with_no_buffer_gets_4_ms_at_a_time_and_its_replies(format_name, keeps_up):
    board, sizes = streaming(format=format_name), []

    def blocking_write(data):
        sizes.append(len(data))
        board.clock.sleep_us(87 * len(data))
        return board.uart.write(data)

    board.firmware.ports[0].line = Paced(board.uart.read, blocking_write, 115200, 0, board.ticks_us)
    board.chip.source = Pose((-101, -52, -103))
    assert ask(board, "get seq", port="uart", seconds=2) == ["seq=ZYX", "ok"]
    assert max(sizes) == 4000 // 87
    assert (board.firmware.ports[0].dropped_frames == 0) == keeps_up


def test_the_uart_is_never_offered_more_than_its_baud_rate_carries():
    board = streaming(baud=9600, rate_hz=16)
    board.uart.send(b"help\n" * 3)
    board.run(2)
    assert 1800 < len(board.uart.take()) <= 2 * 960 + 128


def test_continuous_counts_turns_on_the_wire():
    board = streaming(lambda t_s: quaternion_of("ZYX", (0, 180 * (t_s - 0.7), 0)), continuous=True)
    yaw, pitch, roll = listen(board, 3.9)[0][-1].angles
    assert (yaw, pitch, roll) == pytest.approx((0, 755, 0), abs=3)


def test_the_watchdog_is_off_until_asked_for_and_then_fed_through_any_fault():
    board = streaming()
    assert board.feed_watchdog is None
    assert ask(board, "set watchdog_ms 2000") == ["ok watchdog_ms=2000"]
    board.bus.unplug()
    board.run(3)
    assert "ok watchdog_ms=off" in ask(board, "set watchdog_ms off")
    board.run(3)
    assert board.feed_watchdog is not None
    assert board.watchdog_resets == 0
