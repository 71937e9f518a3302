"""Running `q2e convert` on a log, and reading what it prints."""

import csv
import io
import shlex
from types import SimpleNamespace

import numpy as np

from q2e_tools import cli


def converter(tmp_path, capsys):
    def convert(content, *options):
        path = tmp_path / "log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status = cli.main(["convert", str(path), *options])
        out, err = capsys.readouterr()
        header, *rows = list(csv.reader(io.StringIO(out))) or [[]]
        cells = {name: [row[n] for row in rows] for n, name in enumerate(header)}
        columns = [cells[name] for name in header if name.endswith(("_deg", "_rad"))]
        angles = np.array([[float(cell or "nan") for cell in column] for column in columns]).T
        return SimpleNamespace(status=status, out=out, err=err, cells=cells, angles=angles)

    return convert


def assert_refused(result, *words):
    assert result.status == 1 and result.err.count("\n") == 1
    assert all(word in result.err for word in words), result.err


def offers(result):
    """Each set of options that a refusal suggests."""
    _, _, listed = result.err.strip().rpartition(": try ")
    each = [offer.partition("without ")[0] for offer in listed.split(" or ")]
    return list(map(shlex.split, each)) if ": try " in result.err else []
