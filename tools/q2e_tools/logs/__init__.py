"""Reading quaternion logs as tools and people save them. `reader.open_log` is the way in.

1. `lines` turns bytes into lines.
2. `peel` takes off what a terminal or a logger has put around a line.
3. A `Sheet` splits lines into named cells: `table`, `labelled` or `frames`.
4. `finder` says which cells are the quaternion, by their `names` and the `evidence` of their
   numbers. `times`, `bodies` and `selection` say when it was, whose it is and whether it is wanted.
5. `layout` turns the cells into rows, which `tally` judges.

`recognise` works out steps 2 to 4 from the first lines. After that, rows pass one at a time.
"""

from q2e_firmware.formats.labels import NAMED_ANGLES


def angle_columns(seq: str, unit: str = "deg") -> list[str]:
    """The CSV names of a sequence's three angles, from which the sequence can be read back."""
    names = NAMED_ANGLES.get(seq) or [f"a{place}_{seq}" for place in (1, 2, 3)]
    return [f"{name}_{unit}" for name in names]
