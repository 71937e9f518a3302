"""Garbage collection for a heap that is half full of code, which slows two things down.

The collector can keep 64 objects waiting. A walk down through the imports overflows that, and it
then goes over the heap twice. It starts from the running code's variables, so here those hold a
chain of the modules, each after the ones that it imports.

The allocator searches from the lowest free block. While a gap among the code is free, each tuple
costs a search through all of it, so the lowest gaps are filled.
"""

import gc
import sys

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Modules = dict[str, Any]

_FILLERS = const(96)  # of 16 bytes; as many again for gaps that open below those later

# A class tells which module it comes from, but on CircuitPython a function does not. So these are
# named: the modules that others import only functions from, each after those that it imports.
_FIRST = """q2e_state q2e_orientation q2e_imu.bus q2e_imu.vectors q2e_imu.calibration.profile
q2e_firmware.formats.labels q2e_firmware.formats.pq2e q2e_firmware.formats q2e_firmware.wording
q2e_firmware.settings q2e_firmware.port q2e_firmware.hardware q2e_firmware.collector q2e_firmware"""

# On an RP2040, a comparison in viper compiles to the word 0x2001E000, which the collector takes for
# a pointer. Whatever lies there may lead to every module at once, so such code must wait.
LAST = ("q2e_firmware.formats.pq2e_viper", "q2e_imu.mpu9250.fifo")


class Collector:
    def __init__(self) -> None:
        self._call = compile("collect()", "collector", "exec")
        self._variables: dict[str, Any] = {"collect": gc.collect}
        self._modules = self._filled_to = self._fillers = 0
        self._filling: object = None

    def collect(self) -> None:
        if self._modules != len(sys.modules):
            self._modules, order = len(sys.modules), leaves_first(sys.modules)
            self._fillers, self._filling = 0, None
            self._variables["chain"] = None
            gc.collect()  # or the chain would lie beyond the garbage, and lengthen every sweep
            chain: object = None
            while order:  # the collector takes a tuple's last item first
                chain = chain, order.pop()
            self._variables["chain"] = tuple(map(sys.modules.get, LAST)) + (chain,)
        exec(self._call, self._variables)
        while self._fillers < 2 * _FILLERS:
            filler = (self._filling,)
            if self._fillers < _FILLERS:
                self._filled_to = id(filler)
            elif id(filler) > self._filled_to:
                break
            self._fillers, self._filling = self._fillers + 1, filler


def leaves_first(modules: "Modules") -> "list[object]":
    order: list[object] = []
    seen: set[str] = set()
    for name in _FIRST.split() + list(modules):
        _visit(name, modules, seen, order)
    return order


def _visit(name: str, modules: "Modules", seen: "set[str]", order: "list[object]") -> None:
    if name not in seen and name in modules:
        seen.add(name)
        for value in getattr(modules[name], "__dict__", {}).values():
            if isinstance(value, (type, type(sys))):
                home = "__module__" if isinstance(value, type) else "__name__"
                _visit(getattr(value, home, ""), modules, seen, order)
        order.append(modules[name])


collect = Collector().collect
