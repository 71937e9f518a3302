"""The peripherals of the emulated boards, as the stock interpreters see them."""

from errno import EIO

import numpy as np
import pytest

from q2e_tools.emulator import ScriptError, execute, run_script
from q2e_tools.emulator.product import power_on
from q2e_tools.emulator.repl import start
from support.emulated import PICO, PICO_CIRCUITPYTHON, PYBOARD, on

pytestmark = pytest.mark.boards

I2C = {
    "pico": "import machine; i2c = machine.I2C(0, sda=4, scl=5, freq=400_000)\n",
    "pyboard": "import machine; i2c = machine.I2C(1, freq=400_000)\n",
}
I2C_HZ = {"pico": 400e3, "pyboard": 336e3}  # the nearest below 400 kHz that an STM32 can divide
SCL = {"pico": 5, "pyboard": "X9"}
INT = {"pico": 6, "pyboard": "Y3"}
UART = {"pico": 0, "pyboard": 6}


class Memory:
    """The simplest chip: registers behind a pointer. Register 0xFF refuses to be written."""

    def __init__(self):
        self.power_cycle(0)

    def select(self, address, now_us):
        return address == 0x50

    def write(self, data):
        if data[0] == 0xFF:
            raise OSError(EIO)
        self.pointer = data[0]
        self.registers[self.pointer : self.pointer + len(data) - 1] = data[1:]

    def read(self, count):
        self.pointer += count
        return self.registers[self.pointer - count : self.pointer]

    def power_cycle(self, now_us):
        self.pointer = 0
        self.registers = bytearray(range(255))


class Slow(Memory):
    """It stretches the clock before a read, and pulls INT low in every other 10 ms."""

    held_us = 3000

    def hold_clock(self, limit_us):
        return min(self.held_us, limit_us)

    def interrupt(self, now_us):
        return now_us % 20_000 < 10_000


@pytest.fixture(params=[PICO, PYBOARD])
def target(request):
    return request.param


@pytest.fixture
def board(target):
    with power_on(*target, None, Memory()) as board:
        yield board


@on(PICO, PICO_CIRCUITPYTHON, PYBOARD)
def test_a_script_sees_the_folder_and_its_failure_is_reported(target, tmp_path):
    (tmp_path / "lib" / "a_long_package_name").mkdir(parents=True)
    (tmp_path / "lib" / "a_long_package_name" / "part.py").write_text("import sys")
    source = "from a_long_package_name.part import sys\nprint(sys.implementation.name)\n1 / 0"
    with pytest.raises(ScriptError, match=f"(?s)^{target.runtime}\nTraceback.*ZeroDivisionError"):
        run_script(target.runtime, source, tmp_path, board=target.board)


def test_a_script_that_never_ends_times_out(board):
    with pytest.raises(TimeoutError, match="emulated seconds"):
        execute(board, "import time; time.sleep(100)", timeout_s=1)
    assert execute(board, "print(6 * 7)") == "42\n"


def test_i2c_reaches_the_chip_and_takes_nine_bits_a_byte(target, board):
    source = I2C[target.board]
    source += "i2c.writeto_mem(0x50, 2, b'ab'); print(i2c.readfrom_mem(0x50, 1, 4), i2c.scan())"
    assert execute(board, source) == "b'\\x01ab\\x04' [80]\n"
    read = board.bus.transfers[1]
    assert (read.bytes_written, read.bytes_read) == (1, 4)
    assert read.end_s - read.start_s == pytest.approx((7 * 9 + 3) / I2C_HZ[target.board], rel=0.1)


@pytest.mark.parametrize("count", [1, 2, 3, 20])
def test_a_read_with_no_register_takes_just_its_bytes(target, board, count):
    source = f"print(*i2c.readfrom(0x50, {count}), *i2c.readfrom(0x50, 1))"
    printed = execute(board, I2C[target.board] + "i2c.writeto(0x50, bytes(1))\n" + source)
    assert list(map(int, printed.split())) == list(range(count + 1))


def test_i2c_faults_raise_what_they_raise_on_a_board(target, board):
    open_bus = I2C[target.board]
    no_answer = "EIO" if target.board == "pico" else "ENODEV"
    execute(board, open_bus)
    if target.board == "pico":  # the pyboard's model cannot tell which byte is the last
        assert execute(board, "print(i2c.writeto(0x50, bytes((0xFF, 0))), 'of 2')") == "1 of 2\n"
    with pytest.raises(ScriptError, match=no_answer):
        execute(board, "i2c.readfrom_mem(0x51, 0, 1)")
    board.bus.unplug()
    with pytest.raises(ScriptError, match=no_answer):
        execute(board, "i2c.readfrom_mem(0x50, 0, 1)")
    board.bus.plug()
    board.bus.stuck_clocks = 3
    with pytest.raises(ScriptError, match="ETIMEDOUT"):
        execute(board, "i2c.readfrom_mem(0x50, 0, 1)")
    clock = f"scl = machine.Pin({SCL[target.board]!r}, machine.Pin.OPEN_DRAIN)\n"
    clock += "for level in (1, 0) * 3: scl(level)\n"
    assert execute(board, clock + open_bus + "print(i2c.readfrom_mem(0x50, 7, 1)[0])") == "7\n"


def test_a_chip_can_stretch_the_clock_and_signal_on_its_int_pin(target):
    chip = Slow()
    with power_on(*target, None, chip) as board:
        assert execute(board, I2C[target.board] + "print(i2c.readfrom(0x50, 2)[1])") == "1\n"
        (read,) = board.bus.transfers
        assert read.end_s - read.start_s == pytest.approx(0.003, abs=0.0002)
        chip.held_us = 1_000_000
        with pytest.raises(ScriptError, match="ETIMEDOUT"):
            execute(board, "i2c.readfrom(0x50, 2)")
        source = f"import time; pin = machine.Pin({INT[target.board]!r}, machine.Pin.IN)\n"
        source += "print(sum(time.sleep_ms(1) or pin() for _ in range(100)))"
        assert int(execute(board, source)) == pytest.approx(50, abs=6)


def test_the_uart_moves_at_its_baud_rate_both_ways(target, board):
    execute(
        board, f"import machine, time; uart = machine.UART({UART[target.board]}, 9600, rxbuf=256)"
    )
    message = bytes(range(100))
    board.uart.send(message)
    execute(board, "time.sleep(0.2); uart.write(uart.read()); time.sleep(0.2)")
    np.testing.assert_allclose(np.diff(board.uart.times_s), 10 / 9600, rtol=1e-3)
    assert board.uart.take() == message


def test_no_byte_is_lost_while_the_interpreter_spins_and_writes(target, board):
    source = f"""
import machine, time
uart = machine.UART({UART[target.board]}, 115200, rxbuf=4096)
for n in range(250):
    time.sleep_us(500 + n)
    uart.write("a few bytes")
print(uart.any())
"""
    start(board, source)
    board.run(0.02)
    board.uart.send(bytes(2000))
    board.run_until(lambda: b"\x04" in board.usb.from_board, 1)
    assert board.usb.take().split()[0] == b"2000"


def test_a_stalled_host_blocks_print_and_loses_nothing_when_it_reads_again(target, board):
    loop = "for n in range(40): print('x' * 50); uart.write('.')"
    uart = f"uart = machine.UART({UART[target.board]}, 115200)"
    start(board, f"import machine, time; {uart}; time.sleep(0.1)\n{loop}")
    board.usb.host = "stalled"
    board.run(0.4)
    assert len(board.uart.take()) < (10 if target.board == "pico" else 20)  # its buffer has 1 KiB
    board.usb.host = "reading"
    board.run(0.2)
    assert board.usb.take().count(b"x") == 40 * 50


def test_only_the_flash_outlives_each_kind_of_reset(board):
    execute(board, "with open('kept', 'w') as file: file.write('q2e' * 2000)")
    board.power_cycle()
    start(board, "import machine, time; time.sleep(0.1); machine.reset()")
    board.run(0.5)
    start(board, "import machine; machine.WDT(timeout=300)")
    armed_s = board.now_s
    board.run(0.5)
    assert [reset.cause for reset in board.resets] == ["power", "software", "watchdog"]
    assert board.resets[-1].time_s - armed_s == pytest.approx(0.3, abs=0.02)
    assert execute(board, "print(open('kept').read() == 'q2e' * 2000, 'file' in dir())") == (
        "True False\n"
    )


def test_sleep_is_told_from_spinning(board):
    def awake_s(source):
        before_s = board.now_s - board.asleep_s
        execute(board, source)
        return board.now_s - board.asleep_s - before_s

    assert awake_s("import time; time.sleep_ms(100)") == pytest.approx(0, abs=0.01)
    assert awake_s("for _ in range(200): time.sleep_us(500)") == pytest.approx(0.1, abs=0.01)
