"""Picks the commands out of what arrives on a port. Noise and our own output get no answer."""

from q2e_imu.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

    from q2e_firmware.journal import Journal

_LONGEST_LINE = const(128)
_MOST_COMMANDS = const(32)  # waiting their turn
_ERROR_BURST = const(8)  # replies to lines that are no command, then one in each:
_ERROR_EVERY_MS = const(2000)
_PACKET_GAP_MS = const(200)  # a packet that pauses for so long was cut off


class Inbox:
    """`commands` has each line, or the ValueError that refuses it: errors keep their turn."""

    def __init__(self, verbs: "Collection[str]", journal: "Journal") -> None:
        self.commands: list[str | ValueError] = []
        self._verbs = verbs
        self._journal = journal
        self._partial = self._packet_head = b""
        self._errors_paid_ms = self._packet_bytes = self._packet_ms = 0

    def receive(self, data: bytes, ms: int) -> None:
        lines = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
        self._partial = lines.pop()[: _LONGEST_LINE + 1]
        for line in lines:
            if line:
                self._accept(line[: _LONGEST_LINE + 1], ms)

    def without_packets(self, data: bytes, ms: int) -> bytes:
        """What lies between the MAVLink packets that a ground station sends."""
        if ms - self._packet_ms > _PACKET_GAP_MS:
            self._packet_head, self._packet_bytes = b"", 0
        data, text, at = self._packet_head + data, b"", self._packet_bytes
        while at < len(data):
            if data[at] not in (0xFD, 0xFE):
                text += data[at : at + 1]
                at += 1
            elif at + 2 >= len(data):  # its length is yet to come
                break
            else:  # version 1; or version 2, perhaps signed
                at += data[at + 1] + (8 if data[at] == 0xFE else 12 + 13 * (data[at + 2] & 1))
        self._packet_head, self._packet_ms = data[at:], ms
        self._packet_bytes = max(at - len(data), 0)
        return text

    def _accept(self, line: bytes, ms: int) -> None:
        too_long = len(line) > _LONGEST_LINE
        line = line.strip(b" \t\0\xff").replace(b"\t", b" ")  # a plug going in reads as 00 or FF
        if not line:
            return
        word = line.split(b" ", 1)[0].lower()
        verb = word.decode() if _is_printable(word) else ""
        printable, known = _is_printable(line), verb in self._verbs
        if known and printable and not too_long and len(self.commands) < _MOST_COMMANDS:
            self.commands.append(line.decode())
            return
        self._journal.count("ignored_lines")
        wordlike = printable and (verb[0].isalpha() or verb[0] == "_") and verb[-1] != ":"
        paid_ms = max(self._errors_paid_ms, ms) + _ERROR_EVERY_MS
        if not (known or wordlike) or paid_ms - ms > _ERROR_BURST * _ERROR_EVERY_MS:
            return
        self._errors_paid_ms = paid_ms
        refusal: str | ValueError = verb[:20]
        if too_long:
            refusal = ValueError("the line is over 128 bytes")
        elif not printable:
            refusal = ValueError("the line has bytes that are not printable ASCII")
        elif known:
            refusal = ValueError("too many commands at once: wait for each reply")
        if len(self.commands) < _MOST_COMMANDS + _ERROR_BURST:
            self.commands.append(refusal)


def _is_printable(data: bytes) -> bool:
    return min(data) >= 0x20 and max(data) < 0x7F
