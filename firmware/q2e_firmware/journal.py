"""What has happened: notices for the ports, and counts for `status`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from q2e_firmware.port import Port


class Journal:
    def __init__(self, ports: "Sequence[Port]") -> None:
        self.counts: dict[str, int] = {}  # drops and recoveries by cause
        self._ports = ports
        self._quiet_until_ms: dict[str, int] = {}

    def count(self, cause: str, more: int = 1) -> None:
        self.counts[cause] = self.counts.get(cause, 0) + more

    def announce(self, text: str, routine: bool = False) -> None:
        """Routine news is kept from a port whose reader would stumble over it."""
        for port in self._ports:
            if not routine or port.attended or not port.is_plain:
                port.notify(text)

    def is_due(self, topic: str, ms: int, every_ms: int = 1000) -> bool:
        """Whether it is time to speak of this again."""
        if ms < self._quiet_until_ms.get(topic, 0):
            return False
        self._quiet_until_ms[topic] = ms + every_ms
        return True

    def fault(self, cause: str, text: str, ms: int) -> None:
        """Count it, and announce it at most once a second."""
        self.count(cause)
        if self.is_due(cause, ms):
            self.announce(text)
