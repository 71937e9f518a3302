"""Looks at whichever q2e is on the path: the release for fixtures, today's code for tests."""

import argparse
import ast
import importlib
import inspect
import json
import re
import shlex
from pathlib import Path
from unittest import mock

import pynmea2
from pymavlink.dialects.v20 import common as mavlink

import q2e
from q2e_tools import cli
from q2e_tools.emulator.__main__ import main as emulator_main
from q2e_tools.virtual.bno055 import BNO055Model
from q2e_tools.virtual.board import VirtualBoard

FIXTURES = Path(__file__).with_name("fixtures")
POSE_DEG = (60, 20, -30)


def fixture(name):
    return json.loads((FIXTURES / name).read_text(encoding="utf-8"))


def parameters(function):
    """[name, kind, default] of each; a default that is no literal is only "some"."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        try:
            ast.literal_eval(default or "0")
        except (SyntaxError, ValueError):
            default = "some"
        found.append([parameter.name, parameter.kind.name, default])
    return found


def resolve(path):
    """What "package.module:Class.member" names."""
    module, _, names = path.partition(":")
    value = importlib.import_module(module)
    for name in names.split("."):
        value = getattr(value, name)
    return value


def parser_of(command):
    """The parser of `q2e COMMAND`, of `q2e` itself for "", or of the emulator."""
    caught = []

    def catch(parser, *_, **__):
        caught.append(parser)
        raise SystemExit

    main = emulator_main if command == "emulator" else cli.main
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", catch):
        try:
            main([command, "--help"])
        except SystemExit:
            parser = caught[0]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction) and command:
            return action.choices[command]
    return parser


def options(parser):
    """By flag; an argument without a flag goes by its place, from "1"."""
    found, place = {}, 0
    for action in parser._actions:
        place += not action.option_strings
        for name in action.option_strings or [str(place)]:
            found[name] = {
                "takes_value": action.nargs != 0,
                "required": action.required,
                "choices": [str(choice) for choice in action.choices or ()],
            }
    return found


def examples(parser):
    """The arguments of each example in the help, up to any pipe or redirection."""
    commands = re.findall(rf"{parser.prog}\b([^|>#\n]*)", parser.epilog or "")
    return [shlex.split(words) for words in commands]


def at_rest(angles_deg=POSE_DEG):
    q = q2e.from_euler(angles_deg, degrees=True)
    return lambda t_s: q


def started(chip=None, settings=None, store=None, seconds=1.5):
    board = VirtualBoard(chip or BNO055Model(at_rest()), settings, store)
    board.run(seconds)
    return board


def ask(board, command):
    """The lines of the reply on USB, without their "# "."""
    board.usb.take()
    board.usb.send(command.encode() + b"\r\n")
    received = b""
    for _ in range(100):
        board.run(0.02)
        received += board.usb.take()
        if end := re.search(rb"# (ok|error)[^\r]*\r\n", received):
            return re.findall(r"# ([^\r]*)\r\n", received[: end.end()].decode("latin-1"))
    raise AssertionError(f"no reply to {command!r}: {received[-200:]!r}")


def fields(board, command):
    lines = (re.fullmatch(r"(\w+)=(.*)", line) for line in ask(board, command))
    return dict(line.groups() for line in lines if line)


def frames(board, wire_format="q2e"):
    """The different frames on the UART in the next second or so, without their counts and times."""
    board.uart.take()
    board.run(1.2)
    data = board.uart.take()
    if wire_format == "mavlink":
        return sorted(set(_packets(data)))
    lines = data.decode("ascii").split("\r\n")[1:-1]  # the ends may be parts of lines
    return sorted({_timeless(line) for line in lines if not line.startswith("# ")})


def _timeless(line):
    if line.startswith("$"):
        pynmea2.parse(line, check=True)
        line = re.sub(r"^\$PQ2E,\d+,\d+,", "$PQ2E,COUNT,MS,", line[:-3])
    line = re.sub(r'^\{"t":\d+\.\d{3},', '{"t":T,', line)
    line = re.sub(r"^(>\w+):\d+:", r"\1:MS:", line)
    return re.sub(r"-(0\.0+)(?!\d)", r"\1", line)  # a zero may have a minus sign


def _packets(data):
    parser = mavlink.MAVLink(None)
    parser.robust_parsing = True
    for packet in parser.parse_buffer(data):
        if packet.get_type() == "BAD_DATA":
            continue
        words = f"{packet.get_type()} from {packet.get_srcSystem()}/{packet.get_srcComponent()}"
        if packet.get_type() == "ATTITUDE":
            angles = (round(angle, 3) + 0.0 for angle in (packet.yaw, packet.pitch, packet.roll))
            words += " " + ",".join(map(str, angles))
        yield words
