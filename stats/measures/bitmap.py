"""Images of one bit a cell, so that even the box around a vast, sparse cluster fits in memory."""

import numpy as np
from numpy.typing import NDArray

from ...models.pattern import Pattern
from .geometry import Box, has_edge

SIDES = ((-1, 0), (0, 1), (1, 0), (0, -1))
CORNERS = ((-1, -1), (-1, 1), (1, 1), (1, -1))
_CELLS_AT_ONCE = 1 << 16


def blank(box: Box) -> NDArray:
    """Column c of the box is bit c % 64 of word c // 64. Leave a margin of one cell around what is set."""
    return np.zeros((box.shape[0], -(-box.shape[1] // 64)), dtype=np.uint64)


def paint(bits: NDArray, box: Box, rows: NDArray, columns: NDArray) -> NDArray:
    """Set cells that are distinct and not yet set."""
    for start in range(0, len(rows), _CELLS_AT_ONCE):
        part = slice(start, start + _CELLS_AT_ONCE)
        across = columns[part] - box.left
        words = (rows[part] - box.top).astype(np.intp) * bits.shape[1] + (across >> 6)
        np.add.at(bits.reshape(-1), words, np.uint64(1) << (across & 63).astype(np.uint64))
    return bits


def known_land(pattern: Pattern, box: Box) -> NDArray:
    """The cells of which the pattern says whether they are built."""
    bits = blank(box)
    if not has_edge(pattern):
        return np.broadcast_to(~np.uint64(0), bits.shape)
    inside = box.clipped(pattern.shape)
    image = np.zeros((1 if pattern.known is None else inside.shape[0], 64 * bits.shape[1]), dtype=bool)
    columns = slice(inside.left - box.left, inside.right - box.left)
    image[:, columns] = True if pattern.known is None else pattern.known[inside.slices]
    bits[inside.top - box.top : inside.bottom - box.top] = np.packbits(image, 1, "little").view("<u8")
    return bits


def words_over(part: Box, box: Box) -> tuple[slice, slice]:
    """Selects the words of a bitmap of `box` that cover `part`."""
    columns = slice((part.left - box.left) // 64, -((box.left - part.right) // 64))
    return slice(part.top - box.top, part.bottom - box.top), columns


def neighbour(bits: NDArray, down: int, across: int) -> NDArray:
    """Each cell takes the value of the cell at that displacement, of at most one."""
    words = _rolled(bits, down * bits.shape[1]) if down else bits
    if not across:
        return words
    carried = _rolled(words, across)
    if across > 0:
        carried <<= 63
        carried |= words >> 1
    else:
        carried >>= 63
        carried |= words << 1
    return carried


def _rolled(bits: NDArray, words: int) -> NDArray:
    """`np.roll` backwards, at a fifth of its cost on a small image."""
    flat = bits.reshape(-1)
    return np.concatenate((flat[words:], flat[:words])).reshape(bits.shape)


def dilated(bits: NDArray, connectivity: int) -> NDArray:
    wide = bits | neighbour(bits, 0, 1) | neighbour(bits, 0, -1)
    source = wide if connectivity == 8 else bits
    return wide | neighbour(source, 1, 0) | neighbour(source, -1, 0)


def count_by_row(bits: NDArray) -> NDArray:
    return np.bitwise_count(bits).sum(axis=1, dtype=np.int64)


def count(bits: NDArray) -> int:
    return int(np.bitwise_count(bits).sum(dtype=np.int64))
