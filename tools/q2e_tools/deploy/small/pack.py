"""Compresses the modules into one file, for a board whose file system cannot hold them singly."""

import zlib

from q2e_tools.deploy import onboard
from q2e_tools.deploy.compiler import Target, compile_module
from q2e_tools.deploy.receipt import Files

IMPORT_LINE = b"import q2e_packed\n"
OLDEST_RELEASE = (1, 21)  # the first with `deflate`

_PACK_PATH = "lib/q2e_packed.bin"
_WINDOW_BITS = 12  # the board allocates this window for each import, all of which come at start-up


def pack(modules: Files, target: Target) -> Files:
    """The pack of these files of /lib, and the module that mounts it."""
    data, index = b"", {}
    for path, content in modules.items():
        compressor = zlib.compressobj(9, wbits=_WINDOW_BITS)
        packed = compressor.compress(content) + compressor.flush()
        index[path.removeprefix("lib")] = len(data)
        data += packed
    loader = f"{onboard.script('unpack.py')}\nmount({_PACK_PATH!r}, {index!r})\n"
    return {
        _PACK_PATH: data,
        "lib/q2e_packed.mpy": compile_module(loader, "q2e_packed.py", target, False),
    }
