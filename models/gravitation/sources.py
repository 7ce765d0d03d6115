"""Draw a free cell in proportion to q, with no field.

q is a sum over built cells, so pick one as the source, pick an offset by its pull, and reject what is not
free. Deep in the city nearly all short offsets fail. So a source has a level, which rises as it is found
to have no free land within 1, 2, 4, ... cells, and it proposes only the rings beyond.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .._core.rng import State, random_bits, to_uniform, uniform
from .attraction import Attraction, place_on_ring, pulling_cell, ring_at

BARRED, BUILT, FREE, CHOSEN = 0, 1, 2, 3
"""What a cell is. One chosen in the current round is still free to the rest of that round."""
GUIDE_BITS = 10


class Sources(NamedTuple):
    land: NDArray
    cells: NDArray
    """The built cells, highest level first."""
    ends: NDArray
    """Level m is cells[ends[m + 1] : ends[m]], so ends[0] counts them all."""
    weights: NDArray
    """The pull that a source of each level proposes."""
    guide: NDArray
    """For each level, and the top bits of a uniform number, the ring at which to start the search."""
    vacancy: NDArray
    """Whether each block of side 2 ** m has a free cell. Rows from tops[m] hold level m, with a margin."""
    tops: NDArray
    adjacent: NDArray
    """One number: the part of the free cells' total q that comes from their 8 neighbours."""


def pyramid(image: NDArray, join: np.ufunc = np.maximum) -> tuple[NDArray, NDArray]:
    """The maximum, or other `join`, of each block of side 1, 2, 4, ..., and the first row of each level.

    The levels lie one under another in one array, with a margin of zeros round each.
    """
    blocks = [image]
    while 2 ** (len(blocks) - 1) < max(image.shape):
        rows, columns = blocks[-1].shape
        even = np.zeros((rows + rows % 2, columns + columns % 2), dtype=image.dtype)
        even[:rows, :columns] = blocks[-1]
        even = join(even[::2], even[1::2])
        blocks.append(join(even[:, ::2], even[:, 1::2]))
    tops = np.cumsum([1] + [len(level) + 1 for level in blocks])
    levels = np.zeros((tops[-1], image.shape[1] + 2), dtype=image.dtype)
    for top, level in zip(tops, blocks, strict=False):
        levels[top : top + len(level), 1 : 1 + level.shape[1]] = level
    return levels, tops[:-1]


def reaches(law: Attraction, levels: int) -> NDArray:
    """The rings 0, 1, 2, 4, ... that lie within the 3 by 3 blocks of the level before."""
    return np.minimum(2 ** np.arange(levels + 1) // 2, len(law.tail) - 1)


def new_sources(law: Attraction, allowed: NDArray) -> Sources:
    vacancy, tops = pyramid(allowed.astype(np.uint8))
    reach = reaches(law, len(tops))
    weights = law.tail[reach]
    most = np.outer(weights, np.arange(1, 2**GUIDE_BITS + 1) / 2**GUIDE_BITS)
    guide = np.maximum(np.searchsorted(-law.tail, -most), reach[:, None] + 1).astype(np.int32)
    return Sources(
        allowed * np.uint8(FREE),
        np.empty((allowed.size, 2), dtype=np.int16),
        np.zeros(len(weights) + 1, dtype=np.int64),
        weights,
        guide,
        vacancy,
        tops,
        np.zeros(1),
    )


@kernel(_nrt=False)
def build(law: Attraction, sources: Sources, cells: NDArray, end: int) -> None:
    """Build those of cells[:end] that are not yet sources."""
    land, vacancy, tops = sources.land, sources.vacancy, sources.tops
    rows, columns = land.shape
    for index in range(sources.ends[0], end):
        row, column = wide(cells[index, 0]), wide(cells[index, 1])
        sources.cells[index, 0], sources.cells[index, 1] = row, column
        land[row, column] = BUILT
        change = 0.0
        for r in range(max(row - 1, 0), min(row + 2, rows)):
            for c in range(max(column - 1, 0), min(column + 2, columns)):
                gained = (land[r, c] >= FREE) * law.scale[r, c]
                lost = (land[r, c] == BUILT) * law.scale[row, column]
                change += law.pull[abs(r - row), columns - 1 + c - column] * (gained - lost)
        sources.adjacent[0] += change
        for level in range(len(tops)):
            vacancy[tops[level] + row, 1 + column] = 0
            row, column = row >> 1, column >> 1
            r, c = tops[level] + 2 * row, 1 + 2 * column
            if level + 1 == len(tops) or (
                vacancy[r, c] | vacancy[r, c + 1] | vacancy[r + 1, c] | vacancy[r + 1, c + 1]
            ):
                break
    sources.ends[0] = end


@kernel(_nrt=False)
def draw(law: Attraction, sources: Sources, patience: int, state: State) -> tuple[int, int, int, int]:
    """A free cell's row and column, the ring that it was drawn from, and the tries that it took.

    The ring is 0 if `patience` tries all failed.
    """
    land, cells, ends, weights = sources.land, sources.cells, sources.ends, sources.weights
    rows, columns = land.shape
    total = total_pull(ends, weights)
    for tries in range(1, patience + 1):
        level, mass = 0, uniform(state) * total
        while level < len(weights):
            held = (ends[level] - ends[level + 1]) * weights[level]
            if mass < held:
                break
            mass -= held
            level += 1
        if level == len(weights):  # rounding
            continue
        index = min(ends[level + 1] + int(mass / weights[level]), ends[level] - 1)
        bits = random_bits(state)
        guess = sources.guide[level, bits >> np.uint64(64 - GUIDE_BITS)]
        radius = ring_at(law.tail, wide(guess), to_uniform(bits) * weights[level])
        down, right = place_on_ring(radius, state)
        from_row, from_column = cells[index, 0], cells[index, 1]
        row, column = from_row + down, from_column + right
        if 0 <= row < rows and 0 <= column < columns and land[row, column] >= FREE:
            pull = law.pull[abs(down), columns - 1 + right] * law.scale[row, column]
            if uniform(state) * law.ring_pull[radius] * law.max_scale < pull:
                return row, column, radius, tries
        elif tries & 3 == 0 and _surrounded(sources, level, from_row, from_column):
            first = ends[level + 1]
            cells[index, 0], cells[index, 1] = cells[first, 0], cells[first, 1]
            cells[first, 0], cells[first, 1] = from_row, from_column
            ends[level + 1] += 1
            total = total_pull(ends, weights)
    return 0, 0, 0, patience


@inlined
def toss(law: Attraction, sources: Sources, cell: tuple[int, int], state: State) -> bool:
    """True with probability q of `cell`: whether a cell drawn by its pull on it is built."""
    row = column = -1
    while row < 0:
        row, column = pulling_cell(law, cell[0], cell[1], wide(0), state)
    return sources.land[row, column] == BUILT


@inlined
def total_pull(ends: NDArray, weights: NDArray) -> float:
    total = 0.0
    for level in range(len(weights)):
        total += (ends[level] - ends[level + 1]) * weights[level]
    return total


@inlined
def _surrounded(sources: Sources, level: int, row: int, column: int) -> bool:
    """Whether the 3 by 3 blocks around a cell, which hold all within 2 ** level of it, have no free land."""
    top, left = sources.tops[level] + (row >> level) - 1, column >> level
    vacant = 0
    for r in range(3):
        for c in range(3):
            vacant |= sources.vacancy[np.uint64(top + r), np.uint64(left + c)]
    return vacant == 0
