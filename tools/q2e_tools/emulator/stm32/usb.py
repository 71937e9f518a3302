"""The USB OTG FS controller as a device, and the computer that talks to its serial port."""

import struct
from collections import deque
from collections.abc import Callable

from q2e_tools.emulator.stm32.clock import Clock
from q2e_tools.emulator.stm32.nvic import FIRST_IRQ, Nvic
from q2e_tools.emulator.stm32.registers import Registers
from q2e_tools.emulator.wires import Usb

_EXCEPTION = FIRST_IRQ + 67
_GAHBCFG, _GRSTCTL, _GINTSTS, _GINTMSK, _GRXSTSP = 0x08, 0x10, 0x14, 0x18, 0x20
_DCTL, _DSTS, _DIEPMSK, _DOEPMSK, _DAINT, _DIEPEMPMSK = 0x804, 0x808, 0x810, 0x814, 0x818, 0x834
_IN, _OUT, _ENDPOINTS_END, _FIFO = 0x900, 0xB00, 0xD00, 0x1000
_STRIDE, _CTL, _INT, _TSIZ, _TXFSTS = 0x20, 0x00, 0x08, 0x10, 0x18  # within an endpoint
_SOF, _RXFLVL, _USBRST, _ENUMDNE = 1 << 3, 1 << 4, 1 << 12, 1 << 13
_IEPINT, _OEPINT = 1 << 18, 1 << 19
_XFRC, _STUP, _TXFE = 1, 1 << 3, 1 << 7
_EPENA, _EPDIS = 1 << 31, 1 << 30
_SDIS = 1 << 1
_OUT_DATA, _OUT_DONE, _SETUP_DONE, _SETUP_DATA = 2, 3, 4, 6
_FIXED = {_GRSTCTL: 1 << 31, _DSTS: 0b110}  # idle; at full speed
_FREE_WORDS = 0x200

_CONTROL, _CONSOLE = 0, 3  # endpoints
_PACKET_BYTES = 64
_PACKET_S = 60e-6  # at 12 Mbit/s, with the token and the handshake
_FRAME_S = 1e-3
_REQUEST = struct.Struct("<BBHHH")
_SET_ADDRESS = _REQUEST.pack(0, 5, 1, 0, 0)
_SET_CONFIGURATION = _REQUEST.pack(0, 9, 1, 0, 0)
_OPEN, _CLOSE = (_REQUEST.pack(0x21, 0x22, lines, 1, 0) for lines in (3, 0))  # DTR and RTS


class UsbController(Registers):
    def __init__(self, clock: Clock, nvic: Nvic, host: Usb) -> None:
        super().__init__()
        self.words[_DCTL] = _SDIS
        self.unsent = bytearray()  # what the computer has yet to hand over
        self._clock = clock
        self._nvic = nvic
        self._host = host
        self._statuses: deque[tuple[int, int, bytes]] = deque()  # endpoint, kind, data
        self._packet = b""
        self._sending = {_CONTROL: bytearray(), _CONSOLE: bytearray()}
        self._enumeration: deque[Callable[[], None]] = deque()
        self._unplug()
        nvic.lines[_EXCEPTION] = self._wants_service
        clock.call_at(clock.now_s + _FRAME_S, self._frame)

    def read(self, offset: int) -> int:
        if offset == _GINTSTS:
            return self._interrupts()
        if offset >= _FIFO:
            word, self._packet = self._packet[:4], self._packet[4:]
            return int.from_bytes(word, "little")
        if offset == _GRXSTSP:
            return self._pop_status()
        if offset == _DAINT:
            return self._endpoint_interrupts()
        if _IN <= offset < _OUT and offset % _STRIDE == _INT:
            return self.words[offset] | self._fifo_empty((offset - _IN) // _STRIDE)
        if _IN <= offset < _OUT and offset % _STRIDE == _TXFSTS:
            return _FREE_WORDS
        return _FIXED.get(offset) or self.words[offset]

    def write(self, offset: int, value: int) -> None:
        of_endpoint = offset % _STRIDE if _IN <= offset < _ENDPOINTS_END else None
        if offset >= _FIFO:
            self._sending[offset // _FIFO - 1] += value.to_bytes(4, "little")
        elif offset == _GINTSTS or of_endpoint == _INT:
            self.words[offset] &= ~value
        elif of_endpoint == _CTL and value & _EPDIS:
            self.words[offset] = value & ~(_EPDIS | _EPENA)
        else:
            self.words[offset] = value
        if offset == _DCTL and value & _SDIS:
            self._unplug()
        if offset >= _FIFO or of_endpoint == _CTL:
            packets = len(self._sending[_CONSOLE]) // _PACKET_BYTES + 1
            self._clock.call_at(self._clock.now_s + packets * _PACKET_S, self._collect)
        self._nvic.pend(_EXCEPTION)

    def _wants_service(self) -> int:
        return self.words[_GAHBCFG] & 1 and self._interrupts() & self.words[_GINTMSK]

    def _interrupts(self) -> int:
        endpoints = self._endpoint_interrupts()
        return (
            self.words[_GINTSTS]
            | (_RXFLVL if self._statuses else 0)
            | (_IEPINT if endpoints & 0xFFFF else 0)
            | (_OEPINT if endpoints >> 16 else 0)
        )

    def _endpoint_interrupts(self) -> int:
        words = self.words
        flags = 0
        for endpoint in (_CONTROL, _CONSOLE):
            wants_data = words[_DIEPEMPMSK] >> endpoint & 1 and self._fifo_empty(endpoint)
            if wants_data or words[_IN + _STRIDE * endpoint + _INT] & words[_DIEPMSK]:
                flags |= 1 << endpoint
            if words[_OUT + _STRIDE * endpoint + _INT] & words[_DOEPMSK]:
                flags |= 1 << 16 + endpoint
        return flags

    def _fifo_empty(self, endpoint: int) -> int:
        return 0 if self._sending.get(endpoint) else _TXFE

    def _pop_status(self) -> int:
        endpoint, kind, self._packet = self._statuses.popleft()
        if kind in (_OUT_DONE, _SETUP_DONE):
            self.words[_OUT + _STRIDE * endpoint + _INT] |= _XFRC if kind == _OUT_DONE else _STUP
        return endpoint | len(self._packet) << 4 | kind << 17

    def _unplug(self) -> None:
        self._host.is_open = False
        self._enumeration = deque(
            [
                lambda: self._signal(_USBRST),
                lambda: self._signal(_ENUMDNE),
                lambda: self._request(_SET_ADDRESS),
                lambda: self._request(_SET_CONFIGURATION),
            ]
        )

    def _frame(self) -> None:
        """The computer takes one step a frame, once the board has dealt with the last."""
        self._clock.call_at(self._clock.now_s + _FRAME_S, self._frame)
        host, words = self._host, self.words
        if host.host == "absent" or words[_DCTL] & _SDIS:
            return
        if words[_GINTMSK] & _SOF:
            self._signal(_SOF)
        self._collect()
        if self._statuses or words[_GINTSTS] & (_USBRST | _ENUMDNE):
            return
        wants_open = host.host != "closed"
        if self._enumeration:
            self._enumeration.popleft()()
        elif host.is_open and self.unsent and self._is_enabled(_OUT, _CONSOLE):
            self._hand_over()
        elif host.is_open != wants_open:
            host.is_open = wants_open
            self._request(_OPEN if wants_open else _CLOSE)

    def _signal(self, interrupt: int) -> None:
        self.words[_GINTSTS] |= interrupt
        self._nvic.pend(_EXCEPTION)

    def _request(self, setup: bytes) -> None:
        self._statuses += [(_CONTROL, _SETUP_DATA, setup), (_CONTROL, _SETUP_DONE, b"")]
        self._nvic.pend(_EXCEPTION)

    def _hand_over(self) -> None:
        packet = bytes(self.unsent[:_PACKET_BYTES])
        del self.unsent[:_PACKET_BYTES]
        self.words[_OUT + _STRIDE * _CONSOLE + _CTL] &= ~_EPENA
        self._statuses += [(_CONSOLE, _OUT_DATA, packet), (_CONSOLE, _OUT_DONE, b"")]
        self._nvic.pend(_EXCEPTION)

    def _collect(self) -> None:
        """Take each transfer that the board has made ready, if the computer is asking."""
        for endpoint, data in self._sending.items():
            if not self._is_enabled(_IN, endpoint):
                continue
            base = _IN + _STRIDE * endpoint
            length = self.words[base + _TSIZ] & 0x7FFFF
            if len(data) < length or (endpoint == _CONSOLE and self._host.host != "reading"):
                continue
            if endpoint == _CONSOLE:
                self._host.from_board += data[:length]
            data.clear()
            self.words[base + _CTL] &= ~_EPENA
            self.words[base + _INT] |= _XFRC
            self._nvic.pend(_EXCEPTION)

    def _is_enabled(self, direction: int, endpoint: int) -> bool:
        return bool(self.words[direction + _STRIDE * endpoint + _CTL] & _EPENA)
