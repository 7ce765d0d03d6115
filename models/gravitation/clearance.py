"""The chessboard distance from each cell to the nearest built one, which says how far a walker may jump."""

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .prefetch import prefetch_cell

MAX_CLEARANCE = 255
_ACROSS = abs(np.arange(-MAX_CLEARANCE, MAX_CLEARANCE + 1)).astype(np.uint8)
_SAMPLE_SHIFT = 3
SAMPLE_STEP = 1 << _SAMPLE_SHIFT


def clearances(cells: NDArray, shape: tuple[int, ...]) -> NDArray:
    """The chessboard distance from each cell to the nearest of `cells`, up to MAX_CLEARANCE."""
    if len(cells) == 1:
        down, across = (
            np.minimum(abs(np.arange(side) - at), MAX_CLEARANCE).astype(np.uint8)
            for side, at in zip(shape, cells[0], strict=True)
        )
        return np.maximum.outer(down, across)
    from scipy import ndimage

    unbuilt = np.ones(shape, dtype=bool)
    unbuilt[cells[:, 0], cells[:, 1]] = False
    return np.minimum(ndimage.distance_transform_cdt(unbuilt), MAX_CLEARANCE).astype(np.uint8)


@kernel(_nrt=False)
def shorten_clearances(clearance: NDArray, samples: NDArray, row: int, column: int) -> None:
    """Allow for a new cell, by working outwards from its row, down and then up.

    A row changes only beside the changes of the row before, from `low` to `high`.
    """
    rows, columns = clearance.shape
    first = last = column
    while first > 0 and clearance[row, first - 1] > column - first + 1:
        first -= 1
    while last < columns - 1 and clearance[row, last + 1] > last + 1 - column:
        last += 1
    _shorten_row(clearance, samples, row, first, last, wide(0), column)
    for sign in (1, -1):
        low, high = first, last
        for distance in range(1, rows - row if sign > 0 else row + 1):
            line = row + sign * distance
            prefetch_cell(clearance, line + 8 * sign, low)
            prefetch_cell(clearance, line + 8 * sign, high)
            low, high = max(low - 1, 0), min(high + 1, columns - 1)
            while low <= high and clearance[line, np.uint64(low)] <= max(distance, abs(low - column)):
                low += 1
            if low > high:
                break
            while clearance[line, np.uint64(high)] <= max(distance, abs(high - column)):
                high -= 1
            _shorten_row(clearance, samples, line, low, high, distance, column)


@inlined
def _shorten_row(
    clearance: NDArray, samples: NDArray, row: int, low: int, high: int, down: int, column: int
) -> None:
    """For a new cell that lies `down` rows away, in that column."""
    part, across = clearance[row, low : high + 1], _ACROSS[MAX_CLEARANCE + low - column :]
    for k in range(len(part)):
        part[k] = min(part[k], max(np.uint8(down), across[k]))
    if row % SAMPLE_STEP == 0:
        for k in range((low + SAMPLE_STEP - 1) >> _SAMPLE_SHIFT, (high >> _SAMPLE_SHIFT) + 1):
            samples[row >> _SAMPLE_SHIFT, k] = clearance[row, k << _SAMPLE_SHIFT]


@inlined
def clearance_bounds(samples: NDArray, row: int, column: int) -> tuple[int, int]:
    """From the nearest sample: the clearance changes by at most one from a cell to the next."""
    r = min((row + SAMPLE_STEP // 2) >> _SAMPLE_SHIFT, samples.shape[0] - 1)
    c = min((column + SAMPLE_STEP // 2) >> _SAMPLE_SHIFT, samples.shape[1] - 1)
    sample = wide(samples[np.uint64(r), np.uint64(c)])
    apart = max(abs(row - (r << _SAMPLE_SHIFT)), abs(column - (c << _SAMPLE_SHIFT)))
    return max(sample - apart, 0), min(sample + apart, MAX_CLEARANCE)
