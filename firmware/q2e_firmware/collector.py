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

_FILLERS = const(96)  # of 16 bytes; as many again for gaps that open below those later


class Collector:
    def __init__(self) -> None:
        self._call = compile("collect()", "collector", "exec")
        self._variables: dict[str, Any] = {"collect": gc.collect}
        self._modules = self._filled_to = self._fillers = 0
        self._filling: object = None

    def collect(self) -> None:
        if self._modules != len(sys.modules):
            self._fillers, self._filling = 0, None
            gc.collect()  # or the chain would lie beyond the garbage, and lengthen every sweep
            self._modules, self._variables["chain"] = len(sys.modules), _chain()
        exec(self._call, self._variables)
        while self._fillers < 2 * _FILLERS:
            filler = (self._filling,)
            if self._fillers < _FILLERS:
                self._filled_to = id(filler)
            elif id(filler) > self._filled_to:
                break
            self._fillers, self._filling = self._fillers + 1, filler


def _chain() -> object:
    order: list[object] = []
    seen: set[str] = set()
    for name in sys.modules:
        _visit(name, seen, order)
    chain: object = None
    for module in reversed(order):
        chain = chain, module  # the collector takes the last item first
    return chain


def _visit(name: str, seen: "set[str]", order: "list[object]") -> None:
    if name not in seen and name in sys.modules:
        seen.add(name)
        module = sys.modules[name]
        for value in getattr(module, "__dict__", {}).values():
            _visit(_home(value), seen, order)
        order.append(module)


def _home(value: "Any") -> str:
    """The name of a module, or of the one that a function or a class comes from."""
    if isinstance(value, type):
        return getattr(value, "__module__", "")
    if isinstance(value, type(sys)):
        return getattr(value, "__name__", "")
    if isinstance(value, type(_home)):
        return str(getattr(value, "__globals__", {}).get("__name__"))
    return ""


collect = Collector().collect
