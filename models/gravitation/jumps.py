"""Many steps of a walker that may stop, in one draw.

Suppose that the chance of stopping is at most h throughout a square. Let the walker pause with probability
h at every cell, and stop at a pause with its true chance divided by h: nothing has changed. Where it first
pauses or reaches the square's edge then depends only on the square, and is drawn from a table.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, wide
from .._core.rng import State, random_bits, to_uniform
from .prefetch import prefetch_item

RADII = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
PAUSES = 0.5
"""h times the radius squared: about the share of jumps that end in a pause."""
GUIDE_BITS = 11
_LONG_SEARCH = RADII.index(32)
"""The first square whose outcomes are too many for the fastest cache."""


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
        if square >= _LONG_SEARCH:
            prefetch_item(jumps.outcomes, ~outcome)
            prefetch_item(jumps.cumulative, ~outcome + 8)
            prefetch_item(jumps.cumulative, ~outcome + 16)
        while jumps.cumulative[index] <= chance:
            index += np.uint64(1)
        outcome = np.int32(jumps.outcomes[index])
    return wide(np.int8(outcome)), wide(np.int8(outcome >> 8)), chance >= jumps.exits[np.uint64(square)]


@inlined
def fold(position: int, side: int) -> int:
    """A walk that stays put at the edges is a free walk folded back at them."""
    position = max(position, -1 - position)
    return min(position, 2 * side - 1 - position)
