"""One walker of `dlg`, from its start to the cell where it stops.

A walker's test compares a random number with q / max q. The kept part of q and the bound on the rest (see `city`)
settle nearly every test, and the near part most others. The last few are settled exactly too (`_stops`), so nothing
is cut off. Away from the city a walker crosses whole squares in one draw (`jumps`).
"""

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .._core.rng import State, advance, below, random_bits, to_uniform
from .attraction import Attraction, pulling_cell
from .city import City, max_q, near_q, whole_q
from .clearance import clearance_bounds
from .jumps import Jumps, fold, jump
from .prefetch import is_beyond_cache, prefetch_cell, prefetch_window

_LONG_JUMP = 4
"""The first square whose far side is seldom in the cache."""


@inlined
def prefetch_start(city: City, state: State) -> None:
    """Ask for the land where the next walker will start, so that it arrives while a cell is built."""
    if is_beyond_cache(city.kept):
        one, s0, s1, s2, s3 = advance(state[0], state[1], state[2], state[3])
        row = int(to_uniform(one) * city.kept.shape[0])
        column = int(to_uniform(advance(s0, s1, s2, s3)[0]) * city.kept.shape[1])
        prefetch_window(city.clearance, row, column, wide(8))
        prefetch_window(city.kept, row, column, wide(3))


@kernel(_nrt=False)
def choose_squares(law: Attraction, jumps: Jumps, squares: NDArray, least_peak: float) -> None:
    """Allow the squares in which q / max q cannot exceed their hazard while max q is `least_peak` or more."""
    square = -1
    for clearance in range(len(squares)):
        while square + 1 < len(jumps.radii):
            radius = jumps.radii[square + 1]
            if radius > min(clearance, law.scale.shape[0], law.scale.shape[1]):
                break
            most = law.tail[min(clearance - radius, len(law.tail) - 1)] * law.max_scale
            if most > jumps.hazards[square + 1] * least_peak:
                break
            square += 1
        squares[clearance] = square


@kernel(_nrt=False)
def walk(
    law: Attraction, jumps: Jumps, city: City, count: int, low: float, high: float, state: State
) -> tuple[int, int, int]:
    """Where one walker stops, and after how many moves, given that max q lies from `low` to `high`."""
    rows, columns = city.kept.shape
    row, column, moves = below(state, rows), below(state, columns), 0
    # On a large grid each read of the clearance is a wait for memory. So after a long jump `clearance` is a
    # lower bound, if that allows the same square, and the land round the walker is asked for ahead.
    is_large, clearance = is_beyond_cache(city.kept), wide(city.clearance[row, column])
    while True:
        moves += 1
        hazard = 1.0  # the chance with which the walker is tested here at all
        square = city.squares[np.uint64(clearance)]
        if is_large and square == city.squares[-1] >= 0:
            row, column, made = _cross_open_land(jumps, city, square, row, column, low, state)
            moves += made
        if square >= 0:
            down, right, paused = jump(jumps, square, state)
            row, column = fold(row + down, rows), fold(column + right, columns)
            clearance = _clearance(city, row, column, is_large and square >= _LONG_JUMP)
            if is_large and square < _LONG_JUMP:
                for r in range(row - 10, row + 11):
                    prefetch_cell(city.clearance, r, column)
            if not paused:
                continue
            hazard = jumps.hazards[square]
        bits = random_bits(state)
        chance = to_uniform(bits) * hazard
        kept = 0.0
        if square < 0 or clearance <= city.kept_reach:
            kept = city.kept[np.uint64(row), np.uint64(column)]
            if is_large:
                for r in range(row - 3, row + 4):
                    prefetch_cell(city.kept, r, column)
                    prefetch_cell(city.clearance, r, column)
        if chance * low < kept + city.far[clearance] and _stops(
            law, city, count, row, column, chance, hazard, low, high, state
        ):
            return row, column, moves
        row, column = _step(city, row, column, bits)
        clearance = _clearance(city, row, column, is_large and square >= _LONG_JUMP)


@inlined
def _cross_open_land(
    jumps: Jumps, city: City, square: int, row: int, column: int, low: float, state: State
) -> tuple[int, int, int]:
    """The moves of `walk`, up to the first that might end it or change the square, and their number.

    While the square is known, the processor can draw the next jump before this one has landed.
    """
    (rows, columns), moves = city.kept.shape, 0
    while True:
        before = state[0], state[1], state[2], state[3]
        down, right, paused = jump(jumps, square, state)
        r, c = fold(row + down, rows), fold(column + right, columns)
        least = np.uint64(max(clearance_bounds(city.samples, r, c)[0] - 1, 0))
        if city.squares[least] != square or least <= city.kept_reach:
            break
        if paused:
            bits = random_bits(state)
            if to_uniform(bits) * jumps.hazards[square] * low < city.far[least]:
                break
            r, c = _step(city, r, c, bits)
        row, column, moves = r, c, moves + 1
    state[0], state[1], state[2], state[3] = before
    return row, column, moves


@inlined
def _step(city: City, row: int, column: int, bits: np.uint64) -> tuple[int, int]:
    """The two lowest bits, which a uniform number does not use, turn the diagonals' signs into one of four steps."""
    rows, columns = city.kept.shape
    one, other = wide(bits & np.uint64(1)), wide((bits >> np.uint64(1)) & np.uint64(1))
    return min(max(row + (one + other - 1), 0), rows - 1), min(max(column + (one - other), 0), columns - 1)


@inlined
def _clearance(city: City, row: int, column: int, roughly: bool) -> int:
    if roughly:
        least, most = clearance_bounds(city.samples, row, column)
        if city.squares[np.uint64(least)] == city.squares[np.uint64(most)]:
            return least
    return wide(city.clearance[np.uint64(row), np.uint64(column)])


@inlined
def _stops(
    law: Attraction,
    city: City,
    count: int,
    row: int,
    column: int,
    chance: float,
    hazard: float,
    low: float,
    high: float,
    state: State,
) -> bool:
    """True with probability q / (hazard max q), for `chance` uniform below `hazard`.

    The walker stops if chance × max q is below q, which lies between `near` and `most`. If it falls between
    them too, one distant cell is drawn by its pull: that is built with just the chance that is left.
    """
    kept, scale, empty_rings = (
        city.kept[row, column],
        city.scale[row, column],
        city.clearance[row, column] - 1,
    )
    if chance * high < kept:
        return True
    if chance * low >= kept + law.tail[max(city.kept_reach, empty_rings)] * scale:
        return False
    near, beyond = near_q(law, city, row, column), max(city.reach, empty_rings)
    most = near + law.tail[beyond] * scale
    if chance * low >= most:
        return False
    if chance * high < near:
        return True
    overflows = most > hazard * low  # then the span from `near` to `most` may not be sampled in full
    slack, wider = high - low, min(4 * city.reach, len(law.tail) - 1)
    if not overflows and 4 * wider**2 < count and (chance * low < near or chance * high >= most):
        low = max_q(law, city, count, low, slack, wider)  # a wider window is cheaper than all the cells
        high = min(high, low + law.tail[wider] * law.max_scale)
        if chance * low >= most or chance * high < near:
            return chance * high < near
    if overflows or chance * low < near or chance * high >= most:
        level = chance * max_q(law, city, count, low, slack, wide(0))
        if overflows:
            return level < whole_q(law, city, count, row, column)
        if not near <= level < most:
            return level < near
    r, c = pulling_cell(law, row, column, beyond, state)
    return r >= 0 and city.clearance[r, c] == 0
