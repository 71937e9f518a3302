"""`machine` and `time` of the rp2, esp32 and stm32 ports, refusing what their C sources refuse."""

import _asyncio
import os
from errno import EIO, ENODEV

import micropython
from upstream import rp2_i2c, rp2_uart
from wires import NEW_IDF_LIMIT_US, OLD_IDF_LIMIT_US
from world import Module, Reset

_TICKS_MASK = (1 << 30) - 1
_UART_KEYWORDS = {
    "rp2": "bits parity stop tx rx cts rts timeout timeout_char invert flow txbuf rxbuf",
    "esp32": "bits parity stop tx rx cts rts timeout timeout_char invert flow txbuf rxbuf",
    "pyboard": "bits parity stop flow timeout timeout_char rxbuf read_buf_len",
}

world = board = None


def modules(the_world, the_board):
    global world, board
    world, board = the_world, the_board
    machine = Module(Pin=Pin, I2C=I2C, SoftI2C=SoftI2C, UART=UART, WDT=WDT, reset=_reset)
    machine.idle = lambda: world.sleep_us(100)
    machine.reset_cause = lambda: 3 if world.bites else 1
    machine.PWRON_RESET, machine.WDT_RESET = 1, 3
    time = Module(
        sleep=lambda seconds: world.sleep_us(int(seconds * 1e6)),
        sleep_ms=lambda ms: world.sleep_us(_integer(ms) * 1000),
        sleep_us=lambda us: world.sleep_us(_integer(us)),
        ticks_ms=lambda: _ticks(world.clock.ticks_ms, world.stalled_us // 1000),
        ticks_us=lambda: _ticks(world.clock.ticks_us, world.stalled_us),
        time_ns=lambda: world.clock.now_us * 1000,
        ticks_add=lambda ticks, delta: (ticks + delta) & _TICKS_MASK,
        ticks_diff=lambda end, start: ((end - start + (1 << 29)) & _TICKS_MASK) - (1 << 29),
    )
    found = {"machine": machine, "time": time}
    found["micropython"] = Module(**{name: getattr(micropython, name) for name in dir(micropython)})
    found["micropython"].kbd_intr = lambda char: setattr(world, "interrupt_char", char)
    found["_asyncio"] = Module(Task=_asyncio.Task, TaskQueue=TaskQueue)
    if board["platform"] == "rp2":
        machine.mem16 = {0x50100090: 0}  # the console's USB endpoint, always idle
    if board["platform"] == "pyboard":
        found["pyb"] = Module(USB_VCP=lambda: Module(send=lambda data, timeout: world.show(data)))
        found["os"] = Module(sync=lambda: None, statvfs=_statvfs)
        found["os"].mount, found["os"].umount = os.mount, os.umount
        for name in ("getcwd", "listdir", "mkdir", "remove", "rename", "rmdir", "stat"):
            setattr(found["os"], name, getattr(os, name))
    return found


def _ticks(counter, missed):
    world.pass_time(2)
    return (counter() - missed) & _TICKS_MASK


def _statvfs(path):
    """FAT in 512-byte clusters, on the chip's own flash."""
    total = board.get("clusters", 4000)
    return 512, 512, total, total - _clusters_in(path)


def _clusters_in(folder):
    paths = [folder + "/" + name for name in os.listdir(folder)]
    return sum(
        1 + _clusters_in(path) if os.stat(path)[0] & 0x4000 else -(-os.stat(path)[6] // 512)
        for path in paths
    )


def _reset():
    raise Reset


def _integer(value):
    if not isinstance(value, int):
        raise TypeError("can't convert %s to int" % type(value).__name__)
    return value


def _chip_pin(pin):
    if isinstance(pin, Pin):
        return pin.id
    if pin not in board["pins"]:
        raise ValueError("invalid pin")
    if pin in board.get("taken", ()):
        raise SystemError("pin %s is in use by the module itself" % pin)
    return board["pins"][pin]


def _bus_pin(pin, is_uart=False):
    """Release 1.20 takes only a Pin, except that an ESP32's UART takes only a number."""
    if world.release < (1, 21):
        if is_uart and board["platform"] == "esp32":
            _integer(pin)
        elif not isinstance(pin, Pin):
            raise ValueError("expecting a Pin")
    return _chip_pin(pin)


class TaskQueue:
    """asyncio's, but in simulated time."""

    def __init__(self):
        self._queue = queue = _asyncio.TaskQueue()
        self.peek, self.pop, self.remove = queue.peek, queue.pop, queue.remove

    def push(self, task, ticks_ms=None):
        self._queue.push(task, world.clock.ticks_ms() if ticks_ms is None else ticks_ms)


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP, PULL_DOWN = 0, 1, 2, 1, 2

    def __init__(self, id, mode=None, pull=None, *, value=None):
        self.id = _chip_pin(id)
        self.init(mode, pull, value=value)

    def init(self, mode=None, pull=None, *, value=None):
        self._pull = pull
        if mode in (Pin.OUT, Pin.OPEN_DRAIN) and value == 0:
            world.wires.drive_low(self.id)

    def value(self, level=None):
        if level is None:
            return int(world.wires.level(self.id, self._pull == Pin.PULL_UP))
        return None if level else world.wires.drive_low(self.id)

    def __call__(self, level=None):
        return self.value(level)


class SoftI2C:
    def __init__(self, scl, sda, *, freq=400_000, timeout=50_000):
        self._open(_bus_pin(sda), _bus_pin(scl), freq, timeout, ENODEV)

    def _open(self, sda, scl, freq, *limit_and_errors):
        driver = world.wires.driver(sda, scl, _integer(freq), *limit_and_errors)
        for name in ("scan", "writeto", "readfrom_into", "writeto_mem", "readfrom_mem_into"):
            setattr(self, name, getattr(driver, name))

    def readfrom_mem(self, address, register, count):
        data = bytearray(count)
        self.readfrom_mem_into(address, register, data)
        return bytes(data)


class I2C(SoftI2C):
    def __init__(self, id, *, scl=None, sda=None, freq=400_000, timeout=50_000):
        platform = board["platform"]
        if _integer(id) not in board.get("i2c", range(board.get("buses", (2, 2))[0])):
            raise ValueError("I2C(%d) doesn't exist" % id)
        if platform == "pyboard":
            if scl is not None or sda is not None:
                raise ValueError("explicit choice of scl/sda is not implemented")
            sda, scl = board["i2c"][id]
        else:
            sda, scl = _bus_pin(sda), _bus_pin(scl)  # the defaults are traps, so none is given
            if platform == "rp2" and rp2_i2c(sda, scl) != id:
                raise ValueError("bad SCL pin")
        if platform != "esp32":
            self._open(sda, scl, freq, timeout, EIO if platform == "rp2" else ENODEV)
        elif world.release < (1, 29):
            self._open(sda, scl, freq, min(timeout, OLD_IDF_LIMIT_US), ENODEV)
        else:  # a time-out looks like a NACK
            self._open(sda, scl, freq, NEW_IDF_LIMIT_US, ENODEV, ENODEV)
        self._text = "I2C(%d, scl=%s, sda=%s, freq=%d)" % (id, scl, sda, freq)

    def __repr__(self):
        return self._text


class UART:
    def __init__(self, id, baudrate, **options):
        if _integer(id) not in board.get("uart", range(board.get("buses", (2, 2))[1])):
            raise ValueError("UART(%d) doesn't exist" % id)
        self._id, self._tx, self._idle_us = id, None, 0
        self.init(baudrate, **options)

    def init(self, baudrate, **options):
        platform, is_console = board["platform"], self._id == board.get("console_uart")
        if any(key not in _UART_KEYWORDS[platform].split() for key in options):
            raise TypeError("extra keyword arguments given")
        self._buffer_bytes = 0 if platform == "pyboard" else options.get("txbuf", 256)
        if platform == "pyboard":
            if is_console and "rxbuf" in options:
                raise ValueError("UART is static and rxbuf can't be changed")
            self._tx = board["uart"][self._id][0]
        elif is_console:
            if "txbuf" in options or "rxbuf" in options:
                raise ValueError("REPL UART buffer size is fixed")
        elif self._tx is None or "tx" in options:
            self._tx, rx = (_bus_pin(options.get(key), True) for key in ("tx", "rx"))
            if platform == "rp2" and rp2_uart(self._tx, rx) != self._id:
                raise ValueError("bad TX pin")
            if platform == "esp32" and min(self._buffer_bytes, options.get("rxbuf", 256)) <= 128:
                raise OSError(-1)  # ESP-IDF wants buffers larger than the hardware's FIFO
        self._byte_us = 10_000_000 // _integer(baudrate)
        self._write_to = world.show if is_console else lambda data: world.send(self._tx, data)

    def write(self, data):
        """rp2 takes what fits, esp32 waits for room, and stm32 waits for the last bit."""
        data = data.encode() if isinstance(data, str) else bytes(data)
        now_us = world.clock.now_us
        queued = max(self._idle_us - now_us, 0) // self._byte_us
        if board["platform"] == "rp2":
            data = data[: self._buffer_bytes - queued]
        self._idle_us = max(self._idle_us, now_us) + len(data) * self._byte_us
        world.pass_time(self._idle_us - self._buffer_bytes * self._byte_us - now_us)
        self._write_to(data)
        return len(data) or None

    def txdone(self):
        return world.clock.now_us >= self._idle_us

    def flush(self):
        world.pass_time(self._idle_us - world.clock.now_us)

    def any(self):
        return 0

    def read(self, count=-1):
        return None

    def readinto(self, into, count=-1):
        return None

    def deinit(self):
        pass


class WDT:
    def __init__(self, id=0, timeout=5000):
        if not 0 < _integer(timeout) <= board.get("longest_watchdog_ms", timeout):
            raise ValueError("timeout out of range")
        if board["platform"] == "esp32" and world.release < (1, 21):
            timeout -= timeout % 1000  # whole seconds
        world.start_watchdog(timeout)

    def feed(self):
        world.feed_watchdog()
