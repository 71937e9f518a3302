"""Watch a board and set it up in the browser: a 3D model, plots, mounting and settings.

The page is served to this machine only, and needs no network.
"""

import argparse
import threading
import webbrowser
from contextlib import ExitStack, closing

from q2e_tools.errors import UserError
from q2e_tools.live.ports import add_port_arguments, find_port
from q2e_tools.live.stopping import stop_request
from q2e_tools.view.feed import Feed
from q2e_tools.view.server import serving
from q2e_tools.view.session import Session

EXAMPLE = "q2e view --demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser)
    parser.add_argument(
        "--demo",
        nargs="?",
        const="bno055",
        choices=("bno055", "mpu9250", "bno08x"),
        metavar="SENSOR",
        help="watch a virtual board, with a bno055 (the default), an mpu9250 or a bno08x",
    )
    parser.add_argument(
        "--http-port",
        type=_tcp_port,
        default=0,
        metavar="N",
        help="serve the page on this port (default: any free one)",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> int:
    if args.demo and args.port:
        raise UserError("--demo brings its own board: leave out either --demo or --port")
    with ExitStack() as stack:
        stop = stack.enter_context(stop_request())
        feed = Feed()
        port = _demo_port(args.demo, feed, stack) if args.demo else find_port(args.port)
        title = "virtual board" if args.demo else port
        session = stack.enter_context(closing(Session(port, args.baud, title, feed)))
        address = stack.enter_context(serving(session, args.http_port))
        print(
            f"{address}  shows {'the ' + title if args.demo else title}; Ctrl-C ends it", flush=True
        )
        if not args.no_browser:  # in a thread, as some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        session.run(stop)
        if summary := session.recording.stop():
            print(summary)
    return 0


def _demo_port(sensor: str, feed: Feed, stack: ExitStack) -> str:
    from q2e_tools.view.demo import demo_port

    return stack.enter_context(demo_port(sensor, feed))


def _tcp_port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"expected a number from 0 to 65535, not {text!r}")
    return int(text)
