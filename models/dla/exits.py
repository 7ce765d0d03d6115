"""Where a lattice walk from the middle of an empty square first reaches its edge.

A square's `reach` is the number of steps from its middle to a side. By symmetry, an exit is described by how
far `along` the side it lies from that side's middle, and by one of the square's eight symmetries, which are
equally likely. The law of `along` is worked out once for each reach, and kept as an alias table, from which
one random number draws an exit in constant time.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined
from .circle import sine_cosine

# Later modes of the series are below 10⁻¹⁸ of the first.
_MODES = 24


def exit_law(reach: int, walk: int) -> NDArray:
    """The chance of leaving 0, 1, ... cells from the middle of a side, for a walk on 4 or 8 neighbours.

    This solves the lattice's Laplace equation by separation of variables: it is a sum of cosine waves along
    the side, each of which fades at its own rate between the middle and the side. A walk on eight neighbours
    has one more entry, since it can leave by a corner. With a reach of 0 the walker stays put.
    """
    reach, diagonal = max(reach, 1), walk == 8 and reach > 0
    modes = np.arange(1, 2 * min(reach, _MODES), 2)
    # A wave keeps 1 - loss / 2 of its height when it is averaged over the cells on either side.
    loss = 4 * sine_cosine(modes / (8 * reach))[0] ** 2
    heights, corners = _diagonal_waves(loss, reach) if diagonal else (_straight_waves(loss, reach), None)
    waves = sine_cosine(np.outer(modes, np.arange(reach)) / (4 * reach))[1]
    law = (heights[:, None] * waves).cumsum(axis=0)[-1]  # in order, so that every machine rounds alike
    law[1:] *= 2  # to the left and to the right
    return law if corners is None else np.append(law, math.fsum(corners * waves[:, -1]))


def _straight_waves(loss: NDArray, reach: int) -> NDArray:
    excess = loss / 2  # cosh(rate of fading) - 1
    fading = _power(1 + excess + np.sqrt(excess * (2 + excess)), reach)
    return 4 / (reach * (fading + 1 / fading))


def _diagonal_waves(loss: NDArray, reach: int) -> tuple[NDArray, NDArray]:
    """The waves' heights on the side, and on the last row before it, from which the corner is reached.

    A step spreads a wave over three cells, which multiplies it by `spread`. Each row then keeps the share
    `kept` of it: the smaller root of spread * (1 / kept + 1 + kept) = 9.
    """
    spread = 3 - loss
    kept_per_spread = 2 / (6 + loss + np.sqrt(3 * loss * (12 - loss)))
    kept = spread * kept_per_spread
    last_row = 4 * _power(kept, reach - 1) * kept_per_spread / (reach * (1 + _power(kept, 2 * reach)))
    return spread * last_row, last_row


def _power(base: NDArray, exponent: int) -> NDArray:
    """By repeated squaring. The C library's pow does not round alike on every CPU."""
    result = np.ones_like(base)
    while exponent:
        if exponent & 1:
            result = result * base
        exponent >>= 1
        base = base * base if exponent else base
    return result


@cache
def _alias_table(reach: int, walk: int) -> NDArray:
    """Walker's alias method for the law of exits, which falls from its second entry on.

    Each index gets an equal share of the draws. One whose own chance is short of that share passes the rest
    to a donor, its alias. An entry has the chance of keeping its own index in its top 48 bits, and the alias
    in the other 16.
    """
    size = len(law := exit_law(reach, walk))
    shares, alias = (law * size).tolist(), list(range(size))
    # Donors are at the front, and those that are short at the back. Only the first can be out of order.
    donor, short, last = (0, size - 1, size - 2) if shares[0] > 1 + 1e-9 else (1, 0, size - 1)
    while donor <= last:
        alias[short] = donor
        shares[donor] -= 1 - shares[short]
        if shares[donor] < 1:
            short, donor = donor, donor + 1
        else:
            short, last = last, last - 1
    shares[short] = 0  # the one left over is its own alias
    keep = (np.clip(shares, 0, 1 - 2.0**-48) * 2.0**48).astype(np.uint64)
    return keep << np.uint64(16) | np.array(alias, np.uint64)


def alias_tables(reaches: NDArray, walk: int) -> tuple[NDArray, NDArray, NDArray]:
    """The tables for squares of these reaches, end to end; then where each starts, and its length."""
    distinct, which = np.unique(reaches, return_inverse=True)
    tables = [_alias_table(reach, walk) for reach in distinct.tolist()]
    sizes = np.array([len(table) for table in tables])
    return np.concatenate(tables), (sizes.cumsum() - sizes)[which], sizes[which]


# The eight symmetries of a square: the (row, column) steps towards a side, and along it.
_SYMMETRIES = np.array(
    [(y, x, turn * x, turn * y) for y, x in ((0, 1), (1, 0), (0, -1), (-1, 0)) for turn in (1, -1)]
)


@inlined
def draw_exit(tables: NDArray, start: int, size: int, reach: int, bits: np.uint64) -> tuple[int, int]:
    """The (row, column) offset of one exit, from the table of `size` entries at `start`."""
    # The top 48 bits times the size: the whole part is an index, and the fraction decides on its alias.
    scaled = (bits >> np.uint64(16)) * np.uint64(size)
    index = scaled >> np.uint64(48)
    entry = tables[np.uint64(start) + index]
    along = np.int64(index if scaled << np.uint64(16) < entry else entry & np.uint64(0xFFFF))
    symmetry = bits & np.uint64(7)
    return (
        reach * _SYMMETRIES[symmetry, 0] + along * _SYMMETRIES[symmetry, 2],
        reach * _SYMMETRIES[symmetry, 1] + along * _SYMMETRIES[symmetry, 3],
    )
