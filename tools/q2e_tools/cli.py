"""The `q2e` command: picks the subcommand, and turns expected failures into one line."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import q2e
from q2e_tools.errors import UserError
from q2e_tools.spelling import nearest

COMMANDS = {
    "demo": "run the firmware on a virtual board and watch it",
    "sim": "offer the virtual board as a serial port",
    "flash": "put q2e on a board",
    "doctor": "find out why a board is silent",
    "build": "write out the files that go on a board",
    "monitor": "show a board's angles in the terminal and send it commands",
    "view": "watch a board in 3D and set it up, in the browser",
    "record": "log a board's angles to a CSV or MCAP file",
    "calibrate": "calibrate a board's sensor, step by step",
    "convert": "turn a quaternion log into Euler angles",
    "plot": "draw the angles of a log",
}

_INTERRUPTED = 130  # as a shell reports Ctrl-C


class _Parser(argparse.ArgumentParser):
    """Refuses in one line, with the nearest match for a mistyped word."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A subcommand is parsed through this, and only here are its options known."""
        parsed, unknown = super().parse_known_args(args, namespace)
        for option in (word.partition("=")[0] for word in unknown if word.startswith("-")):
            known = (name for action in self._actions for name in action.option_strings)
            if meant := nearest(option, known):
                self.error(f"there is no option {option}: did you mean {meant}?")
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return parsed, []

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            what = action.option_strings[-1] if action.option_strings else action.dest
            if meant := nearest(str(value), map(str, action.choices)):
                self.error(f"there is no {what} {value!r}: did you mean {meant!r}?")
        super()._check_value(action, value)


def main(argv: Sequence[str] | None = None) -> int:
    _escape_what_cannot_be_encoded()
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    parser = _parser(chosen=words[0] if words else None)
    args = parser.parse_args(words)
    if args.command is None:
        parser.print_help()
        return 0
    try:
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python flushes once more on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except UserError as error:
        problem = str(error)
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    print(f"q2e {args.command}: {problem}", file=sys.stderr)
    return 1


def _escape_what_cannot_be_encoded() -> None:
    """Output that is redirected on Windows has a code page, which lacks most characters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="q2e",
        description="Turn a microcontroller and an IMU into an attitude sensor.",
        epilog="example:\n  q2e demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"q2e {q2e.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, formatter_class=parser.formatter_class)
        if name == chosen:  # only this one is imported, so that every command starts quickly
            module = importlib.import_module(f"q2e_tools.commands.{name}")
            command.description = module.__doc__
            command.epilog = "example:\n  " + module.EXAMPLE.replace("\n", "\n  ")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
