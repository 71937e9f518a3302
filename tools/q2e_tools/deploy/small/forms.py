"""Ever smaller forms of the code, for a small board."""

from collections.abc import Iterator

from q2e_tools.deploy.compiler import Target, compile_modules
from q2e_tools.deploy.imports import Texts, needed
from q2e_tools.deploy.receipt import Files
from q2e_tools.deploy.small import pack
from q2e_tools.deploy.small.merging import merge
from q2e_tools.deploy.small.shortening import shorten

_FIRMWARE = ("q2e_firmware/__init__.py", "q2e_firmware/hardware_micropython.py")
_ON_AN_ESP32 = "q2e_firmware/hardware_espressif.py"
_DRIVERS = {
    "bno055": "q2e_imu/bno055/__init__.py",
    "mpu9250": "q2e_imu/mpu9250/__init__.py",
    "bno08x": "q2e_imu/bno08x/__init__.py",
    "adafruit": "q2e_imu/adafruit.py",
}
_UNNAMED = (
    ("bno055", "mpu9250", "adafruit"),
    ("bno055",),
)  # the drivers for `auto`, as room allows
_VIPER_ONLY = "q2e_fixed.py"


def forms(
    texts: Texts, target: Target, platform: str | None, sensor: str, wanted: set[str]
) -> Iterator[tuple[str, Files, bytes]]:
    """Each one's name, its files of /lib, and what the entry point must do first.

    `wanted` has the modules to keep besides the firmware's and the sensor's.
    """
    texts = {path: text for path, text in texts.items() if not path.endswith("_viper.py")}
    wanted = wanted if platform else wanted | {_ON_AN_ESP32}
    for drivers in _UNNAMED if sensor == "auto" else ((sensor,),):
        kept = needed([*_FIRMWARE, *wanted, *(_DRIVERS[name] for name in drivers)], texts)
        shrunk = shorten(merge({path: texts[path] for path in sorted(kept)}, platform))
        viper = {_VIPER_ONLY: texts[_VIPER_ONLY]} if _VIPER_ONLY in kept else {}
        bytecode = Target(target.release)  # native code would take three times the heap
        files = compile_modules(shrunk, bytecode, lines=False) | compile_modules(viper, target)
        drivers_note = f", for {', '.join(drivers)}"
        yield "shrunk bytecode" + drivers_note, files, b""
        can_inflate = not target.release or target.release >= pack.OLDEST_RELEASE
        if can_inflate and len(drivers) == 1:
            yield "packed bytecode" + drivers_note, pack.pack(files, bytecode), pack.IMPORT_LINE
