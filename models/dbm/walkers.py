"""Grow by random walkers, without ever solving for the potential.

Three facts give the weight φ ** eta exactly.

1. A walker from far away first steps onto the city along a bond with probability proportional to φ
   (`_arrival`). That is one power of φ.
2. A walker that starts on an empty cell escapes before it meets the city with probability u, which is
   proportional to φ (`_escapes`). Keeping a bond only if such a walker escapes is one more power.
3. A fractional power, u ** f, is the chance that at least one of K such walkers escapes, if K is drawn from
   Sibuya's distribution (`_escapes_in_part`).

Below eta = 1 there is no power to spare for fact 1, so bonds are drawn from a tree of weights (`bonds`).

In a deep fjord u is tiny, and fact 3 could take for ever. So each cell has a `bound` on its u, which is at
least the mean of its neighbours' bounds. A walker moves to a neighbour in proportion to its bound, and is lost
with the shortfall of their mean, so that it escapes with probability u / bound. It lowers the bounds to those
means as it goes. Whatever the bounds are, the law is the same: close ones only save time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .._core.rng import State, random_bits, uniform
from ..dla.circle import circles, direction, first_passage, onto_lattice
from ..dla.clearance import address, mark, rule_at_launch
from ..dla.exits import draw_exit
from ..dla.walk import BESIDE, BUILT, STEPS, LatticeWalkers
from .bonds import draw_bond, far_end, new_tree, set_weight, weight_of

_CELLS_PER_CALL = 20
_MARGIN = 12
"""Bounds are 1 farther than this beyond the city's radius. It is inside the launch circle."""
_LEAK = 0.45
"""See `_escapes`. The chance there is at most 1 up to 3.02 launch radii, which no jump can pass."""
_TOLERANCE = 0.05
"""See `_escapes`. Any value below 1/4 gives the same law."""
_NEGLIGIBLE = 1e-290


class Land(NamedTuple):
    maps: NDArray
    levels: NDArray
    stamps: NDArray
    rules: NDArray
    tables: NDArray
    """These five are those of `dla`."""
    bounds: NDArray
    """A square image with the seed in its middle. 0 on built cells."""


def grow_cells(target: int, eta: float, generator: np.random.Generator) -> NDArray:
    """`target` cells in order of arrival, from the seed at (0, 0)."""
    walkers, cells = LatticeWalkers(4, 1.0, generator), np.zeros((target, 2), np.int32)
    tree, bounds = new_tree(target if eta < 1 else 0), np.ones((1, 1))
    count, radius, room = 1, 0.0, 0.0
    while count < target:
        if radius >= room:
            room = 1.25 * radius + 30
            land = new_land(walkers, cells[:count], room, bounds)
            bounds = land.bounds
        some = cells[: count + _CELLS_PER_CALL]
        count, radius = _add_cells(some, count, radius, room, eta, tree, land, walkers.state)
    return cells


def new_land(walkers: LatticeWalkers, cells: NDArray, room: float, bounds: NDArray) -> Land:
    """Maps for a city of these cells that may reach the radius `room`. They keep the `bounds` so far."""
    walkers.cover(cells, room)
    bounds = np.pad(bounds, int(room) + _MARGIN + 3 - len(bounds) // 2, constant_values=1)
    bounds[tuple(cells.T + len(bounds) // 2)] = 0
    return Land(walkers.maps, walkers.levels, walkers.stamps, walkers.rules, walkers.tables, bounds)


@kernel(_nrt=False)
def _add_cells(
    cells: NDArray,
    count: int,
    radius: float,
    room: float,
    eta: float,
    tree: NDArray,
    land: Land,
    state: State,
) -> tuple[int, float]:
    middle = len(land.bounds) // 2
    while count < len(cells) and radius < room:
        if eta < 1:
            for bond in range(4 * count - 4, 4 * count):  # those of the newest cell
                set_weight(tree, bond, 1.0)
        row, column = draw_cell(cells, radius, eta, tree, land, state)
        mark(land.maps, land.levels, land.stamps, row, column)
        land.bounds[middle + row, middle + column] = 0
        cells[count, 0], cells[count, 1] = row, column
        count, radius = count + 1, max(radius, np.sqrt(row * row + column * column))
    return count, radius


@kernel(_nrt=False)
def draw_cell(
    cells: NDArray, radius: float, eta: float, tree: NDArray, land: Land, state: State
) -> tuple[int, int]:
    """The empty end of a bond, drawn with the weight φ ** eta."""
    middle, fraction = len(land.bounds) // 2, eta - int(eta)
    while True:
        if eta < 1:
            bond = draw_bond(tree, state)
            row, column = far_end(cells, bond)
            is_empty = land.maps[address(row, column, land.levels[0])] != BUILT
            old, weight = weight_of(tree, bond), is_empty * land.bounds[middle + row, middle + column] ** eta
            set_weight(tree, bond, weight)
            kept = uniform(state) * old < weight
        else:
            row, column = _arrival(radius, land, state)
            kept = True
            for _ in range(int(eta) - 1):
                kept = kept and uniform(state) < land.bounds[middle + row, middle + column]
                kept = kept and _escapes(row, column, radius, _TOLERANCE, land, state)
            if kept and fraction:
                kept = uniform(state) < land.bounds[middle + row, middle + column] ** fraction
        # What is left to apply is (u / bound) ** fraction.
        if kept and (fraction == 0 or _escapes_in_part(row, column, radius, fraction, land, state)):
            return row, column


@inlined
def _arrival(radius: float, land: Land, state: State) -> tuple[int, int]:
    """The last empty cell of a walker from infinity that goes on until it steps onto the city."""
    launch, escape = circles(radius)
    sine, cosine = direction(random_bits(state))
    y, x = launch * sine, launch * cosine
    while True:
        row, column = onto_lattice(y, x, random_bits(state))
        rule = land.rules[rule_at_launch(launch)]
        while row * row + column * column <= escape * escape:
            number, bits = rule.first_rule + land.maps[address(row, column, rule)], random_bits(state)
            rule = land.rules[number]
            if number != BESIDE:
                row, column = row + rule.down, column + rule.right
                rule.down, rule.right = draw_exit(land.tables, rule.table, rule.entries, rule.reach, bits)
                continue
            down, right = STEPS[bits & np.uint64(3), 0], STEPS[bits & np.uint64(3), 1]
            if land.maps[address(row + down, column + right, rule)] == BUILT:
                return row, column
            row, column = row + down, column + right
        sine, cosine = direction(random_bits(state))
        y, x = first_passage(np.float64(row), np.float64(column), launch, sine, cosine)


@inlined
def _escapes_in_part(row: int, column: int, radius: float, power: float, land: Land, state: State) -> bool:
    """True with probability (u / bound) ** power, for a power between 0 and 1.

    Sibuya's number of tries is geometric, with a chance of stopping after each that is drawn from a beta
    distribution, here by Jöhnk's method. As the bound falls, walkers escape more often than at first, so each
    stands for several tries.
    """
    stop = go = 1.0
    while stop + go > 1:
        stop, go = uniform(state) ** (1 / power), uniform(state) ** (1 / (1 - power))
    place = len(land.bounds) // 2 + row, len(land.bounds) // 2 + column
    first_bound, tries = land.bounds[place], 0
    # The longer this takes, the farther from the city the bounds are lowered.
    while not _escapes(row, column, radius, _TOLERANCE / (1 + tries / 3000), land, state):
        if uniform(state) * (stop + go * land.bounds[place] / first_bound) <= stop:
            return False
        tries += 1
    return True


@kernel(_nrt=False, no_cpython_wrapper=True)
def _escapes(row: int, column: int, radius: float, tolerance: float, land: Land, state: State) -> bool:
    """True with probability u / bound. A bound stays at 1 while its neighbours' mean is within `tolerance`.

    Outside the launch circle, φ(y) = ln(|y| / launch) + the mean of φ where walkers from y return. So a
    stray is let go with the chance _LEAK ln(|y| / launch), taken evenly from all its places of return. What
    that takes is a multiple of the logarithm too, which makes u exactly proportional to φ.
    """
    launch, escape = circles(radius)
    bounds, middle, rule = land.bounds, len(land.bounds) // 2, land.rules[0]
    bounded, has_jumped = wide((radius + _MARGIN) ** 2), False
    while True:
        squared = row * row + column * column
        if squared <= bounded:
            r, c = middle + row, middle + column
            bound = bounds[np.uint64(r), np.uint64(c)]
            if has_jumped and bound < 1 and uniform(state) >= bound:
                return False
            # Running sums over the neighbours, in the order of STEPS.
            first = bounds[np.uint64(r), np.uint64(c - 1)]
            second = first + bounds[np.uint64(r - 1), np.uint64(c)]
            third = second + bounds[np.uint64(r), np.uint64(c + 1)]
            total = third + bounds[np.uint64(r + 1), np.uint64(c)]
            if bound < 1 or total < 4 - 4 * tolerance:
                bounds[np.uint64(r), np.uint64(c)] = total / 4 if total > _NEGLIGIBLE else 0.0
                level = uniform(state) * 4 * bound
                if level >= total:
                    return False
                step = np.uint64((level >= first) + (level >= second) + (level >= third))
                row, column, has_jumped = row + STEPS[step, 0], column + STEPS[step, 1], False
                continue
        # From a bound of 1 the walker may jump, and then survives by the bound where it lands.
        has_jumped = True
        if squared <= escape * escape:
            rule = land.rules[rule.first_rule + land.maps[address(row, column, rule)]]
            row, column = row + rule.down, column + rule.right
            rule.down, rule.right = draw_exit(
                land.tables, rule.table, rule.entries, rule.reach, random_bits(state)
            )
            continue
        sine, cosine = direction(random_bits(state))
        y, x = first_passage(np.float64(row), np.float64(column), launch, sine, cosine)
        density = (squared - launch * launch) / ((row - y) ** 2 + (column - x) ** 2)  # of that return
        if uniform(state) * density < _LEAK * np.log(squared / (launch * launch)) / 2:
            return True
        row, column = onto_lattice(y, x, random_bits(state))
