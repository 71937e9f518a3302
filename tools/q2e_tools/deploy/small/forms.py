"""Ever smaller forms of the code, for a small board."""

import re
from collections.abc import Iterator

from q2e_tools.deploy import onboard
from q2e_tools.deploy.compiler import Target, compile_modules
from q2e_tools.deploy.imports import Texts, module_name, needed
from q2e_tools.deploy.receipt import Files
from q2e_tools.deploy.small import phrases
from q2e_tools.deploy.small.deferring import defer
from q2e_tools.deploy.small.merging import merge
from q2e_tools.deploy.small.pack import IMPORT_LINE, Pack
from q2e_tools.deploy.small.shortening import outward_names, shorten

_PACKAGE = "q2e_firmware/__init__.py"
_IMPORTS_BEGIN = "with Compactly():\n"
_NOT_ON_AN_STM32 = {"q2e_firmware/hardware_espressif.py", "q2e_firmware/gpio_rules.py"}
_DRIVERS = {
    "bno055": "q2e_imu/bno055/__init__.py",
    "mpu9250": "q2e_imu/mpu9250/__init__.py",
    "bno08x": "q2e_imu/bno08x/__init__.py",
    "adafruit": "q2e_imu/adafruit.py",
}
# The drivers for `auto`, as room allows.
_UNNAMED = (("bno055", "mpu9250"), ("bno055",))
_COLLECTOR = "q2e_firmware/collector.py"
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
    texts[_COLLECTOR] = onboard.script("collector.py")
    wanted = wanted | {path for path in texts if path.startswith("q2e_firmware/")}
    if platform:
        wanted -= _NOT_ON_AN_STM32
    for drivers in _UNNAMED if sensor == "auto" else ((sensor,),):
        kept = needed([*wanted, *(_DRIVERS[name] for name in drivers)], texts)
        chosen = {path: texts[path] for path in sorted(kept)}
        if len(drivers) == 1:  # then load it first, while the heap is still in one piece
            head, imports = chosen[_PACKAGE].split(_IMPORTS_BEGIN)
            first = f"    import {module_name(_DRIVERS[drivers[0]])}\n"
            chosen[_PACKAGE] = head + _IMPORTS_BEGIN + first + imports
        purpose = f" bytecode, for {', '.join(drivers)}"
        pack = Pack(Target(target.release))
        modules, others = _shrink(chosen, target, platform, pack)
        packed = pack.files(modules) | others
        yield "packed" + purpose, packed | pack.signposts(modules), IMPORT_LINE
        yield "tightly packed" + purpose, packed, IMPORT_LINE


def _shrink(texts: Texts, target: Target, platform: str | None, pack: Pack) -> tuple[Files, Files]:
    """The modules, and the files that cannot be packed."""
    bytecode = Target(target.release)  # native code would take three times the heap
    outward = outward_names(text for path, text in texts.items() if not _INNER.fullmatch(path))
    viper = {path: texts.pop(path) for path in _VIPER_ONLY & texts.keys()}
    merged, phrase_files = phrases.move_out(merge(texts, platform), bytecode)
    shrunk = defer(shorten(merged, outward), merged, pack.add_part)
    modules = compile_modules(shrunk, bytecode, lines=False)
    return modules, compile_modules(viper, target) | phrase_files
