"""A pattern as runs of neighbouring cells in a row, of which solid land has few."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models._core.jit import kernel
from .definition import Context
from .geometry import COLUMN_MASK, ROW_SHIFT, Box, bounding_box, grid_cells, sorted_keys


class Runs(NamedTuple):
    """In reading order. Off the lattice, runs overlap where discs share a cell."""

    keys: NDArray
    """Of the first cell of each."""
    lengths: NDArray


@kernel(_nrt=False)
def _find_runs(
    rows: NDArray, columns: NDArray, corner: int, least_step: int, keys: NDArray, lengths: NDArray
) -> int:
    """Fill `keys` and `lengths`, and count the runs. -1 if a key is not `least_step` above the one before."""
    run, length, last = -1, 0, -2
    for cell in range(len(rows)):
        key = (int(rows[cell]) << ROW_SHIFT) + columns[cell] - corner
        if key != last + 1:
            if key < last + least_step:
                return -1
            run, length = run + 1, 0
            keys[run] = key
        last, length = key, length + 1
        lengths[np.uint64(run)] = length
    return run + 1


@kernel(_nrt=False)
def _tally(
    keys: NDArray,
    lengths: NDArray,
    block_rows: NDArray,
    block_columns: NDArray,
    offset: int,
    width: int,
    image: NDArray,
) -> None:
    """Fill each block that a run touches, and take back what lies beyond its two ends."""
    for run in range(len(keys)):
        row, first = block_rows[keys[run] >> ROW_SHIFT], keys[run] & COLUMN_MASK
        left, right = block_columns[np.uint64(first)], block_columns[np.uint64(first + lengths[run] - 1)]
        before = first + offset - left * width
        for column in range(left, right + 1):
            image[np.uint64(row), np.uint64(column)] += width
        image[np.uint64(row), np.uint64(left)] -= before
        image[np.uint64(row), np.uint64(right)] -= (right - left + 1) * width - before - lengths[run]


def _in_order(rows: NDArray, columns: NDArray, corner: int, least_step: int) -> Runs | None:
    keys, lengths = np.empty(len(rows), dtype=np.int64), np.empty(len(rows), dtype=np.uint32)
    count = _find_runs(rows, columns, corner, least_step, keys, lengths)  # only the pages reached take memory
    return None if count < 0 else Runs(keys[:count], lengths[:count])


def runs_of_keys(keys: NDArray) -> Runs:
    """Of sorted `keys`."""
    columns, rows = keys.astype("<i8", copy=False).view("<i4").reshape(-1, 2).T
    found = _in_order(rows, columns, 0, 0)
    assert found is not None
    return found


def runs(context: Context) -> Runs:
    box = context.shared(bounding_box)
    found = _in_order(*context.shared(grid_cells), (box.top << ROW_SHIFT) + box.left, 1)  # as maps come
    return found or runs_of_keys(context.shared(sorted_keys))


def built_by_block(context: Context, box: Box, height: int, width: int) -> NDArray:
    """An image of the built cells in blocks that are laid from the corner of `box`."""
    tight = context.shared(bounding_box)
    image = np.zeros((-(-box.shape[0] // height), -(-box.shape[1] // width)))
    rows = (np.arange(tight.top, tight.bottom) - box.top) // height
    columns = (np.arange(tight.left, tight.right) - box.left) // width
    _tally(*context.shared(runs), rows, columns, tight.left - box.left, width, image)
    return image
