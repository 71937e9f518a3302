"""The USB drives that boards show: CIRCUITPY, and a UF2 boot loader's."""

import contextlib
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil

from q2e_tools.errors import UserError

_BOOT_OUT = re.compile(
    r"CircuitPython (?P<version>\S+) on [^;]*; (?P<machine>.*?)\s*\nBoard ID:(?P<board_id>\S+)"
    r"(?:\s+UID:(?P<uid>\w+))?"
)


@dataclass(frozen=True)
class Drive:
    """A CIRCUITPY drive, and what its boot_out.txt says."""

    root: Path
    version: str
    machine: str
    board_id: str
    uid: str  # also the serial number of the board's USB port


def read(root: Path) -> Drive:
    with contextlib.suppress(OSError):
        if match := _BOOT_OUT.search((root / "boot_out.txt").read_text("utf-8", "replace")):
            return Drive(root, **match.groupdict(""))
    raise UserError(f"{root} is not a CIRCUITPY drive: it has no boot_out.txt from CircuitPython")


def circuitpy_drives() -> list[Drive]:
    found = []
    for root in _fat_roots():
        with contextlib.suppress(UserError):
            found.append(read(root))
    return found


def boot_loader_drive() -> Path | None:
    for root in _fat_roots():
        with contextlib.suppress(OSError):
            if (root / "INFO_UF2.TXT").exists():
                return root
    return None


def _fat_roots() -> list[Path]:
    # macOS 13 mounts FAT as "lifs" from msdos://disk4s1, which psutil takes for no real device.
    # Elsewhere `all` would wake network drives.
    return [
        Path(partition.mountpoint)
        for partition in psutil.disk_partitions(all=sys.platform == "darwin")
        if re.search("fat|msdos", partition.fstype, re.IGNORECASE)
        or partition.device.startswith("msdos://")
    ]
