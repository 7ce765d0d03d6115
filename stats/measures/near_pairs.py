"""For each row of a pattern, sums of what lies in the few rows above and beside each of its built cells.

The last few rows are kept as an image, `recent`, which is stored column by column with row r in lane r % ROWS.
Lane ROWS holds `widths`, the known land in each column from REACH before the first. What lies near a cell is thus
one stretch of memory, which vector instructions add to `sums[r]`, by column and lane. Indices are unsigned, as a
check for negative ones would prevent that. For each lane, `places` lists where `recent` has to be cleared,
and ends with the length of that list.

The sums are in single precision, for speed. They are exact up to 16 million in a row, and close beyond.
"""

import numpy as np
from numpy.typing import NDArray

from ...models._core.jit import inlined, kernel
from .geometry import COLUMN_MASK, ROW_SHIFT

ROWS = 6
"""Pairs are counted between blocks that are fewer than this many apart."""
REACH = ROWS - 1
SPAN = 2 * REACH + 1
LANES = 8
_WORD = 64 - 2 * REACH
"""The cells of a word's own. Its other bits repeat the neighbours on either side."""


def sum_near_blocks(keys: NDArray, counts: NDArray, widths: NDArray, sums: NDArray) -> None:
    """Of blocks in reading order, with `counts` cells each."""
    recent = np.zeros((len(widths), LANES), dtype=np.float32)
    recent[:, ROWS] = widths
    _sum_blocks(keys, counts, recent.ravel(), np.zeros((ROWS, len(widths)), dtype=np.uint32), sums)


def sum_near_cells(keys: NDArray, lengths: NDArray, widths: NDArray, sums: NDArray) -> None:
    """Of runs of cells in reading order. A cell is one bit here."""
    recent = np.zeros((len(widths) // _WORD + 2, LANES), dtype=np.uint64)
    known = np.zeros(len(recent) * _WORD + 2 * REACH, dtype=bool)
    known[: len(widths)] = widths
    words = np.ndarray((len(recent), 64), dtype=bool, buffer=known, strides=(_WORD, 1))
    recent[:, ROWS] = np.packbits(words, axis=1, bitorder="little").view("<u8")[:, 0]
    _sum_cells(keys, lengths, recent, np.zeros((ROWS, len(recent) + 2), dtype=np.uint32), sums)


# Counting references to the arrays would cost more than the sums.
@kernel(_nrt=False, fastmath={"contract"})
def _sum_blocks(keys: NDArray, counts: NDArray, recent: NDArray, places: NDArray, sums: NDArray) -> None:
    block = 0
    for row in range(len(sums)):
        starts, own, total = places[row % ROWS], recent[REACH * LANES + row % ROWS :], sums[row]
        for index in range(starts[-1]):
            own[starts[index]] = 0
        filled = 0
        while block < len(keys) and keys[np.uint64(block)] >> ROW_SHIFT == row:
            starts[np.uint64(filled)] = place = np.uint64((keys[np.uint64(block)] & COLUMN_MASK) * LANES)
            own[place] = counts[np.uint64(block)]
            block, filled = block + 1, filled + 1
        starts[-1] = filled
        starts[filled] = starts[filled + 1] = starts[filled + 2] = len(recent) - SPAN * LANES  # always empty
        for index in range(0, filled, 4):  # four at a time, which spares loads and stores of the sums
            a, b, c, d = starts[index], starts[index + 1], starts[index + 2], starts[index + 3]
            at_a, at_b, at_c, at_d = own[a], own[b], own[c], own[d]
            for k in range(SPAN * LANES):
                step = np.uint64(k)
                half = total[k] + at_a * recent[a + step] + at_b * recent[b + step]
                total[k] = half + at_c * recent[c + step] + at_d * recent[d + step]


@kernel(_nrt=False)
def _sum_cells(keys: NDArray, lengths: NDArray, recent: NDArray, places: NDArray, sums: NDArray) -> None:
    run = 0
    for row in range(len(sums)):
        words, lane, total = places[row % ROWS], np.uint64(row % ROWS), sums[row]
        for index in range(words[-1]):
            recent[words[index], lane] = 0
        filled = 0
        while run < len(keys) and keys[np.uint64(run)] >> ROW_SHIFT == row:
            first = (keys[np.uint64(run)] & COLUMN_MASK) + REACH
            last = first + lengths[np.uint64(run)] - 1
            for word in range(max(first - 2 * REACH, 0) // _WORD, last // _WORD + 1):
                low, high = max(first - word * _WORD, 0), min(last - word * _WORD, 63)
                words[np.uint64(filled)] = at = np.uint64(word)
                filled += recent[at, lane] == 0
                recent[at, lane] |= ~np.uint64(0) >> np.uint64(63 - high + low) << np.uint64(low)
            run += 1
        words[-1] = filled
        for index in range(filled):
            near = recent[words[index]]
            own = near[lane] >> np.uint64(REACH) & np.uint64(2**_WORD - 1)
            for across in range(SPAN):
                for other in range(LANES):
                    total[across * LANES + other] += _count_bits(own & near[other] >> np.uint64(across))


@inlined
def _count_bits(word: np.uint64) -> np.float32:
    """The compiler knows this for one instruction: sums of two bits, of four, of eight, and of the bytes."""
    word -= word >> np.uint64(1) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + (word >> np.uint64(2) & np.uint64(0x3333333333333333))
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.float32(np.int32(word * np.uint64(0x0101010101010101) >> np.uint64(56)))
