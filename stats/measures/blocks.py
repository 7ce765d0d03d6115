"""A pattern at ever coarser resolution, as sorted lists of blocks, so that empty land costs nothing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models._core.jit import kernel
from .definition import Context
from .geometry import COLUMN_MASK, ROW_SHIFT, Box, bounding_box
from .runs import Runs, runs


class Blocks(NamedTuple):
    """The squares of one size that hold built cells, laid from the corner of the box around them."""

    keys: NDArray
    counts: NDArray
    """The built cells in each. Squares of side 1 come as `Runs`, so these are the lengths of the runs."""


@kernel(_nrt=False)
def _double(
    keys: NDArray, counts: NDArray, are_runs: bool, row_sums: NDArray, new_keys: NDArray, new_counts: NDArray
) -> int:
    """Fill the new arrays with the blocks twice as large, and return how many there are.

    Each pair of rows is summed into `row_sums`, which is then read and cleared from left to right. Unsigned
    indices spare a check for negative ones.
    """
    filled = block = 0
    while block < len(keys):
        row, left, right = keys[block] >> ROW_SHIFT + 1, len(row_sums), 0
        while block < len(keys) and keys[np.uint64(block)] >> ROW_SHIFT + 1 == row:
            first, count = keys[np.uint64(block)] & COLUMN_MASK, int(counts[np.uint64(block)])
            last = first + count - 1 if are_runs else first
            if are_runs:
                for column in range(first >> 1, (last >> 1) + 1):
                    row_sums[np.uint64(column)] += 2
                row_sums[np.uint64(first >> 1)] -= first & 1
                row_sums[np.uint64(last >> 1)] -= ~last & 1
            else:
                row_sums[np.uint64(first >> 1)] += count
            left, right, block = min(left, first >> 1), max(right, last >> 1), block + 1
        for column in range(left, right + 1):  # without branches, which a ragged pattern would mispredict
            count, row_sums[np.uint64(column)] = row_sums[np.uint64(column)], 0
            new_keys[np.uint64(filled)], new_counts[np.uint64(filled)] = row << ROW_SHIFT | column, count
            filled += count > 0
    return filled


def blocks_of(cells: Runs, box: Box) -> list[Blocks]:
    """Blocks of side 1, 2, 4, ... cells, up to the longer side of the box around the cells."""
    levels, room = [Blocks(*cells)], int(cells.lengths.sum())
    row_sums = np.zeros(box.shape[1], dtype=np.uint32)
    for level in range(1, max(box.shape).bit_length()):
        keys, counts = np.empty(room, dtype=np.int64), np.empty(room, dtype=np.uint32)
        room = _double(*levels[-1], level == 1, row_sums, keys, counts)  # only the pages reached take memory
        levels.append(Blocks(keys[:room], counts[:room]))
    return levels


def blocks(context: Context) -> list[Blocks]:
    return blocks_of(context.shared(runs), context.shared(bounding_box))
