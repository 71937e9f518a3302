# Paths are relative, because an STM32 keeps its files in /flash or /sd and starts there.
import os
from binascii import a2b_base64, b2a_base64, hexlify
from hashlib import sha256


def digest(path: str) -> "str | None":
    total = sha256()
    try:
        with open(path, "rb") as file:
            while chunk := file.read(512):
                total.update(chunk)
    except OSError:
        return None
    return hexlify(total.digest()).decode()


def piece(path: str, start: int, count: int) -> bytes:
    try:
        os.stat(path)
    except OSError:
        return b""
    with open(path, "rb") as file:
        file.seek(start)
        return b2a_base64(file.read(count))


def paths_in(folder: str) -> "list[str]":
    paths = []
    for name in os.listdir(folder.rstrip("/")):
        is_folder = os.stat(folder + name)[0] & 0x4000
        paths += paths_in(folder + name + "/") if is_folder else [folder + name]
    return paths


def append(path: str, mode: str, base64: str) -> None:
    with open(path, mode) as file:
        file.write(a2b_base64(base64))


def rename(path: str, new_path: str) -> None:
    folders = new_path.split("/")[:-1]
    for depth in range(len(folders)):
        try:
            os.mkdir("/".join(folders[: depth + 1]))
        except OSError:
            pass  # it exists; if not, the rename fails
    os.rename(path, new_path)


def remove(path: str) -> None:
    os.remove(path)
    try:
        while path.count("/") > 1:
            path = path.rsplit("/", 1)[0]
            os.rmdir(path)
    except OSError:
        pass  # it is not empty


def room(paths: "list[str]") -> "tuple[int, int]":
    block_bytes, _, _, free_blocks = os.statvfs(os.getcwd())[:4]
    for path in paths:
        try:
            free_blocks += -(-os.stat(path)[6] // block_bytes)
        except OSError:
            pass
    return block_bytes, free_blocks
