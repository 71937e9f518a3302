"""The host side of q2e: `connect` for your own programs, and all behind the `q2e` command."""

TYPE_CHECKING = False  # `q2e_tools.virtual` also runs under MicroPython, which has no `typing`
if TYPE_CHECKING:
    from q2e_tools.errors import UserError
    from q2e_tools.live.connection import Connection, connect
    from q2e_tools.live.replies import Refused, Reply, Timeout
    from q2e_tools.live.wire import Frame, Message

__all__ = ["Connection", "Frame", "Message", "Refused", "Reply", "Timeout", "UserError", "connect"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """These load on first use, so that no command pays for a serial port it never opens."""
        if name not in __all__:
            raise AttributeError("module 'q2e_tools' has no attribute " + repr(name))
        from q2e_tools.live import connection

        return getattr(connection, name)
