# An STM32 erases a sector of 16 KiB or more each time that FAT turns from its table to a folder or
# a file, about seven times a file. This holds the blocks in RAM and writes many at once, in order.
import os

import micropython
import pyb

try:
    import vfs
except ImportError:
    vfs = os  # type: ignore[no-redef, assignment]

_HOME = "/flash"
_BLOCK_BYTES = 512
_BATCH_BLOCKS = 48
_LARGEST_VOLUME_BYTES = 512 * 1024  # a larger one is on a chip of its own, with small sectors
_SYNC = 3


class _Batches:
    def __init__(self) -> None:
        self._flash = pyb.Flash(start=0)
        self._held: dict[int, bytes] = {}

    def readblocks(self, first: int, into: bytearray) -> int:
        status: int = self._flash.readblocks(first, into)
        for n in range(len(into) // _BLOCK_BYTES):
            if first + n in self._held:
                into[n * _BLOCK_BYTES : (n + 1) * _BLOCK_BYTES] = self._held[first + n]
        return status

    def writeblocks(self, first: int, data: bytearray) -> None:
        for n in range(len(data) // _BLOCK_BYTES):
            self._held[first + n] = bytes(data[n * _BLOCK_BYTES : (n + 1) * _BLOCK_BYTES])

    def ioctl(self, operation: int, argument: int) -> "int | None":
        if operation != _SYNC:
            return self._flash.ioctl(operation, argument)  # type: ignore[no-any-return]
        # FAT syncs when it is consistent, so a reset between two batches finds a sound volume.
        if len(self._held) >= _BATCH_BLOCKS:
            self.write_out()
        return 0

    def write_out(self) -> None:
        # No Ctrl-C until this command ends, since half a batch is no sound volume.
        micropython.kbd_intr(-1)  # type: ignore[attr-defined]
        for number in sorted(self._held):
            if self._flash.writeblocks(number, self._held[number]):
                raise OSError(5)  # EIO
        self._flash.ioctl(_SYNC, 0)
        self._held.clear()


def batch_writes() -> "_Batches | None":
    # None, unless the files are on FAT in the chip's own flash. Any reset undoes the mount.
    facts = os.statvfs(os.getcwd())
    if os.getcwd() != _HOME or facts[0] * facts[2] > _LARGEST_VOLUME_BYTES:
        return None
    try:
        batches = _Batches()
        volume = vfs.VfsFat(batches)
        if volume.statvfs("/") != facts:
            return None
    except (AttributeError, OSError):
        return None
    vfs.umount(_HOME)
    vfs.mount(volume, _HOME)
    os.chdir(_HOME)
    return batches
