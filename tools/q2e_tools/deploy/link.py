"""A board's console: q2e's command line while q2e runs, and mpremote's once it is stopped."""

import ast
import contextlib
import io
import secrets
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial import SerialTimeoutException

from q2e_tools.deploy import onboard
from q2e_tools.deploy.report import say
from q2e_tools.deploy.timed_port import TimedPort
from q2e_tools.errors import UserError
from q2e_tools.live.replies import Markers, Reply
from q2e_tools.live.wire import Event, Frame, Message, Parser

INSTALL_INTERPRETER = (
    "install MicroPython with `mpflash flash` (pip install mpflash) or, on an ESP32, `esptool`"
)

_SILENCE_S = 1.5  # after a command, from a board on which q2e has not shown itself
_REPLY_S = 5.0  # from one on which it has
_PROMPT_S = 9.0
_TRY_S = 1.0  # for each try at the prompt
_BOOT_S = 6.0  # for a boot.py; less than the watchdog's time
_COMMAND_S = 15.0  # for each piece of code that is sent
_RETURN_S = 15.0  # for USB to come back after a reset
_LONG_WATCHDOG_MS = 8000  # within every port's limit

_PROMPT = b">>> "
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_RAW_MODE, _NORMAL_MODE, _INTERRUPT, _SOFT_RESET = b"\r\x01", b"\r\x02", b"\r\x03", b"\x04"


class LinkLostError(UserError):
    """The board was unplugged, reset or fell silent."""


class BoardError(UserError):
    """Code sent to the board raised; the message is the last line of its traceback."""


class Link:
    """However a `with` block ends, a board that was stopped in it is started again."""

    def __init__(self, port: str) -> None:
        self.port = port
        self._watchdog_ms = 0
        self._is_stopped = False
        self._has_heard_q2e = False
        self._connect()

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.closing(self._serial), contextlib.suppress(UserError):
            if self._is_stopped:
                self.interrupt()  # it may be in the middle of a command
                self.restart()
                say("Started", "the board again")

    @property
    def shows_prompt(self) -> bool:
        return self._parser.unfinished.endswith(_PROMPT)

    def listen(self) -> list[Event]:
        """What arrives in the next moment."""
        with self._watched():
            events = self._parser.feed(self._serial.take())
        self._has_heard_q2e |= any(isinstance(event, Frame | Message) for event in events)
        return events

    def ask(self, command: str, heard: list[Event] | None = None) -> dict[str, str] | None:
        """The key=value lines of q2e's reply, or None. All that arrives is added to `heard`."""
        markers = Markers()
        with self._watched(), contextlib.suppress(SerialTimeoutException):
            self._serial.write(markers.next() + f"{command}\r".encode())
        lines: list[str] | None = None  # until replies to earlier commands are past
        for message in self._messages([] if heard is None else heard):
            if markers.answered(message):
                lines = []
            elif lines is not None:
                lines.append(message.text)
                if message.ends_reply:
                    return Reply(tuple(lines)).fields if message.text.startswith("ok") else None
        return None

    def interrupt(self) -> None:
        """Stop whatever runs, and take the raw prompt."""
        self._is_stopped = True
        deadline_s = time.monotonic() + _PROMPT_S
        # Opening the port resets some boards, main.py follows an interrupted boot.py, and
        # CircuitPython first wants any key: so it can take several tries.
        with self._watched(), contextlib.suppress(SerialTimeoutException):
            while time.monotonic() < deadline_s:
                self._serial.write(_INTERRUPT)
                self._serial.skip_past(_PROMPT, _TRY_S / 10)
                self._serial.write(_RAW_MODE)
                if self._reach_raw_prompt(_TRY_S):
                    return
            # A program that is deaf for now may yet take the Ctrl-C: this then starts it again.
            self._serial.write(_NORMAL_MODE + _SOFT_RESET)
        self._is_stopped = False
        if self._has_heard_q2e:
            raise UserError(
                f"q2e runs on {self.port} but gives no Python prompt, as on a UART or in "
                "`q2e sim`: use a board's USB port"
            )
        raise UserError(f"no Python prompt on {self.port}: {INSTALL_INTERPRETER}")

    def clear(self) -> None:
        """On MicroPython, drop the stopped program's memory, timers and interrupts."""
        with self._watched():
            self._serial.write(_SOFT_RESET)
            if self._reach_raw_prompt(_BOOT_S):
                return
        say("Stopping", f"boot.py, which still runs after {_BOOT_S:g} s")
        self.interrupt()

    def pacify_watchdog(self, timeout_ms: int = _LONG_WATCHDOG_MS) -> None:
        """MicroPython's watchdog cannot be stopped, so lengthen it and feed it from now on."""
        self._watchdog_ms = timeout_ms
        self.run("")

    def load(self, script: str) -> None:
        """Define the functions of one of the `onboard` scripts."""
        self.run(onboard.script(script))

    def run(self, code: str) -> str:
        """Run code at the raw prompt and return what it prints."""
        if self._watchdog_ms:
            code = f"__import__('machine').WDT(timeout={self._watchdog_ms}).feed()\n{code}"
        with self._watched():
            output: bytes = self._transport.exec(code)
        return output.decode(errors="replace")

    def value(self, expression: str) -> Any:
        """The value of an expression on the board, which must be a plain literal."""
        output = self.run(f"print('=', repr({expression}))")
        for line in output.splitlines():  # a timer of the stopped program may print too
            with contextlib.suppress(SyntaxError, ValueError):
                if line.startswith("= "):
                    return ast.literal_eval(line[2:])
        raise LinkLostError(f"{self.port} garbles what the board sends: try another cable")

    def restart(self) -> None:
        """Leave the prompt and run the entry point. Only a full reset ends a watchdog."""
        if self._watchdog_ms:
            with contextlib.suppress(LinkLostError), self._watched():
                self._transport.exec_raw_no_follow("__import__('machine').reset()")
        else:
            with self._watched():
                self._serial.write(_NORMAL_MODE)
                self._serial.skip_past(_PROMPT, _PROMPT_S)
                self._serial.write(_SOFT_RESET)
                self._serial.skip_past(b"soft reboot", _TRY_S)
        self._watchdog_ms, self._is_stopped = 0, False
        self._parser = Parser()

    def reconnect(self) -> None:
        """Wait for the port, which a reset takes away for a moment on native USB."""
        say("Waiting", f"up to {_RETURN_S:g} s for {self.port} to come back")
        self._serial.close()
        deadline_s = time.monotonic() + _RETURN_S
        while time.monotonic() < deadline_s:
            time.sleep(0.25)
            with contextlib.suppress(UserError):
                return self._connect()
        raise LinkLostError(f"{self.port} has gone: plug the board in again, then try again")

    def _connect(self) -> None:
        self._serial = TimedPort(self.port)
        self._parser = Parser()
        self._transport: Any = SerialTransport("loop://")  # it must open a port of its own
        self._transport.serial = self._serial
        self._transport.is_pty = True  # so that it waits in `read`, and not in sleeps between polls

    def _messages(self, heard: list[Event]) -> Iterator[Message]:
        """Those that arrive while a reply can still be expected."""
        asked_s = time.monotonic()
        while time.monotonic() - asked_s < (_REPLY_S if self._has_heard_q2e else _SILENCE_S):
            events = self.listen()
            heard += events
            yield from (event for event in events if isinstance(event, Message))
            if self.shows_prompt:
                return

    def _reach_raw_prompt(self, wait_s: float) -> bool:
        """Earlier tries may each still bring a prompt, so read on to the answer to a new word."""
        if not self._serial.skip_past(_RAW_PROMPT, wait_s):
            return False
        word = secrets.token_hex(4)
        self._serial.write(f"print('{word}'.upper())\x04".encode())
        ends = word.upper().encode(), b"\x04\x04"
        return all(self._serial.skip_past(end, _TRY_S * 3) for end in ends)

    @contextlib.contextmanager
    def _watched(self) -> Iterator[None]:
        lost = f"lost the board on {self.port}: check the cable, then try again"
        self._serial.allow(_COMMAND_S)
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints raw bytes on failure
                yield
        except TransportExecError as error:
            if not (lines := error.error_output.strip().splitlines()):
                raise LinkLostError(lost) from error
            raise BoardError(f"the board reports {lines[-1]}") from None
        except TimeoutError:
            raise LinkLostError(
                f"the board on {self.port} gave no answer in {_COMMAND_S:g} s, and may have reset: "
                "check its power, then try again"
            ) from None
        except (OSError, TransportError, UnicodeDecodeError) as error:
            raise LinkLostError(lost) from error
