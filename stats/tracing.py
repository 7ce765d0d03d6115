"""Walk once round the outside of a cluster."""

import numpy as np
from numpy.typing import NDArray

from ..models.jit import kernel
from . import bitmap
from .geometry import Box


@kernel(inline="always")
def _is_set(words: NDArray, position: int) -> bool:
    return (words[position >> 6] >> (position & 63)) & 1 == 1


@kernel
def _walk(words: NDArray, steps: NDArray, start: int, diagonal: bool, path: NDArray) -> int:
    position, side, length = start, 0, 0
    while length == 0 or position != start or side != 0:
        path[length] = 4 * position + side
        length += 1
        onward = (side + 1) & 3
        ahead = position + steps[onward]
        blocked = _is_set(words, ahead)
        if (blocked or diagonal) and _is_set(words, ahead + steps[side]):
            position, side = ahead + steps[side], (side + 3) & 3
        elif blocked:
            position = ahead
        else:
            side = onward
    return length


def outer_edges(
    bits: NDArray, box: Box, first: tuple[int, int], cells: int, outside: int
) -> tuple[NDArray, NDArray, NDArray]:
    """Row, column and side (an index of `bitmap.SIDES`) of each cell edge that faces the outside, in order.

    `bits` holds one cluster of `cells` cells, of which `first` comes first in reading order. An outside of
    connectivity 8 passes between cells that touch at a corner; one of connectivity 4 does not.
    """
    stride = 64 * bits.shape[1]
    steps = np.array([down * stride + across for down, across in bitmap.SIDES], dtype=np.int64)
    path = np.empty(4 * cells, dtype=np.int64)  # only the pages that the walk reaches are ever taken
    start = (first[0] - box.top) * stride + first[1] - box.left
    path = path[: _walk(bits.reshape(-1).view(np.int64), steps, start, outside == 4, path)]
    rows, columns = np.divmod(path >> 2, stride)
    return rows + box.top, columns + box.left, path & 3
