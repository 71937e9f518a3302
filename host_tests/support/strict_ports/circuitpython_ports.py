"""CircuitPython's modules on its raspberrypi, espressif and stm ports, with their refusals."""

from errno import ENODEV

from upstream import rp2_i2c, rp2_uart
from world import HangError, Module, Reset

from q2e_tools.virtual.bus import BusioFace

UID = b"\xde\x60\x31\x04\x2b\x5a\x11\x2c"

world = board = nvm = None
claimed = set()


def modules(the_world, the_board):
    global world, board, nvm
    world, board = the_world, the_board
    claimed.clear()
    pins = {name: Pin(pin) for name, pin in board["pins"].items()}
    is_stm = "i2c" in board  # which has neither nvm nor a watchdog
    nvm = None if is_stm else nvm or bytearray(b"\xff" * 4096)
    sda, scl = (Pin(pin) for pin in world.scene["sensor_pins"])
    return {
        "machine": None,
        "board": Module(board_id=board["id"], STEMMA_I2C=lambda: I2C(scl, sda), **pins),
        "busio": Module(I2C=I2C, UART=UART),
        "bitbangio": Module(I2C=BitbangI2C),
        "digitalio": Module(
            DigitalInOut=DigitalInOut,
            Pull=Module(UP="up", DOWN="down"),
            DriveMode=Module(PUSH_PULL="push", OPEN_DRAIN="open"),
        ),
        "microcontroller": Module(
            Pin=Pin,
            pin=Module(),
            cpu=Module(uid=bytearray(UID), reset_reason=None),
            ResetReason=Module(WATCHDOG="watchdog"),
            nvm=nvm,
            reset=_reset,
            watchdog=None if is_stm else WatchDogTimer(),
            delay_us=_stm_delay_us if is_stm else world.pass_time,
        ),
        "watchdog": None if is_stm else Module(WatchDogMode=Module(RAISE="raise", RESET="reset")),
        "supervisor": Module(ticks_ms=_ticks_ms, runtime=Runtime(), reload=_reset),
        "usb_cdc": Module(console=Serial(), data=None),
        "time": Module(
            sleep=_sleep,
            monotonic=lambda: world.clock.now_us / 1e6,
            monotonic_ns=lambda: world.pass_time(2) or world.clock.now_us * 1000,
        ),
    }


def _reset():
    raise Reset


def _ticks_ms():
    world.pass_time(2)
    return world.clock.ticks_ms() & ((1 << 29) - 1)


def _stm_delay_us(duration_us):
    if not duration_us:
        raise HangError("delay_us(0) waits for a timer that never runs")
    world.pass_time(duration_us)


def _sleep(seconds):
    if seconds < 0:
        raise ValueError("sleep length must be non-negative")
    world.sleep_us(int(seconds * 1000 + 0.5) * 1000)


def _check_route(first, second, bus, rp2_rule):
    if board["platform"] == "RP2040":
        if rp2_rule(first.id, second.id) is None:
            raise ValueError("Invalid pins")
    elif bus in board and (first.id, second.id) not in board[bus].values():
        raise ValueError("Invalid pins")


class Pin:
    def __init__(self, id):
        self.id = id


class _Claim:
    """A pin belongs to one object until that is deinitialised."""

    def _claim(self, *pins):
        self._pins = [pin.id for pin in pins]
        if any(pin in claimed for pin in self._pins):
            raise ValueError("Pin in use")
        claimed.update(self._pins)

    def deinit(self):
        claimed.difference_update(self._pins)
        self._pins = ()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.deinit()


class DigitalInOut(_Claim):
    def __init__(self, pin):
        self._claim(pin)
        self._pull = None

    def switch_to_input(self, pull=None):
        self._pull = pull

    def switch_to_output(self, value=False, drive_mode="push"):
        self._pull = "up"

    @property
    def value(self):
        return world.level(self._pins[0], self._pull == "up")

    @value.setter
    def value(self, level):
        pass


class BitbangI2C(BusioFace, _Claim):
    def __init__(self, scl, sda, *, frequency=100_000, timeout=255):
        self._claim(scl, sda)
        wires = world.bus_on(sda.id, scl.id, ENODEV)
        wires.bus.frequency_hz = frequency
        BusioFace.__init__(self, wires)

    def scan(self):
        return self._locked_bus().scan()


class I2C(BitbangI2C):
    def __init__(self, scl, sda, *, frequency=100_000, timeout=255):
        _check_route(sda, scl, "i2c", rp2_i2c)
        if "i2c" not in board and not (world.level(sda.id, False) and world.level(scl.id, False)):
            raise RuntimeError("No pull up found on SDA or SCL; check your wiring")
        BitbangI2C.__init__(self, scl, sda, frequency=frequency)

    def writeto_then_readfrom(self, *arguments, **options):
        try:
            BitbangI2C.writeto_then_readfrom(self, *arguments, **options)
        except OSError:
            if "i2c" in board:  # the stm port
                raise HangError("writeto_then_readfrom waits for ever after a NACK")
            raise


class UART(_Claim):
    in_waiting = 0

    def __init__(self, tx, rx, *, baudrate=9600, timeout=1, receiver_buffer_size=64):
        _check_route(tx, rx, "uart", rp2_uart)
        self._claim(tx, rx)
        self.baudrate, self.timeout = baudrate, timeout

    def write(self, data):
        """There is no buffer: it waits for the last bit, or on an RP2040 for room in the FIFO."""
        fifo_bytes = 32 if board["platform"] == "RP2040" else 0
        world.pass_time((len(data) - fifo_bytes) * 10_000_000 // self.baudrate)
        world.send(self._pins[0], data)
        return len(data)

    def read(self, count=None):
        world.pass_time(int(self.timeout * 1e6))

    def readinto(self, into):
        self.read()


class Serial:
    connected, out_waiting, timeout, write_timeout = True, 0, 1, None

    @property
    def in_waiting(self):
        return len(world.typed)

    def read(self, count=1):
        return world.take_keys(min(count, len(world.typed)) if self.timeout == 0 else count)

    def write(self, data):
        return world.show(data)


class Runtime:
    serial_connected = usb_connected = autoreload = True

    @property
    def serial_bytes_available(self):
        return len(world.typed)


class WatchDogTimer:
    timeout = 0

    @property
    def mode(self):
        return "reset" if world.watchdog_us else None

    @mode.setter
    def mode(self, mode):
        if board["platform"] == "RP2040" and (mode == "raise" or self.timeout > 8):
            raise ValueError("only RESET, and at most 8 s")
        world.start_watchdog(self.timeout * 1000 if mode else 0)

    def feed(self):
        if not world.watchdog_us:
            raise ValueError("WatchDogTimer is not currently running")
        world.feed_watchdog()
