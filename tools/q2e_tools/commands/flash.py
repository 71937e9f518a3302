"""Put q2e on a board that runs MicroPython or CircuitPython, and check that frames arrive.

The board's saved settings stay, and a main.py or code.py of yours is kept as a .bak file.
A program that you installed with --app stays too. After an interruption, run it again.
"""

import argparse
from pathlib import Path

from q2e_firmware.settings import defaults
from q2e_tools.deploy import drives, flashing, health, receipt
from q2e_tools.deploy.build import Build
from q2e_tools.deploy.identity import find_console, stop
from q2e_tools.deploy.link import Link, LinkLostError
from q2e_tools.deploy.options import add_board_arguments, add_content_arguments, parse_settings
from q2e_tools.deploy.report import say
from q2e_tools.errors import UserError
from q2e_tools.live.ports import usb_ports

EXAMPLE = """q2e flash
q2e flash --port /dev/ttyACM0 --set sda=GP2 --set scl=GP3 --set rate_hz=50
q2e flash --app my_program.py"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_arguments(parser)
    parser.add_argument(
        "--drive", type=Path, metavar="DIR", help="the CIRCUITPY drive (default: search for it)"
    )
    add_content_arguments(parser)
    parser.add_argument(
        "--no-app", action="store_true", help="go back to q2e alone; your program becomes a .bak"
    )


def run(args: argparse.Namespace) -> int:
    if args.app and args.no_app:
        raise UserError("--app installs a program and --no-app removes one: give only one")
    settings = parse_settings(args.set)
    request = flashing.Request(
        args.board, settings, args.source, args.extras, args.drive, args.app, args.no_app
    )
    port = args.port
    if not port and (drive := _chosen_drive(args.drive)):
        port = next((p.device for p in usb_ports() if p.serial_number == drive.uid), None)
        if not port:
            flashing.onto_drive(drive, request)
            say("Frames", "not checked, as the board shows no serial port")
            say("Next", "it should restart by itself in a few seconds; if not, press its reset")
            return 0

    with Link(find_console(port)) as link:
        try:
            made = _install(link, request)
        except LinkLostError as error:
            # Most often another program's watchdog; that program has been set aside by now.
            say("Retrying", f"once, after this: {str(error).partition(': ')[0]}")
            link.reconnect()
            made = _install(link, request)
        found = health.start(link, args.wait)
        running = None if found.crashed else link.ask("get")
    if saved := health.overridden({**defaults(), **made.settings}, running or {}):
        say("Note", f"saved settings override the built ones: {' '.join(saved)}")
        say("", "to drop them, send `defaults` and then `save` from `q2e monitor`")
    if not found.streaming:
        raise UserError(f"installed, but no frames: {found.summary}. Next: {_cure(found, made)}")
    say("Running", found.summary)
    if found.trouble:
        say("Warning", found.trouble)
    say("Next", "`q2e monitor` or `q2e view`")
    return 0


def _chosen_drive(given: Path | None) -> drives.Drive | None:
    """The drive that the user names, or the only one if no board shows a port."""
    if given:
        return drives.read(given)
    found = [] if usb_ports() else drives.circuitpy_drives()
    if len(found) > 1:
        choices = ", ".join(str(drive.root) for drive in found)
        raise UserError(f"several boards found: choose one with --drive from {choices}")
    return found[0] if found else None


def _cure(found: health.Health, made: Build) -> str:
    if found.driver:
        return health.add_driver(found.driver)
    app = receipt.app_name(made.files[receipt.CONFIG_PATH])
    return health.mend_app(app) if found.crashed and app else "`q2e doctor`"


def _install(link: Link, request: flashing.Request) -> Build:
    identity, _ = stop(link, to_write=True)
    return flashing.over_console(link, identity, request)
