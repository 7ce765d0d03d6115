"""Where a pattern's cells lie, on the grid and on the ground. Functions of a Context are intermediates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.errors import InputError
from ...models.pattern import Pattern
from .definition import Context

ROW_SHIFT = 32
COLUMN_MASK = (1 << ROW_SHIFT) - 1


class Box(NamedTuple):
    """Rows from `top` and columns from `left`, up to but without `bottom` and `right`."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def widened(self, rows: int, columns: int) -> "Box":
        return Box(self.top - rows, self.bottom + rows, self.left - columns, self.right + columns)

    def joined(self, other: "Box") -> "Box":
        top, left = min(self.top, other.top), min(self.left, other.left)
        return Box(top, max(self.bottom, other.bottom), left, max(self.right, other.right))

    def clipped(self, shape: tuple[int, int]) -> "Box":
        return Box(max(self.top, 0), min(self.bottom, shape[0]), max(self.left, 0), min(self.right, shape[1]))


def has_edge(pattern: Pattern) -> bool:
    """Whether there are places of which nothing is known. A map with gaps also ends at its edge."""
    return pattern.bounded or pattern.known is not None


def is_all_known(pattern: Pattern, box: Box) -> bool:
    if not has_edge(pattern):
        return True
    return box == box.clipped(pattern.shape) and (
        pattern.known is None or bool(pattern.known[box.slices].all())
    )


def cell_side(pattern: Pattern) -> float:
    """The side of a square as large as a cell."""
    return math.sqrt(pattern.cell_size[0] * pattern.cell_size[1])


def row_widths(pattern: Pattern, rows: NDArray) -> NDArray:
    """The width of a cell in each of `rows`. Beyond the grid, that of the nearest row."""
    if pattern.row_widths is None:
        return np.full(len(rows), float(pattern.cell_size[1]))
    return np.asarray(pattern.row_widths, dtype=float).take(rows, mode="clip")


def widths_towards_centre(pattern: Pattern, rows: NDArray) -> NDArray | float:
    """The width of a column on the way from the centre to each row: the haversine formula's mean."""
    if pattern.row_widths is None:
        return pattern.cell_size[1]
    return np.sqrt(row_widths(pattern, rows) * pattern.cell_size[1])


def ground_offsets(pattern: Pattern, rows: NDArray, columns: NDArray) -> tuple[NDArray, NDArray]:
    """Displacements from the centre on the ground, down the rows and along them."""
    down = np.subtract(rows, pattern.centre[0], dtype=float)
    across = np.subtract(columns, pattern.centre[1], dtype=float)
    down *= pattern.cell_size[0]
    across *= widths_towards_centre(pattern, _whole(rows))
    return down, across


def lengths(down: NDArray, across: NDArray) -> NDArray:
    """Several times faster than `np.hypot`."""
    squares = down * down
    squares += across * across
    return np.sqrt(squares, out=squares)


def offsets(context: Context) -> tuple[NDArray, NDArray]:
    return ground_offsets(context.pattern, *context.pattern.cells.T)


def radii(context: Context) -> NDArray:
    return lengths(*context.shared(offsets))


def distance_tally(pattern: Pattern, ring: float, counts: NDArray) -> tuple[float, float]:
    """`tally_distances` about the pattern's centre."""
    from .tallies import tally_distances

    rows = np.arange(0 if pattern.row_widths is None else pattern.shape[0])
    widths = np.atleast_1d(widths_towards_centre(pattern, rows)).astype(float)
    row, column, height = map(float, (*pattern.centre, pattern.cell_size[0]))
    return tally_distances(pattern.cells, row, column, height, widths, ring, counts)


def _extent(context: Context) -> tuple[float, float]:
    return distance_tally(context.pattern, 0.0, np.empty(0, dtype=np.int64))


def radius_max(context: Context) -> float:
    return context.shared(_extent)[0]


def radius_gyration(context: Context) -> float:
    return context.shared(_extent)[1]


def grid_cells(context: Context) -> tuple[NDArray, NDArray]:
    """Rows and columns as signed integers. A disc off the lattice has the cell that holds its centre."""
    rows, columns = context.pattern.cells.T
    return _whole(rows), _whole(columns)


def _whole(values: NDArray) -> NDArray:
    if values.dtype in (np.int32, np.int64):
        return values
    return (np.rint(values) if values.dtype.kind == "f" else values).astype(np.int32)


def box_around(rows: NDArray, columns: NDArray) -> Box:
    return Box(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)


def bounding_box(context: Context) -> Box:
    return box_around(*context.shared(grid_cells))


def keys_within(box: Box, rows: NDArray, columns: NDArray) -> NDArray:
    """One integer for each cell, which sorts in reading order. Sparse patterns then need no image."""
    keys = rows.astype(np.int64)
    keys <<= ROW_SHIFT
    keys += columns
    keys -= (box.top << ROW_SHIFT) + box.left
    return keys


def cells_of(keys: NDArray, box: Box) -> tuple[NDArray, NDArray]:
    return (keys >> ROW_SHIFT) + box.top, (keys & COLUMN_MASK) + box.left


def sorted_keys(context: Context) -> NDArray:
    keys = keys_within(context.shared(bounding_box), *context.shared(grid_cells))
    if (keys[1:] > keys[:-1]).all():  # maps come sorted, which is the vectorised sort's slowest case
        return keys
    keys.sort()
    if context.pattern.on_lattice and (keys[1:] == keys[:-1]).any():  # kernels rely on it
        raise InputError("This Pattern lists a cell twice. Its cells must be distinct.")
    return keys


def distinct(ordered: NDArray) -> NDArray:
    """`np.unique` of an array that is sorted already."""
    first = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    return ordered.compress(first)


def block_sums(image: NDArray, height: int, width: int) -> NDArray:
    """Sums over blocks laid from the top left corner. The last ones may be cut short."""
    strips = np.zeros((-(-image.shape[0] // height), image.shape[1]), dtype=np.int32)
    for row in range(min(height, image.shape[0])):
        part = image[row::height]
        strips[: len(part)] += part
    return np.add.reduceat(strips, np.arange(0, image.shape[1], width), axis=1, dtype=np.int32)
