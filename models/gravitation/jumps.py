"""Many steps of a walker that may stop, in one draw.

Suppose that the chance of stopping is at most h throughout a square. Let the walker pause with probability
h at every cell, and stop at a pause with its true chance divided by h: nothing has changed. Where it first
pauses or reaches the square's edge then depends only on the square, and is drawn from a table.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .._core.rng import State, random_bits, to_uniform
from .prefetch import prefetch_cell

RADII = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
PAUSES = 0.5
"""h times the radius squared: about the share of jumps that end in a pause."""
GUIDE_BITS = 11
MAX_CLEARANCE = 255
_ACROSS = abs(np.arange(-MAX_CLEARANCE, MAX_CLEARANCE + 1)).astype(np.uint8)
_SAMPLE_SHIFT = 3
SAMPLE_STEP = 1 << _SAMPLE_SHIFT


class Jumps(NamedTuple):
    radii: NDArray
    hazards: NDArray
    """h for each square."""
    outcomes: NDArray
    """Row offset and column offset, a byte each, for one square after another."""
    cumulative: NDArray
    exits: NDArray
    """For each square, the chance of reaching its edge. Those outcomes come first, and then the pauses."""
    guide: NDArray
    """For each square and the top bits of a uniform number: the outcome if they settle it, or else the
    complement of the place at which to start the search."""


@cache
def jump_tables() -> Jumps:
    """The outcomes of a jump across each square, with their cumulative chances."""
    hazards = PAUSES / np.array(RADII) ** 2
    outcomes, cumulative, exits, guide = [], [], [], []
    first = 0
    for radius, hazard in zip(RADII, hazards, strict=True):
        chances = outcome_chances(radius, hazard).ravel()
        offsets = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius
        order = np.argsort(np.abs(offsets).max(axis=1) < radius, kind="stable")
        running = chances[order].cumsum()
        running /= running[-1]
        outcomes.append(((offsets[order] & 255) @ (1, 256)).astype(np.uint16))
        cumulative.append(running)
        exits.append(running[8 * radius - 1])
        starts = np.searchsorted(running, np.arange(2**GUIDE_BITS + 1) / 2**GUIDE_BITS, "right")
        starts, is_settled = starts[:-1], starts[:-1] == starts[1:]
        guide.append(np.where(is_settled, outcomes[-1][starts], ~(first + starts)))
        first += len(order)
    tables = np.hstack(outcomes), np.hstack(cumulative), np.array(exits), np.array(guide, dtype=np.int32)
    return Jumps(np.array(RADII), hazards, *tables)


def outcome_chances(radius: int, hazard: float) -> NDArray:
    """For a walker from the middle of a square, the chance of pausing inside or leaving at each cell."""
    # Expected visits, from the sine modes of the walk. Only the odd ones are excited from the middle.
    angles = np.arange(1, 2 * radius, 2) * np.pi / (2 * radius)
    modes = np.sin(np.outer(np.arange(1, 2 * radius), angles)) * np.sin(radius * angles) / radius
    gains = 1 / (1 - (1 - hazard) * (np.cos(angles)[:, None] + np.cos(angles)) / 2)
    visits = modes @ gains @ modes.T
    chances = np.pad(hazard * visits, 1)
    chances[[0, -1], 1:-1] = (1 - hazard) / 4 * visits[[0, -1]]
    chances[1:-1, [0, -1]] = (1 - hazard) / 4 * visits[:, [0, -1]]
    return chances


@inlined
def jump(jumps: Jumps, square: int, state: State) -> tuple[int, int, bool]:
    """The offsets of one outcome and whether it is a pause, by inverting the cumulative chances."""
    bits = random_bits(state)
    outcome, chance = jumps.guide[np.uint64(square), bits >> np.uint64(64 - GUIDE_BITS)], to_uniform(bits)
    if outcome < 0:
        index = np.uint64(~outcome)
        while jumps.cumulative[index] <= chance:
            index += np.uint64(1)
        outcome = np.int32(jumps.outcomes[index])
    return wide(np.int8(outcome)), wide(np.int8(outcome >> 8)), chance >= jumps.exits[np.uint64(square)]


@inlined
def fold(position: int, side: int) -> int:
    """A walk that stays put at the edges is a free walk folded back at them."""
    position = max(position, -1 - position)
    return min(position, 2 * side - 1 - position)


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
