TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def transfer(bus: "Any", address: int, sent: bytes, count: int) -> "bytes | int":
    # What was read, or the number of the error. A stop parts the write from the read, because
    # without one CircuitPython on an STM32 waits for ever for a chip that is not there.
    received = bytearray(count)
    try:
        if sent:
            bus.writeto(address, sent)
        bus.readfrom_into(address, received)
    except OSError as error:
        return error.errno or 0
    return bytes(received)
