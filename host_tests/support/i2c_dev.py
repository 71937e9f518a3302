"""Linux's /dev/i2c-N, faked beneath the real smbus2 and Blinka, with chip models on its wires."""

import ctypes
import os
import tempfile
import time
from errno import ENOTTY, EREMOTEIO
from types import SimpleNamespace

import smbus2.smbus2
from Adafruit_PureIO import smbus as pureio

I2C_SLAVE, I2C_FUNCS, I2C_RDWR, I2C_M_RD = 0x0703, 0x0705, 0x0707, 1  # from linux/i2c-dev.h


class FakeI2cDev:
    """The chips run in real time, and have been powered for a second."""

    def __init__(self, monkeypatch, *chips, path="/dev/i2c-1"):
        self.chips = list(chips)
        self.path = path
        self.refusal = None  # what opening it raises
        self.functions = 1  # plain I2C
        self.open_files = set()
        self._began_s = time.monotonic() - 1
        self._address = None
        self._node = tempfile.NamedTemporaryFile()  # noqa: SIM115 (a real file, to be locked)
        files = SimpleNamespace(open=self._open, close=self._close, O_RDWR=os.O_RDWR)
        monkeypatch.setattr(smbus2.smbus2, "os", files)
        monkeypatch.setattr(smbus2.smbus2, "ioctl", self._ioctl)
        monkeypatch.setattr(pureio, "open", self._open_file, raising=False)
        monkeypatch.setattr(pureio, "ioctl", self._ioctl)

    @property
    def now_us(self):
        return round((time.monotonic() - self._began_s) * 1e6)

    def _open(self, path, flags):
        if path != self.path:
            raise FileNotFoundError(2, "No such file or directory", path)
        if self.refusal:
            raise self.refusal
        descriptor = os.open(self._node.name, flags)
        self.open_files.add(descriptor)
        return descriptor

    def _close(self, descriptor):
        self.open_files.remove(descriptor)
        os.close(descriptor)

    def _open_file(self, path, mode, buffering):
        descriptor = self._open(path, os.O_RDWR)
        return SimpleNamespace(
            fileno=lambda: descriptor,
            close=lambda: None,
            read=lambda count: self._read(self._address, count),
            write=lambda data: self._write(self._address, bytes(data)),
        )

    def _ioctl(self, descriptor, request, argument):
        assert descriptor in self.open_files
        if request == I2C_SLAVE:
            self._address = argument
        elif request == I2C_FUNCS:
            argument.value = self.functions
        elif request == I2C_RDWR:
            for message in argument.msgs[: argument.nmsgs]:
                if message.flags & I2C_M_RD:
                    ctypes.memmove(message.buf, self._read(message.addr, message.len), message.len)
                else:
                    self._write(message.addr, ctypes.string_at(message.buf, message.len))
        else:
            raise OSError(ENOTTY, "Inappropriate ioctl for device")

    def _select(self, address):
        for chip in self.chips:
            if chip.select(address, self.now_us):
                return chip
        raise OSError(EREMOTEIO, "Remote I/O error")

    def _read(self, address, count):
        return self._select(address).read(count)

    def _write(self, address, data):
        chip = self._select(address)
        if data:
            chip.write(data)
