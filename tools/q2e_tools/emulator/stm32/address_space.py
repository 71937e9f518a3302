"""Passes the processor's reads and writes to the peripheral at that address."""

from collections import defaultdict

from unicorn.unicorn_py3.unicorn import Uc

from q2e_tools.emulator.stm32.registers import Registers

_PERIPHERALS, _BIT_BAND = 0x4000_0000, 0x4200_0000
_REGIONS = {_PERIPHERALS: 0x8_0000, 0x5000_0000: 0x8_0000, 0xE000_0000: 0x10_0000}
_BLOCK_BYTES = 0x400


class AddressSpace:
    def __init__(self, memory: Uc) -> None:
        self._blocks: dict[int, tuple[Registers, int]] = {}
        for base, size in _REGIONS.items():
            memory.mmio_map(base, size, self._read, base, self._write, base)
        bit_band_bytes = 32 * _REGIONS[_PERIPHERALS]
        memory.mmio_map(_BIT_BAND, bit_band_bytes, self._read_bit, None, self._write_bit, None)

    def clear(self) -> None:
        """Where nothing is attached there is plain storage."""
        self._blocks = defaultdict(lambda: (Registers(), 0))

    def attach(self, address: int, registers: Registers, size: int = _BLOCK_BYTES) -> None:
        for block in range(address, address + size, _BLOCK_BYTES):
            self._blocks[block // _BLOCK_BYTES] = registers, address

    def _read(self, _: object, offset: int, size: int, base: int) -> int:
        address = base + offset
        registers, start = self._blocks[address // _BLOCK_BYTES]
        if size == 4:
            return registers.read(address - start)
        return registers.read(address - start & ~3) >> 8 * (address & 3) & (1 << 8 * size) - 1

    def _write(self, _: object, offset: int, size: int, value: int, base: int) -> None:
        address = base + offset
        registers, start = self._blocks[address // _BLOCK_BYTES]
        if size < 4:
            shift = 8 * (address & 3)
            rest = registers.read(address - start & ~3) & ~((1 << 8 * size) - 1 << shift)
            value = rest | value << shift
        registers.write(address - start & ~3, value)

    def _read_bit(self, _: object, offset: int, size: int, __: object) -> int:
        word, bit = divmod(offset // 4, 32)
        return self._read(None, 4 * word, 4, _PERIPHERALS) >> bit & 1

    def _write_bit(self, _: object, offset: int, size: int, value: int, __: object) -> None:
        word, bit = divmod(offset // 4, 32)
        rest = self._read(None, 4 * word, 4, _PERIPHERALS) & ~(1 << bit)
        self._write(None, 4 * word, 4, rest | (value & 1) << bit, _PERIPHERALS)
