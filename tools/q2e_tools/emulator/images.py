"""The official interpreter images: pinned, checksummed, and kept outside the repository."""

import hashlib
import os
import tempfile
import urllib.request
from collections.abc import Container
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path

from platformdirs import user_cache_path

from q2e_tools.errors import UserError


@dataclass(frozen=True)
class Image:
    release: str
    url: str
    sha256: str

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]


IMAGES = {
    "micropython": Image(
        "1.25.0",
        "https://micropython.org/resources/firmware/RPI_PICO-20250415-v1.25.0.uf2",
        "e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864",
    ),
    "circuitpython": Image(
        "9.2.4",
        "https://downloads.circuitpython.org/bin/raspberry_pi_pico/en_US/"
        "adafruit-circuitpython-raspberry_pi_pico-en_US-9.2.4.uf2",
        "fd6a91f3bdb1cd62d60e5c5104d7233a1ff30a99ac736782a412fa09d0015d59",
    ),
    "pyboard": Image(
        "1.22.2",
        "https://micropython.org/resources/firmware/PYBV11-20240222-v1.22.2.dfu",
        "2607ca3e862c1a72782fd72206e4be5997c5a97dba25a327d8ce175df33ee205",
    ),
}
RUNTIMES = ("micropython", "circuitpython")  # the Pico's

_TIMEOUT_S = 30


def folder() -> Path:
    return Path(os.environ.get("Q2E_IMAGES") or user_cache_path("q2e") / "images")


def missing(keys: Container[str] | None = None) -> list[Image]:
    """Those of `IMAGES`, or of the ones named, that would have to be downloaded."""
    wanted = [image for key, image in IMAGES.items() if keys is None or key in keys]
    return [image for image in wanted if not (folder() / image.name).is_file()]


def load(key: str) -> bytes:
    """The file of one of `IMAGES`, downloaded first if it is not there."""
    image = IMAGES[key]
    path = folder() / image.name
    if not path.is_file():
        _download(image, path)
    content = path.read_bytes()
    if not _is_genuine(content, image):
        raise UserError(f"{path} has the wrong SHA-256: delete it, or replace it with {image.url}")
    return content


def _is_genuine(content: bytes, image: Image) -> bool:
    return hashlib.sha256(content).hexdigest() == image.sha256


def _download(image: Image, path: Path) -> None:
    advice = f"put a copy in {path.parent}, or set Q2E_IMAGES to a folder that has one"
    try:
        with urllib.request.urlopen(image.url, timeout=_TIMEOUT_S) as response:
            content = response.read()
    except (OSError, HTTPException) as error:
        raise UserError(f"cannot download {image.url} ({error}): {advice}") from error
    if not _is_genuine(content, image):
        raise UserError(f"{image.url} came with the wrong SHA-256: {advice}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:  # never leave half a file
        whole = Path(scratch, image.name)
        whole.write_bytes(content)
        whole.replace(path)
