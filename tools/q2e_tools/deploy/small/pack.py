"""Puts the modules into one file, for a board whose file system cannot hold them singly."""

import zlib
from pathlib import PurePosixPath

from q2e_tools.deploy import onboard
from q2e_tools.deploy.compiler import Target, compile_module
from q2e_tools.deploy.receipt import Files
from q2e_tools.deploy.small.merging import merge

IMPORT_LINE = b"import q2e_packed\n"

_DEFLATE_SINCE = (1, 21)
_WINDOW_BITS = 12  # the board allocates this window for each import, all of which come at start-up


class Pack:
    def __init__(self, target: Target) -> None:
        self._target = target
        self._parts = b""

    def add_part(self, text: str) -> int:
        """Its offset, for `deferred`. It is not compressed, since it is loaded into a full heap."""
        offset = len(self._parts)
        self._parts += self._compile(text, "")
        return offset

    def files(self, modules: Files) -> Files:
        """The pack of the parts and of these files of /lib, and the module that mounts it."""
        data = self._parts
        index: dict[str, int | None] = {}
        for path, content in modules.items():
            name = PurePosixPath(path.removeprefix("lib"))
            index |= {str(folder): None for folder in name.parents[:-1]} | {str(name): len(data)}
            data += self._compress(content)
        text = _script("unpack.py").replace("_INDEX = {}", f"_INDEX = {index!r}")
        loader = self._compile(text, "q2e_packed.py")
        return {"lib/q2e_packed.bin": data, "lib/q2e_packed.mpy": loader}

    def signposts(self, modules: Files) -> Files:
        """A file for each name that a program may import first."""
        names = {PurePosixPath(path).parts[1].removesuffix(".mpy") for path in modules}
        signpost = self._compile(_script("signpost.py"), "")
        return {f"lib/{name}.mpy": signpost for name in sorted(names)}

    def _compress(self, content: bytes) -> bytes:
        if (self._target.release or _DEFLATE_SINCE) < _DEFLATE_SINCE:
            return content
        compressor = zlib.compressobj(9, wbits=_WINDOW_BITS)
        return compressor.compress(content) + compressor.flush()

    def _compile(self, text: str, name: str) -> bytes:
        return compile_module(text, name or "q2e", self._target, lines=False)


def _script(name: str) -> str:
    return merge({name: onboard.script(name)}, None)[name]
