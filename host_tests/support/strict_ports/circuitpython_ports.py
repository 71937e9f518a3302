"""CircuitPython's modules on its raspberrypi, espressif and stm ports, with their refusals."""

from binascii import unhexlify
from errno import EIO, ENODEV, ETIMEDOUT

from micropython import const
from upstream import rp2_i2c, rp2_uart
from wires import NEW_IDF_LIMIT_US, OLD_IDF_LIMIT_US
from world import HangError, Module, Reload, Reset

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
    nvm = None if is_stm else nvm or Nvm()
    sda, scl = (Pin(pin) for pin in world.scene["sensor_pins"])
    return {
        "machine": None,
        "micropython": Module(const=const),  # and no kbd_intr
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
        "storage": Module(getmount=lambda path: Module(readonly=not world.scene["remounted"])),
        "supervisor": Module(ticks_ms=_ticks_ms, runtime=Runtime(), reload=_reload),
        "usb_cdc": Module(
            console=Serial() if "console" in world.scene["usb_cdc"] else None,
            data=DataSerial() if "data" in world.scene["usb_cdc"] else None,
        ),
        "time": Module(
            sleep=_sleep,
            monotonic=lambda: world.clock.now_us / 1e6,
            monotonic_ns=lambda: world.pass_time(2) or world.clock.now_us * 1000,
        ),
    }


def _reset():
    raise Reset


def _reload():
    raise Reload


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
        return world.wires.level(self._pins[0], self._pull == "up")

    @value.setter
    def value(self, level):
        if not level:
            world.wires.drive_low(self._pins[0])


class BitbangI2C(BusioFace, _Claim):
    def __init__(self, scl, sda, *, frequency=400_000, timeout=255):
        self._open(scl, sda, frequency, timeout, EIO)

    def _open(self, scl, sda, *timing_and_errors):
        self._claim(scl, sda)
        BusioFace.__init__(self, world.wires.driver(sda.id, scl.id, *timing_and_errors))
        if world.release >= (9, 2):
            self.probe = self._probe

    def _probe(self, address):
        try:
            self._locked_bus().writeto(address, b"")
        except OSError:
            return False
        return True

    def _locked_bus(self):
        if not self._pins:
            raise ValueError("Object has been deinitialized and can no longer be used.")
        return BusioFace._locked_bus(self)

    def scan(self):
        return self._locked_bus().scan()


class I2C(BitbangI2C):
    def __init__(self, scl, sda, *, frequency=100_000, timeout=255):
        _check_route(sda, scl, "i2c", rp2_i2c)
        if "i2c" not in board and not all(world.wires.level(pin.id, False) for pin in (sda, scl)):
            raise RuntimeError("No pull up found on SDA or SCL; check your wiring")
        self._is_new_idf = board["platform"] == "Espressif" and world.release >= (9, 2)
        if "i2c" in board:  # the stm port has one error for everything, as has the new driver
            self._open(scl, sda, frequency, 500_000, EIO, EIO)
        elif self._is_new_idf:
            self._open(scl, sda, frequency, NEW_IDF_LIMIT_US, EIO, EIO)
        else:
            limit_us = OLD_IDF_LIMIT_US if board["platform"] == "Espressif" else 1_000_000
            self._open(scl, sda, frequency, limit_us, ENODEV, ETIMEDOUT)

    def deinit(self):
        if self._pins and board["platform"] == "Espressif" and world.release < (10, 1):
            world.leaked_mutexes += 1
        BitbangI2C.deinit(self)

    def writeto(self, address, data, **bounds):
        if self._is_new_idf and not data:
            raise OSError(EIO)  # refused before it reaches the wire
        BitbangI2C.writeto(self, address, data, **bounds)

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


class DataSerial:
    """The second USB port, which boot.py can switch on. Nothing watches it for Ctrl-C."""

    timeout, write_timeout = 1, None

    @property
    def connected(self):
        return world.data_typed is not None

    @property
    def in_waiting(self):
        return len(world.data_typed or b"")

    def read(self, count=1):
        data, world.data_typed = world.data_typed[:count], world.data_typed[count:]
        return data

    def write(self, data):
        assert self.write_timeout is not None, "a host that does not read would block this for ever"
        world.send("data", data)
        return len(data)


class Runtime:
    serial_connected = usb_connected = True

    @property
    def autoreload(self):
        return world.autoreload

    @autoreload.setter
    def autoreload(self, is_on):
        world.autoreload = is_on  # which outlasts the program

    @property
    def serial_bytes_available(self):
        return len(world.typed) if world.release >= (9, 1) else bool(world.typed)


class Nvm:
    """An RP2040 erases all of it unless the bytes to be written are blank; an ESP32 always does."""

    def __init__(self):
        self._blank = b"\xff" * 4096 if board["platform"] == "RP2040" else bytes(8192)
        self._data = bytearray(unhexlify(world.scene["nvm"]) or self._blank)

    def __len__(self):
        return len(self._data)

    def __getitem__(self, where):
        return self._data[where]

    def __setitem__(self, where, data):
        erases = board["platform"] != "RP2040" or self._data[where] != self._blank[where]
        if erases and world.scene["power_fails_in_erase"]:
            self._data = bytearray(self._blank)
            raise Reset
        self._data[where] = data


class WatchDogTimer:
    _timeout_s = 0

    @property
    def timeout(self):
        return self._timeout_s

    @timeout.setter
    def timeout(self, timeout_s):
        if board["platform"] == "RP2040" and timeout_s > 8:
            raise ValueError("timeout must be <= 8")
        self._timeout_s = timeout_s
        if world.watchdog_us:
            world.start_watchdog(timeout_s * 1000)
            if board["platform"] == "Espressif":  # it subscribes its task a second time
                raise ValueError("Invalid argument")

    @property
    def mode(self):
        return "reset" if world.watchdog_us else None

    @mode.setter
    def mode(self, mode):
        if board["platform"] == "RP2040" and mode == "raise":
            raise NotImplementedError
        world.start_watchdog(self._timeout_s * 1000 if mode else 0)

    def feed(self):
        world.feed_watchdog()
