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
from .geometry import COLUMN_MASK, ROW_SHIFT, block_sums, bounding_box, has_edge, is_all_known

RING_WIDTH = 0.3
"""The standard deviation of a ring's Gaussian weight, in ln r."""
_WIDTHS_COUNTED = 3.5
_ROWS = 6
"""Pairs are counted between blocks that are fewer than this many apart."""
_REACH = _ROWS - 1
_SPAN = 2 * _REACH + 1
_LANES = 8
"""Numbers for each column of `recent`: the rows, then the width of known land, then one to fill a vector."""

_DOWN, _ACROSS = np.mgrid[:_ROWS, -_REACH:_ROWS]
_APART = np.hypot(_DOWN, _ACROSS)
_NEAR = (_APART > 0) & (_APART < _ROWS / 2)
_FAR = (_APART >= _ROWS / 2) & (_APART < _ROWS)
_COPIES = np.where(_DOWN > 0, 2.0, 1.0)  # a block's own row holds both ways already
_TURN = np.arange(_ROWS)[:, None, None]
_UNTURNED = (_TURN * _SPAN + _REACH - _ACROSS) * _LANES + (_TURN - _DOWN) % _ROWS
"""For each lane that a row may have had: where its sums hold the displacements opposite to _DOWN, _ACROSS."""


@kernel(_nrt=False)  # counting references to the arrays would cost more than the sums
def _count_pairs(
    keys: NDArray, counts: NDArray, side: int, recent: NDArray, places: NDArray, sums: NDArray
) -> None:
    """For each row of blocks, sum what lies in the blocks above and beside each of its built cells.

    Blocks come in reading order. `recent` is an image of the last few rows, stored column by column with row
    r in lane r % _ROWS. The blocks near one block are thus a single stretch of memory, which vector
    instructions add to `sums[r]`. `places` lists where the stretches of each lane start, and ends with their
    number. Indices are unsigned, as a check for negative ones would prevent vector instructions.
    """
    block = 0
    for row in range(len(sums)):
        starts, own = places[row % _ROWS], recent[_REACH * _LANES + row % _ROWS :]
        for index in range(starts[-1]):
            own[starts[index]] = 0
        filled = 0
        while block < len(keys) and keys[np.uint64(block)] >> ROW_SHIFT == row:
            first, count = (keys[np.uint64(block)] & COLUMN_MASK) * _LANES, counts[np.uint64(block)]
            filled -= own[np.uint64(first)] > 0  # discs may share a cell
            for cell in range(1 if side > 1 else int(count)):
                starts[np.uint64(filled)] = place = np.uint64(first + cell * _LANES)
                own[place] += np.float32(count if side > 1 else 1)
                filled += 1
            block += 1
        starts[-1] = filled
        starts[filled : filled + 3] = len(recent) - _SPAN * _LANES  # beyond the last block, so it adds nothing
        for index in range(0, filled, 4):  # four at a time, which spares loads and stores of the sums
            a, b, c, d = starts[index], starts[index + 1], starts[index + 2], starts[index + 3]
            at_a, at_b, at_c, at_d, total = own[a], own[b], own[c], own[d], sums[row]
            for k in range(_SPAN * _LANES):
                step = np.uint64(k)
                total[k] += (at_a * recent[a + step] + at_b * recent[b + step]) + (
                    at_c * recent[c + step] + at_d * recent[d + step]
                )


@kernel
def _count_known(
    keys: NDArray, counts: NDArray, side: int, image: NDArray, top: int, left: int, known: NDArray
) -> None:
    """Sum `image`, the known cells by block, about every built cell. Block (0, 0) lies at (top, left) in it."""
    for block in range(len(keys)):
        row, first = (keys[block] >> ROW_SHIFT) + top - _REACH, (keys[block] & COLUMN_MASK) + left - _REACH
        count, length = (float(counts[block]), 1) if side > 1 else (1.0, int(counts[block]))
        for down in range(max(-row, 0), min(image.shape[0] - row, _SPAN)):
            for across in range(_SPAN):
                cells = 0
                for column in range(max(first + across, 0), min(first + across + length, image.shape[1])):
                    cells += image[row + down, np.uint64(column)]
                known[down, across] += count * cells


def ring_shares(context: Context, radii: NDArray) -> NDArray:
    """Q at each of the rising `radii`, which are on the ground. NaN where a ring holds no known land."""
    height, width = context.pattern.cell_size
    reach = radii[-1] * math.exp(_WIDTHS_COUNTED * RING_WIDTH) / min(height, width)
    by_size = context.shared(blocks)
    levels = max(1, math.ceil(math.log2(reach / _ROWS)) + 1)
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
    built, known = np.zeros((levels, _ROWS, _SPAN * _LANES)), np.zeros((levels, _SPAN, _SPAN))
    images = list(_known_images(context, levels))
    for level, (keys, counts) in enumerate(by_size):
        side, rows = 1 << level, ((box.shape[0] >> level) // _ROWS + 1) * _ROWS
        # Single precision doubles the speed. A row's sums are exact in it up to 16 million, and close beyond.
        recent = np.zeros(((box.shape[1] >> level) + _SPAN + 1, _LANES), dtype=np.float32)
        places = np.zeros((_ROWS, len(recent)), dtype=np.uint32)
        sums = np.zeros((rows, _SPAN * _LANES), dtype=np.float32)
        if has_edge(pattern):
            recent[:, _ROWS] = _known_along(box.left, pattern.shape[1], side, len(recent))
        _count_pairs(keys, counts, side, recent.ravel(), places, sums)
        sums.reshape(-1, *built.shape[1:]).sum(axis=0, dtype=float, out=built[level])
        if images:
            _count_known(keys, counts, side, *images[level], known[level])
        elif has_edge(pattern):  # a rectangle: what lies down, times what lies across
            heights = _known_along(box.top, pattern.shape[0], side, rows + _SPAN)
            by_lag = np.ndarray((_SPAN, rows), buffer=heights, strides=2 * heights.strides)
            known[level] = by_lag @ sums[:, _ROWS::_LANES]
        else:
            known[level] = len(pattern) * side**2
    upwards = built.reshape(levels, -1).take(_UNTURNED, axis=1).sum(axis=1)
    return upwards * _COPIES, (known[:, _REACH:] + known[:, _REACH::-1, ::-1]) * (_COPIES / 2)


def _known_along(corner: int, cells: int, side: int, blocks: int) -> NDArray:
    """Along an axis of so many `cells`: those in each block, from _REACH blocks before the one at `corner`."""
    edges = np.arange(-_REACH, blocks - _REACH + 1.0) * side + corner
    edges = np.minimum(np.maximum(edges, 0), cells)
    return edges[1:] - edges[:-1]


def _known_images(context: Context, levels: int) -> Iterator[tuple[NDArray, int, int]]:
    """Where there is nodata in reach: the known cells by block at each level, and where block (0, 0) lies."""
    pattern, box = context.pattern, context.shared(bounding_box)
    if pattern.known is None:
        return
    around = box.widened(_ROWS << levels - 1, _ROWS << levels - 1).clipped(pattern.shape)
    if is_all_known(pattern, around):
        return
    image = np.ascontiguousarray(pattern.known[around.slices])
    top, left = box.top - around.top, box.left - around.left
    for _ in range(levels):
        yield image, top, left
        image = block_sums(np.pad(image, ((top % 2, 0), (left % 2, 0))), 2, 2)
        top, left = (top + 1) // 2, (left + 1) // 2
