"""Draw the angles of a log, in a window or to a picture file.

It takes whatever `q2e convert` takes, and what `q2e convert` and `q2e record` write.
"""

import argparse
import importlib.util
import warnings
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from q2e_tools.errors import UserError
from q2e_tools.logs import options, output
from q2e_tools.logs.cells import printable
from q2e_tools.logs.hints import did_you_mean, nearest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXAMPLE = """\
q2e plot flight.csv
q2e plot flight.csv --continuous --out flight.png"""

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_DOTS_PER_INCH = 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--out", type=Path, metavar="PICTURE", help="write a .png, .svg, .pdf or .jpg instead"
    )
    options.add_log_arguments(parser, "the log's own, or else ZYX")


def run(args: argparse.Namespace) -> int:
    if importlib.util.find_spec("matplotlib") is None:
        raise UserError("matplotlib is missing: add it with `pip install matplotlib`")
    from q2e_tools.logs import chart, series  # these need the extra; --help does not

    figure = _picture(args.out) if args.out else _window()
    done = output.report_of(args.out) if args.out else ""
    with options.open_chosen_log(args) as log, ExitStack() as stack:
        picture = args.out and stack.enter_context(output.whole_file(args.out, log.stream))
        seq = (log.layout.seq or "ZYX") if args.seq is None else args.seq
        tracker = options.make_tracker(args, seq)
        with closing(output.with_progress(log)) as rows:
            angles = series.collect(log.of_one_body(rows), tracker, log.layout.time_name)
        output.report(log, int(angles.held.sum()), args.band_deg)
        title = "standard input" if args.file == "-" else printable(Path(args.file).name)
        title += f"  ·  {printable(args.select)}" if args.select else ""
        figure.set_size_inches(chart.SIZE_INCHES)
        chart.draw(figure, angles, title, seq, degrees=not args.radians)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name in any script will do
        if picture:
            figure.savefig(picture, format=args.out.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
        else:
            from matplotlib import pyplot

            pyplot.show()
    if done:
        print(done)
    return 0


def _picture(path: Path) -> "Figure":
    from matplotlib.figure import Figure

    if path.suffix.lower() not in _PICTURE_SUFFIXES:
        guess = did_you_mean(path.suffix and nearest(path.suffix, _PICTURE_SUFFIXES))
        endings = " ".join(_PICTURE_SUFFIXES)
        raise UserError(f"--out {path}: the name must end in one of {endings}{guess}")
    return Figure()


def _window() -> "Figure":
    from matplotlib import pyplot

    no_window = UserError("no window can be opened here: write a picture with --out angles.png")
    try:
        figure = pyplot.figure("q2e plot")
    except ImportError:  # the user's own choice of backend
        raise no_window from None
    if figure.canvas.required_interactive_framework is None:
        raise no_window
    return figure
