"""`--port i2c:N`: the firmware runs in a thread, and its console stands in for a serial port."""

import socket
import threading

from q2e_firmware.firmware import Firmware
from q2e_tools.linux.computer import Computer, Console
from q2e_tools.linux.device import bus_number, open_bus


class I2cPort:
    """What `q2e_tools.live.ports.Port` asks for, and a `fileno` to wait on."""

    def __init__(self, name: str) -> None:
        self._number = bus_number(name)
        self._bus = open_bus(self._number)
        self._near, self._far = socket.socketpair()
        self._near.setblocking(False)
        self._far.setblocking(False)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"q2e {name}", daemon=True)
        self._thread.start()

    def fileno(self) -> int:
        return self._near.fileno()

    def read(self, size: int) -> bytes:
        try:
            data = self._near.recv(size)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError("the firmware has stopped")
        return data

    def write(self, data: bytes) -> None:
        self._near.sendall(data)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._near.close()

    def _run(self) -> None:
        with self._far, self._bus:
            while not self._closing.is_set():
                computer = Computer(self._number, self._bus, Console(self._far))
                firmware = Firmware(computer)
                while not (self._closing.is_set() or computer.wants_reset):
                    firmware.step()
