"""The walkers of plain DLA on the lattice.

A literal walker spends nearly all its steps far from the cluster. This one skips them, without changing the
law of where it sticks:

1. It starts on a circle just outside the cluster (`circle`).
2. It looks up how large an empty square it stands in the middle of (`clearance`).
3. It jumps to the cell where a step-by-step walk would have left that square (`exits`), and goes back to 2.
4. Beside the cluster there is no such square. It tries to stick, or else takes one ordinary step.
5. If it strays well outside the circle, it is put back where it would have returned, and goes on from 2.

`walk` is those five steps. Positions are (row, column) from the seed.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .._core.rng import State, advance, new_state, random_bits, to_uniform
from .circle import circles, direction, first_passage, onto_lattice
from .clearance import (
    SPAN,
    address,
    block_offsets,
    cut_stamps,
    empty_maps,
    mark,
    new_rules,
    rule_at_launch,
    rule_grid,
)
from .exits import alias_tables, draw_exit

# The highest bytes of the finest map, and so also the numbers of their rules.
CORNER = SPAN + 1
"""A walker cannot stick here, but its next step could be onto a built cell, so it cannot jump either."""
BESIDE = SPAN + 2
"""A walker can stick here."""
BUILT = SPAN + 3

STEPS = np.array([(0, -1), (-1, 0), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])
"""To the four edge neighbours, and then to the four corners."""


class LatticeWalkers:
    """The maps, the jump tables and the random state of one run. `growth.aggregate` drives it."""

    dtype: type = np.int32

    def __init__(
        self, neighbours: int, sticking: float, generator: np.random.Generator, walk: int = 4
    ) -> None:
        self.neighbourhood, self.sticking, self.steps = neighbours, sticking, walk
        self.batch = max(1, int(200_000 * sticking))
        self.state = new_state(generator)
        self.stamps = _stamps(neighbours, walk)
        self.rules = _rules().copy()
        self._first_state, self._longest = self.state.copy(), -1
        self._allow_jumps(0, self.state)

    def _allow_jumps(self, longest: int, state: State) -> None:
        """Give the rules their tables up to this reach. The longer ones are slow to make, and rarely needed."""
        self.tables, self.rules["table"], self.rules["entries"] = _tables(longest, self.steps)
        _draw_first_jumps(self.rules, self.tables, self._longest, state)
        self._longest = longest

    def cover(self, cells: NDArray, room: float) -> None:
        # No jump is longer than the way across the maps. Rounding that up lets runs share their tables.
        longest = min(256 * (1 + int(circles(room)[1]) // 128), SPAN * 256)
        if longest > self._longest:
            self._allow_jumps(longest, self._first_state.copy())
        # The old maps go before the new ones are written to, which is when they take memory.
        self.maps, self.levels = empty_maps(room, self.rules)
        for start in range(0, len(cells), 1_000_000):
            given = cells[start : start + 1_000_000]
            self._fill(given, 0, len(given), 0.0, np.inf)

    def add(self, cells: NDArray, count: int, radius: float, limit: float) -> tuple[int, float]:
        return self._fill(cells, count, count, radius, limit)

    def _fill(self, cells: NDArray, count: int, given: int, radius: float, limit: float) -> tuple[int, float]:
        cluster = self.maps, self.levels, self.stamps
        walkers: tuple[Any, ...] = self.rules, self.tables, self.steps, self.sticking, self.state
        return _fill(cells, count, given, radius, limit, *cluster, *walkers)


@cache
def _stamps(neighbours: int, walk: int) -> NDArray:
    """The bytes round a built cell. One of SPAN - n lets a walker jump n blocks."""
    rows, columns = block_offsets()
    distance = np.maximum(rows, columns)
    nearness = SPAN + 1 - distance
    finest = np.select([distance == 0, distance == 1], [BUILT, BESIDE], nearness)
    diagonal = (rows == columns) & (rows > 0)
    if neighbours == 4 and walk == 4:
        # No walker sticks at a built cell's corner or leaves a square by one, so a square may reach it.
        finest[diagonal] = nearness[diagonal] - 1
    elif neighbours == 4:
        finest[diagonal & (distance == 1)] = CORNER
    return cut_stamps(finest, nearness)


@cache
def _rules() -> NDArray:
    sides, byte = rule_grid()
    clear_blocks = np.maximum(SPAN - byte, 0)
    rules = new_rules(clear_blocks)
    rules["reach"] = clear_blocks * sides
    return rules


@cache
def _tables(longest: int, walk: int) -> tuple[NDArray, NDArray, NDArray]:
    reaches = _rules()["reach"]
    return alias_tables(np.where(reaches <= longest, reaches, 0), walk)


@kernel(_nrt=False)
def _draw_first_jumps(rules: NDArray, tables: NDArray, beyond: int, state: State) -> None:
    """For the rules that reach `beyond`. Each has its own word of the stream, whenever it is drawn."""
    for index in range(len(rules)):
        rule, bits = rules[index], random_bits(state)
        if rule.reach > beyond:
            rule.down, rule.right = draw_exit(tables, rule.table, rule.entries, rule.reach, bits)


@kernel(_nrt=False)
def _fill(
    cells: NDArray,
    count: int,
    given: int,
    radius: float,
    limit: float,
    maps: NDArray,
    levels: NDArray,
    stamps: NDArray,
    rules: NDArray,
    tables: NDArray,
    steps: int,
    sticking: float,
    state: State,
) -> tuple[int, float]:
    """Put `cells` on the maps from `count` on. Those before `given` are known; walkers place the others.

    Stops early when the cluster's radius reaches `limit`. Returns the new count and radius.
    """
    while count < len(cells) and radius < limit:
        if count < given:
            row, column = wide(cells[count, 0]), wide(cells[count, 1])
        else:
            row, column = walk(maps, rules, tables, radius, steps, sticking, state)
            cells[count, 0], cells[count, 1] = row, column
        mark(maps, levels, stamps, row, column)
        count += 1
        if row * row + column * column > radius * radius:
            radius = np.sqrt(row * row + column * column)
    return count, radius


@inlined
def walk(
    maps: NDArray, rules: NDArray, tables: NDArray, radius: float, steps: int, sticking: float, state: State
) -> tuple[int, int]:
    """The cell at which a walker from infinity sticks to a cluster of this radius. `steps` is 4 or 8."""
    launch, escape = circles(radius)
    escape_squared = np.int64(escape * escape)
    sine, cosine = direction(random_bits(state))
    y, x = launch * sine, launch * cosine
    while True:  # once for each visit to the launch circle
        row, column = onto_lattice(y, x, random_bits(state))
        sine, cosine = direction(random_bits(state))  # for the return, worked out while the walker jumps
        rule = rules[rule_at_launch(launch)]
        s0, s1, s2, s3 = state[0], state[1], state[2], state[3]  # so that the state stays in registers
        while row * row + column * column <= escape_squared:
            # The last rule names the map to read, and the byte found there picks the next rule.
            number = np.uint64(rule.first_rule) + maps[address(row, column, rule)]
            rule = rules[number]
            bits, s0, s1, s2, s3 = advance(s0, s1, s2, s3)
            if number >> np.uint64(1) != BESIDE >> 1:  # neither BESIDE nor CORNER
                # Take the jump that the rule holds ready, and draw the one for its next use.
                row, column = row + rule.down, column + rule.right
                rule.down, rule.right = draw_exit(tables, rule.table, rule.entries, rule.reach, bits)
            elif number == BESIDE and to_uniform(bits) < sticking:
                state[0], state[1], state[2], state[3] = s0, s1, s2, s3
                return row, column
            else:
                # One step, refused if its cell is built. The lowest bits played no part in the try to stick.
                step = bits & np.uint64(steps - 1)
                down, right = STEPS[step, 0], STEPS[step, 1]
                free = maps[address(row + down, column + right, rule)] != BUILT
                row, column = row + free * down, column + free * right
        state[0], state[1], state[2], state[3] = s0, s1, s2, s3
        y, x = first_passage(np.float64(row), np.float64(column), launch, sine, cosine)
