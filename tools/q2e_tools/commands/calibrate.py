"""Calibrate a board's sensor step by step, then save the result on the board.

Work away from steel, magnets and loudspeakers, with the sensor fixed where it will be used.
If a step cannot be done, press F to finish with what has been reached. Saving also stores the
board's present settings. Ctrl-C keeps the calibration from before.
"""

import argparse
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console, Group
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn
from rich.text import Text

from q2e_tools.errors import UserError
from q2e_tools.live.calibration import Report, parse_report
from q2e_tools.live.connection import Connection, connect
from q2e_tools.live.keyboard import has_keyboard, single_keys
from q2e_tools.live.ports import add_port_arguments
from q2e_tools.live.replies import Refused, Timeout
from q2e_tools.live.stopping import stop_request
from q2e_tools.live.wire import Event, Message

EXAMPLE = "q2e calibrate"

_REPORT_TIMEOUT_S = 10.0  # the board reports twice a second
_FIRST_FRAME_TIMEOUT_S = 2.0
_LOOK_EVERY_S = 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser)
    parser.add_argument(
        "--no-save", action="store_true", help="use the result only until the board is reset"
    )


def run(args: argparse.Namespace) -> int:
    reports: deque[Report] = deque()

    def take(event: Event) -> None:
        if isinstance(event, Message) and (report := parse_report(event.text)):
            reports.append(report)

    with stop_request() as stop, connect(args.port, args.baud, listener=take) as imu:
        with suppress(Timeout):  # opening the port resets some boards, and a sensor starts slowly
            imu.read(_FIRST_FRAME_TIMEOUT_S)
        sensor = imu.status().get("sensor", "sensor")
        reports.clear()  # any so far are of an earlier calibration
        last = _calibrate(imu, sensor, reports, stop)
        if last.state == "failed":
            raise UserError(f"calibration failed: {last.advice}")
        if last.advice:
            print(f"Result: {last.advice.removesuffix('; save keeps it')}.")
        done = "Partly calibrated" if "not calibrated" in last.advice else "Calibrated"
        if args.no_save:
            print(f"{done}, until the next reset. To keep it, send the board `save`.")
        else:
            _save(imu)
            print(f"{done} and saved. The board restores it at every start.")
    return 0


def _calibrate(
    imu: Connection, sensor: str, reports: deque[Report], stop: threading.Event
) -> Report:
    """Show the reports as they come, and return the one that ends the calibration."""
    interruptions = imu.interruptions
    with single_keys() as pressed:
        imu.command("calibrate")
        print(f"Calibrating the {sensor} on {imu.port}. Ctrl-C abandons it.", flush=True)
        if has_keyboard():
            print("If a step cannot be done, press F to finish and keep what was reached.")
        heard_s = time.monotonic()
        finishing = False
        with _stopped_on_failure(imu), _display() as show:
            while not stop.wait(_LOOK_EVERY_S):
                while reports:
                    report = reports.popleft()
                    heard_s = time.monotonic()
                    show(report, finishing)
                    if report.state != "running":
                        return report
                if not imu.connected or imu.interruptions != interruptions:
                    raise UserError(
                        "the board was unplugged or reset: nothing is saved, start again"
                    )
                if time.monotonic() - heard_s > _REPORT_TIMEOUT_S:
                    cause = imu.problem or "was the calibration stopped from its other port?"
                    raise UserError(f"the board no longer reports progress: {cause}")
                if "f" in pressed().lower():
                    finishing = _finish(imu)
            raise KeyboardInterrupt


@contextmanager
def _stopped_on_failure(imu: Connection) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, UserError):
        with suppress(UserError):
            if imu.connected:
                imu.calibrate("stop")
        raise


def _finish(imu: Connection) -> bool:
    try:
        imu.calibrate("finish")
    except Refused as refusal:
        too_old = refusal.reason.startswith("usage")
        advice = "this firmware cannot; `q2e flash` updates it" if too_old else refusal.reason
        print(f"Not finished: {advice}.", flush=True)
        return False
    return True


def _save(imu: Connection) -> None:
    reply = imu.command("save")
    if "calibration" not in reply.outcome:  # a sensor's levels can fall again in that moment
        problem = "only the settings were saved, so start again"
        raise UserError(": ".join([problem, *reply.remarks[-1:]]))


@contextmanager
def _display() -> Iterator[Callable[[Report, bool], None]]:
    """Bars on a terminal; elsewhere a line for each new piece of advice."""
    console = Console()
    bars = Progress("{task.description}", BarColumn(), TaskProgressColumn(), console=console)
    tasks: dict[str, TaskID] = {}
    advice = ""

    def show_bars(report: Report, cut_short: bool) -> None:
        complete = report.state == "done" and not cut_short
        percents = dict.fromkeys(tasks, 100) if complete else report.percents
        for part, percent in percents.items():
            if part not in tasks:
                tasks[part] = bars.add_task(part)
            bars.reset(tasks[part])  # a BNO055's levels fall as well as rise
            bars.update(tasks[part], completed=percent)
        now = Text(f"\nNow: {report.advice}" if report.state == "running" else "", "bold")
        live.update(Group("", bars, now), refresh=True)

    def show_lines(report: Report, cut_short: bool) -> None:
        nonlocal advice
        if report.state == "running" and report.advice != advice:
            advice = report.advice
            parts = ", ".join(f"{part} {percent}%" for part, percent in report.percents.items())
            print(f"{parts}: {advice}", flush=True)

    if console.is_interactive:
        with Live(console=console, auto_refresh=False) as live:
            yield show_bars
    else:
        yield show_lines
