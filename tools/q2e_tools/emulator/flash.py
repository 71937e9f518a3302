"""What is in a board's flash at power-on: an interpreter, and a file system made from a folder."""

import struct
from pathlib import Path

from fatfs import FatFSException, PartitionExtended, RamDisk, create_extended_partition
from littlefs import LittleFS

from q2e_tools.errors import UserError

_FLASH_BYTES = 2 << 20
_FLASH_ADDRESS = 0x1000_0000
_UF2_BLOCK = struct.Struct("<12xII12x476s4x")  # target address, payload length, payload
_LITTLEFS_OFFSET = 0xA_0000
_LITTLEFS_2_0 = 0x0002_0000
_FAT_OFFSET = 0x10_0000
_SECTOR_BYTES = 4096
_MOST_SECTORS = 240  # of files, in the smaller of the two file systems
_STM32_FLASH_BYTES = 1 << 20
_DFU_HEADERS = struct.Struct("<281xI")  # of the file and the target; the number of elements
_DFU_ELEMENT = struct.Struct("<II")  # address, length


def contents(runtime: str, uf2: bytes, folder: Path | None) -> bytes:
    """A Pico's flash."""
    flash = bytearray(b"\xff" * _FLASH_BYTES)
    for address, length, payload in _UF2_BLOCK.iter_unpack(uf2):
        offset = address - _FLASH_ADDRESS
        flash[offset : offset + length] = payload[:length]
    files = _files(folder)
    if runtime == "micropython":
        flash[_LITTLEFS_OFFSET:] = _littlefs(files)
    else:
        flash[_FAT_OFFSET:] = _fat(files)
    return bytes(flash)


def from_dfu(dfu: bytes) -> bytearray:
    """An STM32F405's flash, from a DfuSe file with one target (ST's UM0391)."""
    flash = bytearray(b"\xff" * _STM32_FLASH_BYTES)
    position = _DFU_HEADERS.size
    for _ in range(_DFU_HEADERS.unpack_from(dfu)[0]):
        address, length = _DFU_ELEMENT.unpack_from(dfu, position)
        position += _DFU_ELEMENT.size + length
        offset = address % _STM32_FLASH_BYTES
        flash[offset : offset + length] = dfu[position - length : position]
    return flash


def add_files(fat_volume: bytes, folder: Path | None) -> bytes:
    disk = bytearray(fat_volume)
    try:
        _write_fat(create_extended_partition(RamDisk(disk, sector_size=512)), _files(folder))
    except (OSError, FatFSException):
        raise UserError(f"{folder} does not fit in {len(disk) // 1024} KiB of flash") from None
    return bytes(disk)


def _files(folder: Path | None) -> dict[str, bytes]:
    if folder is None:
        return {}
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder: give one that `q2e build` wrote")
    files = {}
    sectors = 0
    for path in sorted(folder.rglob("*")):
        if "__pycache__" in path.parts:
            continue
        sectors += 2 if path.is_dir() else path.stat().st_size // _SECTOR_BYTES + 1
        if sectors > _MOST_SECTORS:
            raise UserError(f"{folder} does not fit: no board here holds over 1 MB of files")
        if path.is_file():
            files["/" + path.relative_to(folder).as_posix()] = path.read_bytes()
    return files


def _littlefs(files: dict[str, bytes]) -> bytes:
    volume = LittleFS(
        block_size=_SECTOR_BYTES,
        block_count=(_FLASH_BYTES - _LITTLEFS_OFFSET) // _SECTOR_BYTES,
        prog_size=256,
        disk_version=_LITTLEFS_2_0,
    )
    for name, content in files.items():
        volume.makedirs(name.rpartition("/")[0], exist_ok=True)
        with volume.open(name, "wb") as file:
            file.write(content)
    return bytes(volume.context.buffer)


def _fat(files: dict[str, bytes]) -> bytes:
    disk = bytearray(_FLASH_BYTES - _FAT_OFFSET)
    volume = create_extended_partition(RamDisk(disk, sector_size=512))
    volume.mkfs()
    _write_fat(volume, files)
    return bytes(disk)


def _write_fat(volume: PartitionExtended, files: dict[str, bytes]) -> None:
    volume.mount()
    try:
        for name, content in files.items():
            volume.makedirs(name.rpartition("/")[0], exist_ok=True)
            volume.write_file(name, content)
            if volume.read_file(name) != content:  # FatFs cuts a file short without a word
                raise OSError("the volume is full")
    finally:
        volume.unmount()
