"""Reading quaternion logs as tools and people save them. `reader.open_log` is the way in.

1. `lines` turns bytes into lines.
2. `peel` takes off what a terminal or a logger has put around a line.
3. `sheets` splits lines into named `cells`.
4. `finding` says which cells are the quaternion, by their `names` and the `evidence` of their
   numbers, and whose each row is.
5. `layout` turns the cells into `rows`, which are judged and counted.

`recognise` works out steps 2 to 4 from the first lines. After that, rows pass one at a time.
"""

from q2e_firmware.formats.labels import NAMED_ANGLES


def angle_columns(seq: str, unit: str = "deg") -> list[str]:
    """The CSV names of a sequence's three angles, from which the sequence can be read back."""
    names = NAMED_ANGLES.get(seq) or [f"a{place}_{seq}" for place in (1, 2, 3)]
    return [f"{name}_{unit}" for name in names]
