# Becomes lib/q2e_packed.mpy: shows the pack as a folder that `import` searches.
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_INDEX: "dict[str, int | None]" = {}  # the build fills it: each file's offset, None for a folder
_FOLDER = "/q2e_packed"
_PATH = __file__.rpartition(".")[0] + ".bin"
if _PATH[0] != "/":
    _PATH = os.getcwd().rstrip("/") + "/" + _PATH


class _Pack:
    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, name: str) -> "tuple[int, ...]":
        if name not in _INDEX:
            raise OSError(2)  # ENOENT
        return (0x4000 if _INDEX[name] is None else 0x8000,) + (0,) * 9

    def open(self, name: str, mode: str) -> object:
        file = open(_PATH, "rb")  # noqa: SIM115
        offset = _INDEX[name] or 0
        file.seek(offset)
        is_plain = file.read(1) == b"M"
        file.seek(offset)
        if is_plain:
            return file  # `import` reads no further than the module's end
        import deflate  # type: ignore[import-not-found]

        return deflate.DeflateIO(file, deflate.ZLIB, 0, True)  # inflates as it is read; closes it


def deferred(offset: int) -> "Callable[..., Any]":
    """Stands in for a function or a class, which is loaded anew for each call."""

    def call(*arguments: "Any", **keywords: "Any") -> "Any":
        _INDEX["/q2e_part.mpy"] = offset
        try:
            from q2e_part import OFFERED  # type: ignore[import-not-found]
        finally:
            sys.modules.pop("q2e_part", None)
        return OFFERED(*arguments, **keywords)

    return call


def sync() -> None:
    """The interpreter's takes whatever is mounted for a FAT volume, and would wreck the heap."""
    os.umount(_FOLDER)  # type: ignore[attr-defined]
    try:
        os.sync()
    finally:
        os.mount(_Pack(), _FOLDER)  # type: ignore[attr-defined]


def __getattr__(name: str) -> "Any":
    return getattr(os, name)


os.mount(_Pack(), _FOLDER)  # type: ignore[attr-defined]
sys.path.insert(0, _FOLDER)
sys.modules["os"] = sys.modules["uos"] = sys.modules[__name__]  # for the sake of `sync`
