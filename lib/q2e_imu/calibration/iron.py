"""Hard and soft iron from a sweep: the ellipsoid through a bounded set of readings. Private.

The long jobs are generators that yield after each point, so that the stream need not wait.
"""

from array import array
from math import sqrt

from q2e_imu.calibration.profile import is_mild
from q2e_imu.vectors import distance, dot, transform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator, Sequence

    from q2e_imu.calibration.profile import Iron

_CELLS = 96  # of direction: 4 by 4 on each face of a cube
_AMPLE_CELLS = 72
_FEWEST_CELLS = 36
_LEAST_GRIP = 0.04  # a whole sphere has 0.2, and two great circles none
_MOST_LEAN = 0.33  # a hemisphere has 0.5
_NEAR_MIDDLE = 3  # such a reading always replaces the one before, which may have been disturbed
_UNIT_UT = 0.1  # of a kept reading
_SAME_PLACE = 50
_LEAST_RADIUS = 80  # nearer to the middle, a reading has no direction
_SCALE = 1 / 450  # makes the Earth's field about 1, where short floats fit best
_FINE = 8192  # radii are compared as integers, which is quicker on a board
_FIELD_UT = (15, 100)  # the Earth's is 22 to 67
_MOST_SPREAD = 0.05
_IDENTITY = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0)


class Sweep:
    """Keeps one reading for each cell of direction, so that lingering gives none more weight."""

    def __init__(self) -> None:
        self._points = array("h", bytes(6 * _CELLS))
        self._filled = bytearray(_CELLS)
        self._count = 0
        self._centre: Sequence[int] | None = None  # the best guess so far
        self.coverage = 0.0  # 1 is ample
        self.problem = ""  # what is wrong with a sweep that covers enough
        self.iron: Iron | None = None
        self.field_ut = self.spread = 0.0

    def add(self, field_ut: "Sequence[float]") -> None:
        point: Sequence[int] = [round(value / _UNIT_UT) for value in field_ut]
        if max(point) > 32767 or min(point) < -32767:
            return
        self._centre = centre = self._centre or point
        for newest in (True, False):  # a point that has to yield its cell may belong in another
            cell, off_middle = _locate(point, centre)
            if cell < 0:
                return
            kept = self._points[3 * cell : 3 * cell + 3]
            kept_cell, kept_off_middle = _locate(kept, centre) if self._filled[cell] else (-1, 0)
            if kept_cell == cell and off_middle > max(kept_off_middle, _NEAR_MIDDLE * newest):
                return
            if kept_cell == cell and distance(point, kept) < _SAME_PLACE:  # average out noise
                point = [(point[i] + 3 * kept[i] + 2) // 4 for i in range(3)]
            self._count += 1 - self._filled[cell]
            self._filled[cell] = 1
            for i in range(3):
                self._points[3 * cell + i] = point[i]
            if kept_cell in (cell, -1):
                return
            point = kept

    def fit(self, make_do: bool = False) -> "Iterator[None]":
        """Bring `coverage` up to date. If it is ample, set `iron` or `problem`.

        With `make_do`, any sweep that pins an ellipsoid down is enough.
        """
        if not self._count:
            return
        fit = _Fit(array("h", self._points), bytearray(self._filled))
        yield from fit.find_median()
        self.problem = ""
        if self._count < _CELLS // 4:
            self.coverage = 0.5 * self._count / _AMPLE_CELLS
            self._centre = fit.median
            return
        try:
            yield from fit.trim(6)  # about the median: no wild point may enter a least-squares sum
            yield from fit.refine(4, 6)
            cells = yield from fit.count_cells()
            self.coverage = min(cells / _AMPLE_CELLS, 0.99)
            likely = fit.field_ut() < 2 * _FIELD_UT[1]  # a small patch fits a huge sphere
            self._centre = (
                [round(ut / _UNIT_UT) for ut in fit.hard_iron_ut()] if likely else fit.median
            )
            if cells < (_FEWEST_CELLS if make_do else _AMPLE_CELLS):
                return
            yield from fit.refine(9, 5)
        except ValueError:  # the points lie in a plane, or on no ellipsoid at all
            self._centre = fit.median
            return
        if fit.grip > _LEAST_GRIP and fit.lean < _MOST_LEAN:
            self._judge(fit)

    def _judge(self, fit: "_Fit") -> None:
        self.field_ut = fit.field_ut()
        self.spread = fit.spread
        if fit.spread > _MOST_SPREAD:
            self.problem = "the field varies by %d%%" % round(100 * fit.spread)
        elif not _FIELD_UT[0] < self.field_ut < _FIELD_UT[1]:
            self.problem = "a field of %d uT is not the Earth's" % self.field_ut
        elif not is_mild(fit.soft):
            self.problem = "the field is too distorted to correct"
        else:
            self.iron = (fit.hard_iron_ut(), fit.soft)


class _Fit:
    """A sphere or an ellipsoid through the points that are not outliers from it."""

    def __init__(self, points: "array[int]", filled: bytearray) -> None:
        self._points = points
        self._inliers = self._cells = bytes([cell for cell in range(_CELLS) if filled[cell]])
        self.median = [0, 0, 0]
        self.centre: Sequence[float] = (0.0, 0.0, 0.0)
        self.soft: Sequence[float] = _IDENTITY
        self.radius = self.spread = 0.0
        self.grip = 0.0  # how firmly the points hold the loosest term of the ellipsoid's shape
        self.lean = 0.0  # how far their mean is from the centre, in radii

    def field_ut(self) -> float:
        return self.radius / _SCALE * _UNIT_UT

    def hard_iron_ut(self) -> "list[float]":
        return [(self.median[i] + self.centre[i] / _SCALE) * _UNIT_UT for i in range(3)]

    def find_median(self) -> "Iterator[None]":
        points = self._points
        for axis in range(3):
            yield
            self.median[axis] = yield from _median([points[3 * c + axis] for c in self._cells])

    def refine(self, unknowns: int, medians: int) -> "Iterator[None]":
        """Solve and trim, and once more if that changed which points count."""
        for _ in range(2):
            used = self._inliers
            yield from self.solve(unknowns)
            yield from self.trim(medians)
            if self._inliers == used:
                break

    def trim(self, medians: int) -> "Iterator[None]":
        """Keep the points that miss the surface by at most so many times the median miss."""
        cells, radii = self._cells, []
        for cell in cells:
            field = self._corrected(cell)
            radii.append(int(_FINE * sqrt(dot(field, field))))
            if len(radii) % 4 == 0:
                yield
        radius = (yield from _median(radii)) or 1
        yield
        misses = [abs(value - radius) for value in radii]
        miss = yield from _median(misses)
        yield
        self.radius = radius / _FINE
        self.spread = 1.48 * miss / radius  # the standard deviation, were the misses normal
        limit = medians * miss + radius // 100
        self._inliers = bytes([cells[n] for n in range(len(cells)) if misses[n] <= limit])
        yield

    def solve(self, unknowns: int) -> "Iterator[None]":
        """Least squares for p'Ap - 2b'p = k with trace A = 3: 4 unknowns if A = I, else 9."""
        rows = [array("f", bytes(4 * unknowns + 4)) for _ in range(unknowns)]
        yield
        for cell in self._inliers:
            x, y, z = self._point(cell)
            xx, yy, zz = x * x, y * y, z * z
            terms = [2 * x, 2 * y, 2 * z, 1.0]
            if unknowns > 4:
                terms += [zz - xx, zz - yy, -2 * x * y, -2 * x * z, -2 * y * z]
            terms.append(xx + yy + zz)
            for i in range(unknowns):
                row, term = rows[i], terms[i]
                for j in range(i, unknowns + 1):
                    row[j] += term * terms[j]
            if unknowns > 4 or cell % 2:
                yield
        mean = [rows[i][3] / (2 * rows[3][3] or 1) for i in range(3)]
        solution = yield from _solve_symmetric(rows)
        yield
        self.centre, self.soft = solution[:3], _IDENTITY
        if unknowns > 4:
            self.grip = min(rows[i][i] for i in range(4, 9)) / len(self._inliers) / self.radius**4
            a, b, xy, xz, yz = solution[4:]
            xx, yy, zz = 1 + a, 1 + b, 1 - a - b
            system = [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]
            self.centre = yield from _solve_symmetric([system[i] + [solution[i]] for i in range(3)])
            self.lean = distance(mean, self.centre) / self.radius
            yield
            self.soft = yield from _square_root((xx, yy, zz, xy, xz, yz))

    def count_cells(self) -> "Generator[None, None, int]":
        """In how many cells of direction from the centre there is a good point."""
        seen = bytearray(_CELLS)
        for cell in self._inliers:
            seen[_cell(*[round(1000 * value) for value in self._corrected(cell)])[0]] = 1
            if cell % 2:
                yield
        return sum(seen)

    def _point(self, cell: int) -> "Sequence[float]":
        points, (x, y, z), at = self._points, self.median, 3 * cell
        return (
            (points[at] - x) * _SCALE,
            (points[at + 1] - y) * _SCALE,
            (points[at + 2] - z) * _SCALE,
        )

    def _corrected(self, cell: int) -> "Sequence[float]":
        (x, y, z), centre = self._point(cell), self.centre
        return transform(self.soft, x - centre[0], y - centre[1], z - centre[2])


def _locate(point: "Sequence[int]", centre: "Sequence[int]") -> "tuple[int, int]":
    x, y, z = point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]
    return _cell(x, y, z) if max(abs(x), abs(y), abs(z)) >= _LEAST_RADIUS else (-1, 0)


def _cell(x: int, y: int, z: int) -> "tuple[int, int]":
    """The cell in that direction, and how far from its middle that is, in 16ths of its width."""
    face = 0
    if abs(y) > abs(x) and abs(y) >= abs(z):
        face, x, y = 2, y, x
    elif abs(z) > abs(x):
        face, x, z = 4, z, x
    reach = abs(x) + 1
    row, column = 32 * (y + reach) // reach, 32 * (z + reach) // reach
    cell = 16 * (face + (x < 0)) + 4 * (row // 16) + column // 16
    return cell, max(abs(row % 16 - 8), abs(column % 16 - 8))


def _median(values: "list[int]") -> "Generator[None, None, int]":
    """Narrows the values down first, since sorting them all would take 3 ms on a Pico."""
    rank = len(values) // 2
    while len(values) > 32:
        yield
        pivot = values[len(values) // 2]
        lower = [value for value in values if value < pivot]
        if rank >= len(lower):
            upper = [value for value in values if value > pivot]
            rank -= len(values) - len(upper)
            if rank < 0:
                return pivot
            lower = upper
        values = lower
    yield
    return sorted(values)[rank]


def _solve_symmetric(
    rows: "Sequence[list[float] | array[float]]",
) -> "Generator[None, None, list[float]]":
    """Solve from the upper triangle, leaving the pivots in it. ValueError if one is not positive"""
    size = len(rows)
    for i, row in enumerate(rows):
        if not row[i] > 1e-3:
            raise ValueError
        for k in range(i + 1, size):
            factor = row[k] / row[i]
            for j in range(k, size + 1):
                rows[k][j] -= factor * row[j]
        yield
    solution = [0.0] * size
    for i in range(size - 1, -1, -1):
        row = rows[i]
        solution[i] = (row[size] - sum(row[j] * solution[j] for j in range(i + 1, size))) / row[i]
    return solution


def _square_root(matrix: "Sequence[float]") -> "Generator[None, None, Sequence[float]]":
    """Of a positive definite matrix with a trace of 3. It is symmetric, so it turns no heading."""
    root: Sequence[float] = _IDENTITY
    for n in range(20):
        xx, yy, zz, xy, xz, yz = root
        x, y, z = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
        square = (dot(x, x), dot(y, y), dot(z, z), dot(x, y), dot(x, z), dot(y, z))
        root = [root[i] + 0.5 * (matrix[i] - square[i]) for i in range(6)]
        if n % 2:
            yield
    return root
