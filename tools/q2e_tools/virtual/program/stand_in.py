"""What the stand-ins for MicroPython's modules share."""

from types import ModuleType
from typing import Any


def stand_in(name: str, real: ModuleType | None = None, /, **members: Any) -> ModuleType:
    """A module with these members. Any other comes from `real`, or is refused in plain words."""

    def other(member: str) -> Any:
        if real:
            return getattr(real, member)
        raise AttributeError(
            f"the virtual board's {name} has no {member}, only {', '.join(members)}"
        )

    module = ModuleType(name)
    vars(module).update(members, __getattr__=other)
    return module


def whole(value: Any) -> int:
    """A board refuses a float where it takes an int, in these words."""
    if not isinstance(value, int):
        raise TypeError(f"can't convert {type(value).__name__} to int")
    return value
