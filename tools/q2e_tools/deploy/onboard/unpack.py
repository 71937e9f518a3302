# Becomes lib/q2e_packed.mpy: shows the compressed modules as a folder that `import` searches.
import os
import sys

import deflate

_FOLDER, _FILE = 0x4000, 0x8000


class _Pack:
    def __init__(self, path: str, index: "dict[str, int]") -> None:
        self._path = path
        self._index = index  # name: offset

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, name: str) -> "tuple[int, ...]":
        if name in self._index:
            return (_FILE,) + (0,) * 9
        if any(other.startswith(name.rstrip("/") + "/") for other in self._index):
            return (_FOLDER,) + (0,) * 9
        raise OSError(2)  # ENOENT

    def open(self, name: str, mode: str) -> object:
        file = open(self._path, "rb")  # noqa: SIM115
        file.seek(self._index[name])
        return deflate.DeflateIO(file, deflate.ZLIB, 0, True)  # inflates as it is read; closes it


def mount(path: str, index: "dict[str, int]") -> None:
    pack = _Pack(os.getcwd().rstrip("/") + "/" + path, index)
    os.mount(pack, "/q2e_packed")  # type: ignore[attr-defined]
    sys.path.insert(0, "/q2e_packed")
