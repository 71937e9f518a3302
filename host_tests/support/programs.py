"""`q2e demo --app`, piped."""

import re
from typing import NamedTuple

from q2e_tools import cli
from support.boards import split


class Outcome(NamedTuple):
    status: int
    frames: list
    messages: list  # the board's
    lines: list  # on standard error

    def printed(self):
        return [line for line in self.lines if not line.startswith("# ")]

    def changes(self, pin):
        """(seconds, what it does from then on)"""
        found = (re.fullmatch(rf"# (\S+) s: pin {pin}: (.*)", line) for line in self.lines)
        return [(float(match[1]), match[2]) for match in found if match]


def try_program(capsysbinary, path, seconds, *words):
    status = cli.main(["demo", "--fast", "--app", str(path), "--seconds", str(seconds), *words])
    out, err = capsysbinary.readouterr()
    return Outcome(status, *split(out), err.decode().splitlines())
