import sys


def identify() -> "dict[str, object]":
    implementation = sys.implementation
    facts: dict[str, object] = {
        "runtime": implementation.name,
        "version": "%d.%d.%d" % tuple(implementation.version[:3]),
        "platform": getattr(sys, "platform", ""),  # CircuitPython on an STM32 has none
        "machine": getattr(implementation, "_machine", ""),
        "board_id": getattr(implementation, "_build", ""),
        "mpy": getattr(implementation, "_mpy", 0),
    }
    if implementation.name == "circuitpython":
        facts["board_id"] = __import__("board").board_id
        facts["uid"] = "".join("%02X" % byte for byte in __import__("microcontroller").cpu.uid)
    return facts
