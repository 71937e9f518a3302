"""Times q2e beside its rivals, on the emulated boards and on this computer, and prints Markdown."""

import argparse
import sys
from collections.abc import Callable, Sequence

from q2e_tools.bench import converters, frames, fusion, running
from q2e_tools.bench.interpreters import TITLES
from q2e_tools.emulator import RUNTIMES
from q2e_tools.errors import UserError

_EVERYWHERE = tuple(TITLES)
_AS_SHIPPED = (*RUNTIMES, "cpython")
_BOARDS = tuple(running.TITLES)

# Each section, and the interpreters that it runs on.
_SECTIONS: dict[str, tuple[Callable[[str], None], Sequence[str]]] = {
    "converters": (converters.converters, _EVERYWHERE),
    "sequences": (converters.sequences, _AS_SHIPPED),
    "table1": (converters.table1, _AS_SHIPPED),
    "stages": (frames.stages, RUNTIMES),
    "latency": (frames.latency, RUNTIMES),
    "jitter": (running.jitter, _BOARDS),
    "rates": (running.rates, _BOARDS),
    "heap": (running.heap, _BOARDS),
    "fusion": (fusion.update_time, RUNTIMES),
}
_FORMER_NAMES = {"mpu": "rates"}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m q2e_tools.bench",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {n:12}{s[0].__doc__}" for n, s in _SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all")
    parser.add_argument(
        "--on",
        action="append",
        choices=(*_EVERYWHERE, "pyboard"),
        help="only this interpreter; may be repeated",
    )
    args = parser.parse_args(argv)
    args.sections = [_FORMER_NAMES.get(name, name) for name in args.sections]
    for name in set(args.sections) - set(_SECTIONS):
        parser.error(f"no section {name!r}: choose from {', '.join(_SECTIONS)}")
    try:
        for name in args.sections or _SECTIONS:
            section, interpreters = _SECTIONS[name]
            print(f"\n## {name}\n\n{section.__doc__}", flush=True)
            chosen = [on for on in interpreters if not args.on or on in args.on]
            if not chosen:
                print(f"\nIt runs only on: {', '.join(interpreters)}.")
            for on in chosen:
                section(on)
    except UserError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
