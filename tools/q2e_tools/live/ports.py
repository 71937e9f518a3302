"""Finding, opening and closing a board's serial port, with a clear message for each failure."""

import argparse
import errno
import os
import sys
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from q2e_tools.errors import UserError

DEFAULT_BAUD = 115200

_WRITE_TIMEOUT_S = 1.0
_SILICON_LABS = 0x10C4
_LIKELY_USB_VENDORS = {
    0x0403,  # FTDI
    0x0483,  # STMicroelectronics
    0x067B,  # Prolific
    _SILICON_LABS,
    0x1A86,  # WCH
    0x239A,  # Adafruit
    0x2E8A,  # Raspberry Pi
    0x303A,  # Espressif
    0xF055,  # MicroPython
}


class Port(Protocol):
    """As much of a serial port as the live tools use. `read` never waits."""

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> object: ...

    def close(self) -> None: ...


def add_port_arguments(parser: argparse.ArgumentParser, baud: bool = True) -> None:
    on_own_pins = "i2c:1 for a sensor on this computer's /dev/i2c-1, " if baud else ""
    parser.add_argument(
        "-p",
        "--port",
        help=f"a device such as /dev/ttyACM0 or COM3, {on_own_pins}or a pyserial URL such as "
        "socket://127.0.0.1:7777 (default: the one board on USB)",
    )
    if baud:
        parser.add_argument(
            "--baud",
            type=_baud_rate,
            default=DEFAULT_BAUD,
            help="the board's `baud` setting; native USB ignores it (default: %(default)s)",
        )


def usb_ports() -> list[ListPortInfo]:
    """The serial ports that could be a board. None of them is opened."""
    ports: list[ListPortInfo] = [port for port in list_ports.comports() if port.vid is not None]
    ports.sort()
    return [port for port in ports if port.vid in _LIKELY_USB_VENDORS] or ports


def find_port(given: str | None = None) -> str:
    """`given`, or else the one board on USB."""
    if given:
        return os.fspath(given)
    ports = usb_ports()
    if not ports:
        raise UserError(
            "no board found on USB: plug one in with a cable that carries data, "
            "or name its port with --port (`q2e sim` offers a virtual one)"
        )
    if len(ports) > 1:
        choices = ", ".join(f"{port.device} ({port.description})" for port in ports)
        raise UserError(f"several boards found: choose one with --port from {choices}")
    return ports[0].device


def open_port(
    name: str,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = 0.0,
    write_timeout_s: float = _WRITE_TIMEOUT_S,
) -> serial.Serial:
    """Open a device or pyserial URL for this process alone. Reads wait up to `timeout_s`.

    Assign no time-out afterwards: under Windows pyserial then sets the whole port up again, which
    corrupts what a USB-UART bridge is still sending.
    """
    staggered = _staggers_control_lines(name)
    try:
        port = serial.serial_for_url(
            name,
            baudrate=baud,
            timeout=timeout_s,
            # pyserial refuses a write time-out for that protocol.
            write_timeout=None if name.lower().startswith("rfc2217:") else write_timeout_s,
            exclusive=True,
            do_not_open=staggered,
        )
        if staggered:
            port.dtr = port.rts = False
            port.open()
            port.dtr = True
            port.rts = True
        return port
    except (OSError, ValueError, TypeError) as error:  # TypeError: a socket URL without a port
        raise UserError(explain_failure(name, error)) from error


def close_port(port: Port) -> None:
    """RTS on with DTR off resets an ESP32, and Windows would drop DTR first."""
    if isinstance(port, serial.SerialBase):
        with suppress(OSError):  # it is unplugged, or a pty, which has no such lines
            port.rts = False
            port.dtr = False
    with suppress(OSError):
        port.close()


def explain_failure(name: str, error: BaseException) -> str:
    """Why the port `name` did not open, and what to do about it."""
    if name.lower().startswith("i2c:"):
        return f"{name} has no board on it: try `q2e monitor --port {name}`"
    if name.startswith("/dev/i2c-"):
        return f"{name} is no serial port: the live tools call it i2c:{name.rpartition('-')[2]}"
    code = _error_code(error)
    # Windows denies access to a port that is in use, and pyserial keeps only that error's text.
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in str(error):
        return f"{name} is busy: close the program that has it open (Thonny, mpremote, another q2e)"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {name}: {_how_to_get_permission(name)}"
    if code == errno.ECONNREFUSED:
        return (
            f"nothing is listening at {name}: start `q2e sim --socket` or the serial server first"
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError(" in str(error):
        return f"there is no port {name}: check the cable, or leave out --port to search for it"
    if "://" in name and code is None:
        return f"cannot open {name}: check the URL, which should be like socket://HOST:PORT"
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return f"{name} is not a serial port"
    return f"cannot open {name}: {error}"


def _baud_rate(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**31:
        raise argparse.ArgumentTypeError(f"expected a rate such as {DEFAULT_BAUD}, not {text!r}")
    return int(text)


def _staggers_control_lines(name: str) -> bool:
    """Windows's CP210x driver raises RTS and DTR apart on opening, which resets an ESP32."""
    return sys.platform == "win32" and any(
        port.vid == _SILICON_LABS and port.device.lower() == name.lower() for port in usb_ports()
    )


def _error_code(error: BaseException | None) -> int | None:
    """pyserial often hides the system's error behind one of its own."""
    while error is not None:
        if isinstance(error, OSError) and error.errno is not None:
            return error.errno
        error = error.__cause__ or error.__context__
    return None


def _how_to_get_permission(name: str) -> str:
    if sys.platform != "linux":
        return "ask an administrator for access to it"
    import grp

    try:
        group = grp.getgrgid(os.stat(name).st_gid).gr_name
    except (OSError, KeyError):
        group = "root"
    if group == "root":  # never advise joining that one
        group = "dialout"
    return f"run `sudo usermod -aG {group} $USER`, then log in again"
