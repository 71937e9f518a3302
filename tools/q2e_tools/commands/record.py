"""Log a board's frames until Ctrl-C: as CSV, or for ROS 2 if FILE ends in .mcap.

It waits out an unplugged cable and marks each gap. `q2e plot`, `q2e convert` and
`q2e demo --replay` read the CSV. For the true quaternion, rates and acceleration, set the
board's `extras` first.
"""

import argparse
import sys
import time
from contextlib import closing, nullcontext, suppress

from rich.console import Console
from rich.live import Live

from q2e_tools.errors import UserError
from q2e_tools.live.connection import Connection, connect
from q2e_tools.live.ports import add_port_arguments
from q2e_tools.live.readout import Readout
from q2e_tools.live.recorder import STANDARD_OUTPUT, Recorder, dated_name
from q2e_tools.live.replies import Timeout
from q2e_tools.live.stopping import add_seconds_argument, stop_request
from q2e_tools.live.wire import Frame

EXAMPLE = "q2e record flight.csv --seconds 60\nq2e record flight.mcap"

_READ_TIMEOUT_S = 0.05
_FRAMES_KEPT = 60_000  # while a disk or a pipe is slow: ten minutes' worth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="where to write; - is standard output (default: q2e-DATE-TIME.csv)",
    )
    add_port_arguments(parser)
    add_seconds_argument(parser)
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(args: argparse.Namespace) -> int:
    name = args.file or dated_name()
    readout = Readout(f"q2e record: {name} (Ctrl-C ends it)")
    console = Console(stderr=True)
    shown = console.is_interactive and not (name == STANDARD_OUTPUT and sys.stdout.isatty())
    live = Live(readout, console=console, transient=True, redirect_stdout=False)
    with (
        stop_request() as stop,
        closing(Recorder(name, args.force)) as recorder,
        connect(
            args.port,
            args.baud,
            timeout_s=_READ_TIMEOUT_S,
            keep=_FRAMES_KEPT,
            listener=readout.note,
        ) as imu,
        live if shown else nullcontext(),
    ):
        readout.receiver = imu.receiver

        def take(frame: Frame) -> None:
            taken_s = time.monotonic()
            if recorder.is_mcap and not recorder.rows:
                recorder.ned = _is_ned(imu)
            if frame.time_s < args.seconds:
                recorder.add(frame, age_s=time.monotonic() - taken_s)

        started_s = time.monotonic()
        while not stop.is_set() and not _time_is_up(imu, args.seconds, started_s):
            with suppress(Timeout):
                take(imu.read())
            problem = imu.problem
            if problem and not readout.alert and not console.is_interactive and recorder.rows:
                print(f"no frames: {problem}", file=sys.stderr)
            readout.alert = problem
        readout.alert = imu.problem
        try:
            imu.close()
        finally:
            for frame in imu:  # what had arrived by then
                take(frame)
    if not recorder.rows:
        raise UserError(f"nothing recorded: {readout.alert or 'no frame came in that time'}")
    print(*recorder.summary(), sep="\n", file=sys.stderr)
    return 0


def _time_is_up(imu: Connection, seconds: float, started_s: float) -> bool:
    """By the board's clock, so that the number of rows is exact, as long as that one runs."""
    if imu.problem:
        return time.monotonic() - started_s >= seconds
    return imu.receiver.latest is not None and imu.receiver.latest.time_s >= seconds


def _is_ned(imu: Connection) -> bool:
    try:
        return imu.get("frame") == "ned"
    except UserError as error:
        print(f"taking the board's `frame` to be enu: {error}", file=sys.stderr)
        return False
