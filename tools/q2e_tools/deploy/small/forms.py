"""Ever smaller forms of the code, for a small board."""

import re
from collections.abc import Iterator

from q2e_tools.deploy.compiler import Target, compile_modules
from q2e_tools.deploy.imports import Texts, module_name, needed
from q2e_tools.deploy.receipt import Files
from q2e_tools.deploy.small import phrases
from q2e_tools.deploy.small.deferring import defer
from q2e_tools.deploy.small.merging import merge
from q2e_tools.deploy.small.pack import IMPORT_LINE, Pack
from q2e_tools.deploy.small.shortening import outward_names, shorten

_PACKAGE = "q2e_firmware/__init__.py"
_ON_AN_ESP32 = "q2e_firmware/hardware_espressif.py"
_DRIVERS = {
    "bno055": "q2e_imu/bno055/__init__.py",
    "mpu9250": "q2e_imu/mpu9250/__init__.py",
    "bno08x": "q2e_imu/bno08x/__init__.py",
    "adafruit": "q2e_imu/adafruit.py",
}
# The drivers for `auto`, as room allows.
_UNNAMED = (("bno055", "mpu9250"), ("bno055",))
_LARGE = re.compile(r"q2e(|_firmware/start|_imu/(bno0\w+|mpu9250|fusion|calibration))\.py")
_COLLECTOR = "q2e_firmware/collector.py"
_PLAIN_COLLECTOR = "from gc import collect\n"  # a merged module overflows it whatever the order
# The live floats among an MPU's garbage would otherwise pepper the last large blocks.
_BOUND_GARBAGE = "gc.threshold(8192)\n"
_VIPER_ONLY = {"q2e_fixed.py"}
# Modules that neither a user's program nor the interpreter's own objects meet.
_INNER = re.compile(
    r"q2e_firmware/(?!__init__|start|app|hardware_micropython).*"
    r"|q2e_imu/(fused\.py|vectors\.py|calibration/.*|\w+/(?!__init__).*)"
)


def forms(
    texts: Texts, target: Target, platform: str | None, sensor: str, wanted: set[str]
) -> Iterator[tuple[str, Files, bytes]]:
    """Each one's name, its files of /lib, and what the entry point must do first.

    `wanted` has the modules to keep besides the firmware's and the sensor's.
    """
    texts = {path: text for path, text in texts.items() if not path.endswith("_viper.py")}
    texts[_COLLECTOR] = _PLAIN_COLLECTOR
    wanted = wanted | {path for path in texts if path.startswith("q2e_firmware/")}
    if platform:
        wanted.remove(_ON_AN_ESP32)
    for drivers in _UNNAMED if sensor == "auto" else ((sensor,),):
        kept = needed([*wanted, *(_DRIVERS[name] for name in drivers)], texts)
        chosen = {path: texts[path] for path in sorted(kept)}
        chosen[_PACKAGE] += _BOUND_GARBAGE * ("mpu9250" in drivers)
        if len(drivers) == 1:  # then load it first, while the heap is still in one piece
            first = f"import {module_name(_DRIVERS[drivers[0]])}\n"
            chosen[_PACKAGE] = first + chosen[_PACKAGE]
        purpose = f" bytecode, for {', '.join(drivers)}"
        pack = Pack(Target(target.release))
        modules, others = _shrink(chosen, target, platform, pack)
        if "mpu9250" not in drivers:  # which has parts in the pack
            yield "shrunk" + purpose, modules | others, b""
        packed = pack.files(modules) | others
        yield "packed" + purpose, packed | pack.signposts(modules), IMPORT_LINE
        yield "tightly packed" + purpose, packed, IMPORT_LINE


def _shrink(texts: Texts, target: Target, platform: str | None, pack: Pack) -> tuple[Files, Files]:
    """The modules, and the files that cannot be packed."""
    bytecode = Target(target.release)  # native code would take three times the heap
    outward = outward_names(text for path, text in texts.items() if not _INNER.fullmatch(path))
    viper = {path: texts.pop(path) for path in _VIPER_ONLY & texts.keys()}
    merged, phrase_files = phrases.move_out(merge(texts, platform), bytecode)
    shrunk = shorten(merged, outward)
    if _DRIVERS["mpu9250"] in texts:
        shrunk = defer(shrunk, merged, pack.add_part)
    for path in filter(_LARGE.fullmatch, shrunk):  # or what comes next lands beyond their garbage
        shrunk[path] = f"import gc\ngc.collect()\n{shrunk[path]}\ngc.collect()\n"
    modules = compile_modules(shrunk, bytecode, lines=False)
    return modules, compile_modules(viper, target) | phrase_files
