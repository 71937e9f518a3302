"""One port's conversation: commands in; replies and notices out, a line between two frames."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from q2e_firmware.inbox import Inbox
    from q2e_firmware.journal import Journal
    from q2e_firmware.port import Port

    Reply = Iterator["str | None"]


class Session:
    def __init__(
        self,
        port: "Port",
        inbox: "Inbox",
        run_command: "Callable[[Port, str], Reply]",
        journal: "Journal",
    ) -> None:
        self._port = port
        self._inbox = inbox
        self._run_command = run_command
        self._journal = journal
        self._reply: Reply | None = None

    def service(self, ms: int, only_listen: bool) -> None:
        port = self._port
        data = port.poll(ms)
        if data:
            self._receive(data, ms)
        if only_listen or (port.crowded and port.is_sending()):
            return
        if self._reply:
            self._continue(self._reply)
        elif port.notices and not port.stalled:  # they keep for a stalled host
            self._continue(iter(port.notices.pop(0).split("\n")))
        elif self._inbox.commands:
            self._continue(self._answer(self._inbox.commands.pop(0)))

    def _receive(self, data: bytes, ms: int) -> None:
        if self._port.is_binary:
            data = self._inbox.without_packets(data, ms)
            if self._port.is_console and b"\x03" in data:  # the interpreter has left this to us
                raise KeyboardInterrupt
        self._inbox.receive(data, ms)

    def _answer(self, command: "str | ValueError") -> "Reply":
        if isinstance(command, ValueError):
            raise command
        self._port.attended = True
        yield from self._run_command(self._port, command)

    def _continue(self, reply: "Reply") -> None:
        self._reply = None
        try:
            line = next(reply)
            self._reply = reply
        except StopIteration:
            return
        except ValueError as error:
            line = "error: %s" % error
        except Exception as error:
            line = "error: %r" % error
            self._journal.count("exceptions")
        if line:
            self._port.say(line)
