"""A MicroPython board's file system, reached through mpremote."""

from base64 import b64decode, b64encode
from collections.abc import Iterable

from q2e_tools.deploy import receipt
from q2e_tools.deploy.install import PARTIAL_PATH
from q2e_tools.deploy.link import Link, LinkLostError

_CHUNK_BYTES = 3072  # few round trips, yet one piece that any of these heaps can compile


class RemoteStore:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._is_batched = False
        link.load("files.py")

    def batch_writes(self) -> bool:
        """For an STM32. True if its files are in sectors so large that each erase risks them."""
        self._link.load("batching.py")
        self._link.run("batches = batch_writes()")
        self._is_batched = bool(self._link.value("batches is not None"))
        return self._is_batched

    def paths(self) -> list[str]:
        return list(self._link.value("paths_in('')"))

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        paths = list(paths)
        found = self._link.value(f"[digest(path) for path in {paths!r}]")
        return {p: d[: receipt.DIGEST_LENGTH] for p, d in zip(paths, found, strict=True) if d}

    def room(self, paths: Iterable[str]) -> tuple[int, int]:
        block_bytes, free_blocks = self._link.value(f"room({sorted(paths)!r})")
        return block_bytes, block_bytes * free_blocks

    def read(self, path: str) -> bytes:
        content = b""
        while True:
            piece = b64decode(self._link.value(f"piece({path!r}, {len(content)}, {_CHUNK_BYTES})"))
            content += piece
            if len(piece) < _CHUNK_BYTES:
                return content

    def write(self, path: str, content: bytes) -> None:
        for start in range(0, max(len(content), 1), _CHUNK_BYTES):
            chunk = b64encode(content[start : start + _CHUNK_BYTES]).decode()
            self._link.run(f"append({PARTIAL_PATH!r}, {'ab' if start else 'wb'!r}, {chunk!r})")
        if self.digests([PARTIAL_PATH]) != {PARTIAL_PATH: receipt.digest(content)}:
            raise LinkLostError(f"{path} arrived damaged: try another cable, then try again")
        self.rename(PARTIAL_PATH, path)

    def rename(self, path: str, new_path: str) -> None:
        self._link.run(f"rename({path!r}, {new_path!r})")

    def remove(self, path: str) -> None:
        self._link.run(f"remove({path!r})")

    def sync(self) -> None:
        """An STM32 holds its last writes in RAM."""
        self._link.run("batches.write_out()" if self._is_batched else "getattr(os, 'sync', int)()")
