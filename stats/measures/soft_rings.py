"""Q(r), the built share of soft rings about every built cell, in time and memory linear in the cells.

Near pairs are counted between cells, and each further doubling of distance between blocks twice as large:
always those 3 to 6 blocks apart. A ring is so much wider than a block that the blocks do not show in Q.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...models._core.jit import kernel
from .blocks import blocks
from .definition import Context
from .geometry import COLUMN_MASK, ROW_SHIFT, block_sums, bounding_box, has_edge, is_all_known, sorted_keys
from .near_pairs import LANES, REACH, ROWS, SPAN, sum_near_blocks, sum_near_cells

RING_WIDTH = 0.3
"""The standard deviation of a ring's Gaussian weight, in ln r."""
_WIDTHS_COUNTED = 3.5
_FEWEST_AS_BITS = 30_000
"""On fewer cells, counting by bits saves too little to be worth compiling."""

_DOWN, _ACROSS = np.mgrid[:ROWS, -REACH:ROWS]
_APART = np.hypot(_DOWN, _ACROSS)
_NEAR = (_APART > 0) & (_APART < ROWS / 2)
_FAR = (_APART >= ROWS / 2) & (_APART < ROWS)
_COPIES = np.where(_DOWN > 0, 2.0, 1.0)  # a block's own row holds both ways already
_TURN = np.arange(ROWS)[:, None, None]
_UNTURNED = (_TURN * SPAN + REACH - _ACROSS) * LANES + (_TURN - _DOWN) % ROWS
"""For each lane that a row may have had: where its sums hold the displacements opposite to _DOWN, _ACROSS."""


@kernel
def _count_known(
    keys: NDArray, counts: NDArray, side: int, image: NDArray, top: int, left: int, known: NDArray
) -> None:
    """Sum `image`, the known cells by block, about every built cell. Block (0, 0) lies at (top, left) in it."""
    for block in range(len(keys)):
        row, first = (keys[block] >> ROW_SHIFT) + top - REACH, (keys[block] & COLUMN_MASK) + left - REACH
        count, length = (float(counts[block]), 1) if side > 1 else (1.0, int(counts[block]))
        for down in range(max(-row, 0), min(image.shape[0] - row, SPAN)):
            for across in range(SPAN):
                cells = 0
                for column in range(max(first + across, 0), min(first + across + length, image.shape[1])):
                    cells += image[row + down, np.uint64(column)]
                known[down, across] += count * cells


def ring_shares(context: Context, radii: NDArray) -> NDArray:
    """Q at each of the rising `radii`, which are on the ground. NaN where a ring holds no known land."""
    height, width = context.pattern.cell_size
    reach = radii[-1] * math.exp(_WIDTHS_COUNTED * RING_WIDTH) / min(height, width)
    by_size = context.shared(blocks)
    levels = max(1, math.ceil(math.log2(reach / ROWS)) + 1)
    built, known = _pairs(context, min(levels, len(by_size)))

    counted, logs = _displacements(len(built), height, width)
    weights = logs - np.log(radii)[:, None]
    weights *= weights * (-0.5 / RING_WIDTH**2)
    np.exp(weights, out=weights)
    with np.errstate(invalid="ignore"):
        return weights @ built[counted] / (weights @ known[counted])


@lru_cache(maxsize=64)
def _displacements(levels: int, height: float, width: float) -> tuple[NDArray, NDArray]:
    """Which are counted at each level, and the logarithms of their lengths."""
    counted = np.tile(_FAR, (levels, 1, 1))
    counted[0] |= _NEAR
    distance = 2.0 ** np.arange(levels)[:, None, None] * np.hypot(_DOWN * height, _ACROSS * width)
    return counted, np.log(distance[counted])


def _pairs(context: Context, levels: int) -> tuple[NDArray, NDArray]:
    """Built and known cells about the built ones, by level, _DOWN and _ACROSS, with the opposite way added."""
    pattern, box = context.pattern, context.shared(bounding_box)
    by_size = context.shared(blocks)[:levels]
    built, known = np.zeros((levels, ROWS, SPAN * LANES)), np.zeros((levels, SPAN, SPAN))
    images = list(_known_images(context, levels))
    for level, (keys, counts) in enumerate(by_size):
        side, rows = 1 << level, ((box.shape[0] >> level) // ROWS + 1) * ROWS
        widths = _known_along(box.left, pattern.shape[1], side, (box.shape[1] >> level) + SPAN + 1)
        sums = np.zeros((rows, SPAN * LANES), dtype=np.float32)
        if level:
            sum_near_blocks(keys, counts, widths, sums)
        elif pattern.on_lattice and len(pattern) >= _FEWEST_AS_BITS:
            sum_near_cells(keys, counts, widths, sums)
        else:
            sum_near_blocks(*_single_cells(context), widths, sums)
        sums.reshape(-1, *built.shape[1:]).sum(axis=0, dtype=float, out=built[level])
        if images:
            _count_known(keys, counts, side, *images[level], known[level])
        elif has_edge(pattern):  # a rectangle: what lies down, times what lies across
            heights = _known_along(box.top, pattern.shape[0], side, rows + SPAN)
            by_lag = np.ndarray((SPAN, rows), buffer=heights, strides=2 * heights.strides)
            known[level] = by_lag @ sums[:, ROWS::LANES]
        else:
            known[level] = len(pattern) * side**2
    upwards = built.reshape(levels, -1).take(_UNTURNED, axis=1).sum(axis=1)
    return upwards * _COPIES, (known[:, REACH:] + known[:, REACH::-1, ::-1]) * (_COPIES / 2)


def _single_cells(context: Context) -> tuple[NDArray, NDArray]:
    """As blocks of side 1. Discs may share one."""
    keys = context.shared(sorted_keys)
    if context.pattern.on_lattice:
        return keys, np.ones(len(keys), dtype=np.uint32)
    keys, discs = np.unique(keys, return_counts=True)
    return keys, discs.astype(np.uint32)


def _known_along(corner: int, cells: int, side: int, blocks: int) -> NDArray:
    """Along an axis of so many `cells`: those in each block, from REACH blocks before the one at `corner`."""
    known, before = np.zeros(blocks), REACH * side - corner
    (first, cut), (last, rest) = divmod(max(before, 0), side), divmod(cells + before, side)
    known[first:last] = side
    known[last : last + 1] = rest
    known[first] -= cut
    return known


def _known_images(context: Context, levels: int) -> Iterator[tuple[NDArray, int, int]]:
    """Where there is nodata in reach: the known cells by block at each level, and where block (0, 0) lies."""
    pattern, box = context.pattern, context.shared(bounding_box)
    if pattern.known is None:
        return
    around = box.widened(ROWS << levels - 1, ROWS << levels - 1).clipped(pattern.shape)
    if is_all_known(pattern, around):
        return
    image = np.ascontiguousarray(pattern.known[around.slices])
    top, left = box.top - around.top, box.left - around.left
    for _ in range(levels):
        yield image, top, left
        image = block_sums(np.pad(image, ((top % 2, 0), (left % 2, 0))), 2, 2)
        top, left = (top + 1) // 2, (left + 1) // 2
