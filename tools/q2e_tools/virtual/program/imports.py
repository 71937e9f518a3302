"""What a program's `import` finds. The stand-ins are its alone: no other code sees them."""

import builtins
import importlib.util
from collections.abc import Callable, Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from q2e_tools.virtual.program.stand_in import stand_in

# MicroPython has these too, and the computer's are near enough.
_COMMON = {
    *("array", "binascii", "builtins", "cmath", "collections", "errno", "gc", "hashlib", "heapq"),
    *("io", "json", "math", "os", "platform", "random", "re", "select", "socket", "struct", "sys"),
}
# Adafruit's Blinka may have put these on the computer, for the computer's own pins.
_CIRCUITPYTHON = {"analogio", "board", "busio", "digitalio", "microcontroller", "pwmio"}


def _unchanged(value: Any) -> Any:
    return value


def _is_q2es(top: str) -> bool:
    return top.partition("_")[0] == "q2e" and importlib.util.find_spec(top) is not None


class Importer:
    """Looks among the stand-ins, then beside the program and in `lib` there, then everywhere."""

    def __init__(
        self, folder: Path, stand_ins: Sequence[ModuleType], notify: Callable[[str], None]
    ) -> None:
        micropython = stand_in("micropython", const=_unchanged, native=_unchanged, viper=_unchanged)
        self._modules = {module.__name__: module for module in (*stand_ins, micropython)}
        self._stand_ins = tuple(self._modules)
        self._folders = [str(folder), str(folder / "lib")]
        self._notify = notify
        self._elsewhere: set[str] = set()
        # MicroPython's compiler knows `const` and `@micropython.native` with no import.
        self._builtins = dict(
            vars(builtins), __import__=self._import, const=_unchanged, micropython=micropython
        )

    def namespace(self, name: str) -> dict[str, Any]:
        """Globals for code whose imports come here."""
        return {"__name__": name, "__builtins__": self._builtins}

    def owns(self, namespace: dict[str, Any]) -> bool:
        return namespace.get("__builtins__") is self._builtins

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        if fromlist == []:  # CPython's C code asks so, for its own needs; a statement never does
            return builtins.__import__(name)
        if level:
            name = importlib.util.resolve_name("." * level + name, globals.get("__package__"))
        if name.startswith("u") and name[1:] in (*_COMMON, *self._stand_ins):  # as in `utime`
            name = name[1:]
        top = name.partition(".")[0]
        if top in _CIRCUITPYTHON:
            raise ModuleNotFoundError(
                f"{top} is CircuitPython's: the virtual board's pins are in MicroPython's machine"
            )
        if top in _COMMON or _is_q2es(top):
            return builtins.__import__(name, fromlist=fromlist)
        if top not in self._modules and not PathFinder.find_spec(top, self._folders):
            return self._from_the_computer(name, fromlist)
        module = self._load(name)
        for member in fromlist or ():
            self._provide(module, member)
        return module if fromlist else self._modules[top]

    def _provide(self, module: ModuleType, member: str) -> None:
        if member == "*" or hasattr(module, member):
            return
        if module.__name__ in self._stand_ins:
            try:
                getattr(module, member)
            except AttributeError as error:  # `from` would put its own words in place of these
                raise ImportError(str(error)) from None
        if PathFinder.find_spec(member, vars(module).get("__path__", [])):
            self._load(f"{module.__name__}.{member}")

    def _load(self, name: str) -> ModuleType:
        if name in self._modules:
            return self._modules[name]
        package, _, child = name.rpartition(".")
        parent = self._load(package) if package else None
        folders = vars(parent).get("__path__", []) if parent else self._folders
        spec = PathFinder.find_spec(child, folders)
        if spec is None:
            raise ModuleNotFoundError(f"there is no module {name}")
        module = self._modules[name] = ModuleType(name)
        vars(module).update(self.namespace(name), __package__=package, __file__=spec.origin)
        if spec.submodule_search_locations is not None:
            vars(module).update(__path__=list(spec.submodule_search_locations), __package__=name)
        if not parent:
            self._notify(f"{name} is beside your program: copy it to the board too")
        if spec.origin:
            try:
                exec(compile(Path(spec.origin).read_bytes(), spec.origin, "exec"), vars(module))
            except BaseException:
                del self._modules[name]
                raise
        if parent:
            setattr(parent, child, module)
        return module

    def _from_the_computer(self, name: str, fromlist: Sequence[str] | None) -> ModuleType:
        top = name.partition(".")[0]
        if importlib.util.find_spec(top) is None:
            raise ModuleNotFoundError(
                f"there is no module {top} beside the program or on this computer, and of a"
                f" board's own the virtual one has only {', '.join(self._stand_ins)}"
            )
        if top not in self._elsewhere:
            self._elsewhere.add(top)
            self._notify(f"{top} comes from this computer: a board may not have it")
        return builtins.__import__(name, fromlist=fromlist)
