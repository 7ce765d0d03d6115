"""Distances in one pass. NumPy would take a dozen, each with a temporary as large as the pattern."""

import math

import numpy as np
from numpy.typing import NDArray

from ...models._core.jit import kernel

_LANES = 128


@kernel
def tally_distances(
    cells: NDArray, row: float, column: float, height: float, widths: NDArray, ring: float, counts: NDArray
) -> tuple[float, float]:
    """The greatest distance from (row, column) and the radius of gyration; or else the cells in each ring.

    `cells` is flat: a row, a column, a row and so on. `widths` has a cell's width for each row, or one for all.
    With `ring` above 0, only `counts` is filled. Each lane of a batch of cells has sums of its own, so the
    loops vectorise and yet add in the same order on every processor.
    """
    work, n = np.zeros((8, _LANES)), len(cells) // 2
    down, across, rings, farthest, downs, acrosses, squares = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6],
    )  # fmt: skip
    first_down = first_across = 0.0
    for start in range(0, n, _LANES):
        batch, lanes = cells[2 * start :], min(_LANES, n - start)
        width = widths[0] if len(widths) == 1 else 1.0
        for k in range(lanes):
            down[k], across[k] = (batch[2 * k] - row) * height, (batch[2 * k + 1] - column) * width
        for k in range(lanes if len(widths) > 1 else 0):
            across[k] *= widths[int(round(batch[2 * k]))]  # noqa: RUF046
        if ring > 0:
            for k in range(lanes):
                rings[k] = math.sqrt(down[k] * down[k] + across[k] * across[k]) * (1 / ring)
            for k in range(lanes):
                counts[np.uint32(np.int32(rings[k]))] += 1
            continue
        if start == 0:  # moments are about the first cell: about a far centre, their squares would cancel
            first_down, first_across = down[0], across[0]
        for k in range(lanes):
            y, x = down[k] - first_down, across[k] - first_across
            farthest[k] = max(farthest[k], down[k] * down[k] + across[k] * across[k])
            downs[k], acrosses[k], squares[k] = downs[k] + y, acrosses[k] + x, squares[k] + (y * y + x * x)
    most = y = x = square = 0.0
    for k in range(_LANES):
        most, y, x, square = max(most, farthest[k]), y + downs[k], x + acrosses[k], square + squares[k]
    n = max(n, 1)
    return math.sqrt(most), math.sqrt(max(square / n - (y / n) ** 2 - (x / n) ** 2, 0.0))
