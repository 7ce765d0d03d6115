"""Distances in one pass. NumPy would take a dozen, each with a temporary as large as the pattern."""

import math

import numpy as np
from numpy.typing import NDArray

from ...models._core.jit import kernel

_LANES = 128
_DOWN, _ACROSS, _FARTHEST, _DOWNS, _ACROSSES, _SQUARES, _END = range(0, 7 * _LANES, _LANES)
"""Where the rows of `work` start: a batch's offsets, and then the running sums."""


def tally_distances(
    cells: NDArray, row: float, column: float, height: float, widths: NDArray, ring: float, counts: NDArray
) -> tuple[float, float]:
    """The greatest distance from (row, column) and the radius of gyration; or else the cells in each ring.

    `widths` has a cell's width for each row, or one for all. With `ring` above 0, only `counts` is filled.
    """
    work = np.zeros(_END)
    _tally(cells.ravel(), row, column, height, widths, ring, counts, work)
    down, across, square = work[_DOWNS:].reshape(3, _LANES).sum(axis=1) / max(len(cells), 1)
    return math.sqrt(work[_FARTHEST:_DOWNS].max()), math.sqrt(max(square - down**2 - across**2, 0.0))


@kernel(_nrt=False)
def _tally(
    cells: NDArray,
    row: float,
    column: float,
    height: float,
    widths: NDArray,
    ring: float,
    counts: NDArray,
    work: NDArray,
) -> None:
    """Each lane of a batch has sums of its own, so the loops vectorise and yet add alike on every processor."""
    first_down = first_across = 0.0
    for start in range(0, len(cells), 2 * _LANES):
        lanes, width = min(_LANES, (len(cells) - start) // 2), widths[0] if len(widths) == 1 else 1.0
        for k in range(lanes):
            work[_DOWN + k] = (cells[np.uint64(start + 2 * k)] - row) * height
            work[_ACROSS + k] = (cells[np.uint64(start + 2 * k + 1)] - column) * width
        for k in range(lanes if len(widths) > 1 else 0):
            work[_ACROSS + k] *= widths[np.uint64(cells[np.uint64(start + 2 * k)] + 0.5)]
        if ring > 0:
            for k in range(lanes):
                down, across = work[_DOWN + k], work[_ACROSS + k]
                work[_DOWN + k] = math.sqrt(down * down + across * across) * (1 / ring)
            for k in range(lanes):
                counts[np.uint32(np.int32(work[_DOWN + k]))] += 1
            continue
        if start == 0:  # moments are about the first cell: about a far centre, their squares would cancel
            first_down, first_across = work[_DOWN], work[_ACROSS]
        for k in range(lanes):
            down, across = work[_DOWN + k], work[_ACROSS + k]
            work[_FARTHEST + k] = max(work[_FARTHEST + k], down * down + across * across)
            down, across = down - first_down, across - first_across
            work[_DOWNS + k] += down
            work[_ACROSSES + k] += across
            work[_SQUARES + k] += down * down + across * across
