"""Diffusion-limited gravitation (Rybski et al. 2021): a walker stops with probability q / max q.

Keeping q up to date over the whole grid would cost the grid's area for each new cell. So q is split into three
parts, by the chessboard distance of the built cells that pull:

| Part | From cells | How it is known |
|---|---|---|
| kept | within `kept_reach` | An image, to which each new cell adds its pull |
| near | within `reach`, so including the kept part | Summed over a window when it is needed (`_near`) |
| the rest | beyond `reach` | Only by a bound: the pull if all those cells were built |

A walker's test compares a random number with q / max q. The kept part and the bound settle nearly every
test, and the near part most others. The last few are settled exactly too (`_stops`), so nothing is cut off.
max q is known in the same way: it lies between `low`, the greatest near part, and `high`.

Away from the city a walker crosses whole squares in one draw (`jumps`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .._core.rng import State, advance, below, new_state, random_bits, to_uniform
from .attraction import (
    CELLS_PER_TRANSFORM,
    FAINT,
    Attraction,
    Field,
    attraction,
    convolve,
    pulling_cell,
    spectrum,
)
from .jumps import (
    MAX_CLEARANCE,
    SAMPLE_STEP,
    Jumps,
    clearance_bounds,
    clearances,
    fold,
    jump,
    jump_tables,
    shorten_clearances,
)
from .prefetch import is_beyond_cache, prefetch_cell, prefetch_window

WORK_PER_CALL = 50_000_000
"""Each call chooses its squares anew, so how work is counted decides what a seed produces."""
_LONG_JUMP = 4
"""The first square whose far side is seldom in the cache."""
_UNKEPT = 0.002
"""The share of q that may be left out of the kept part."""


class City(NamedTuple):
    cells: NDArray
    reach: int
    kept_reach: int
    kept: NDArray
    """The part of q that comes from within `kept_reach`; 0 on cells that are not free."""
    row_peaks: NDArray
    """The greatest of `kept` in each row."""
    unkept: float
    """A bound on what the near part has beyond the kept one."""
    scale: NDArray
    """One over the denominator of q; 0 on cells that are not free."""
    clearance: NDArray
    """The chessboard distance to the nearest built cell."""
    samples: NDArray
    """The clearance of every eighth cell of every eighth row, which fits the processor's cache."""
    far: NDArray
    """For each clearance, a bound on all of q that is not kept."""
    squares: NDArray
    """For each clearance, the largest square that a walker may jump, or -1."""


def grow_dlg(
    first: NDArray, allowed: NDArray, gamma: float, target: int, reach: int, generator: np.random.Generator
) -> NDArray:
    """`target` cells in order of arrival. `reach` changes the speed and a seed's city, not the distribution."""
    law, jumps, state = attraction(allowed.shape, gamma), jump_tables(), new_state(generator)
    city, field = _new_city(law, first, allowed, target, reach, _kept_reach(law, reach)), Field(law)
    count, last_ring = len(first), len(law.tail) - 1
    while count < target:
        before, count = count, _add_cells(law, jumps, city, count, target, state)
        if count == before:  # all free land is remote: send one walker over the whole field
            q = field.q(city.cells[:count], city.scale > 0)
            whole = city._replace(reach=last_ring, kept_reach=last_ring, kept=q, unkept=0.0, far=0 * city.far)
            peak = float(q.max())
            _choose_squares(law, jumps, city.squares, peak)
            row, column, _ = _walk(law, jumps, whole, count, peak, peak, state)
            _build(law, city, count, row, column)
            count += 1
    return city.cells


def _kept_reach(law: Attraction, reach: int) -> int:
    """Only the speed depends on it. Keeping less pays where that saves most of a wide window."""
    enough = max(int(np.argmax(law.tail <= _UNKEPT * law.tail[0])), 1)
    return enough if reach >= max(2 * enough, 12) else reach


def _new_city(
    law: Attraction, first: NDArray, allowed: NDArray, target: int, reach: int, kept_reach: int
) -> City:
    (rows, columns), last_ring = allowed.shape, len(law.tail) - 1
    reach, kept_reach = min(reach, last_ring), min(kept_reach, last_ring)
    clearance = clearances(first, allowed.shape)
    city = City(
        np.empty((target, 2), dtype=np.int32),
        reach,
        kept_reach,
        np.zeros(allowed.shape),
        np.zeros(rows),
        float(law.tail[kept_reach] - law.tail[reach]) * law.max_scale,
        law.scale * allowed,
        clearance,
        clearance[::SAMPLE_STEP, ::SAMPLE_STEP].copy(),
        law.tail[np.minimum(np.maximum(np.arange(MAX_CLEARANCE + 1) - 1, kept_reach), last_ring)]
        * law.max_scale,
        np.empty(MAX_CLEARANCE + 1, dtype=np.int8),
    )
    if len(first) <= CELLS_PER_TRANSFORM:
        for index, (row, column) in enumerate(first.tolist()):
            _build(law, city, index, row, column)
        return city
    city.cells[: len(first)] = first
    city.scale[first[:, 0], first[:, 1]] = 0
    down, right = np.ogrid[:rows, 1 - columns : columns]
    window = law.pull * (np.maximum(down, np.abs(right)) <= kept_reach)
    city.kept[:] = convolve(first, allowed.shape, spectrum(window)) * city.scale
    city.row_peaks[:] = city.kept.max(axis=1)
    return city


@kernel(_nrt=False)
def _add_cells(law: Attraction, jumps: Jumps, city: City, count: int, target: int, state: State) -> int:
    """Build for a while and return the new count. Stops short where the bounds on max q are too loose."""
    work, assumed = 0, np.inf
    low, most_far = _greatest_near(law, city), law.tail[city.reach] * law.max_scale
    strongest_far = law.ring_pull[min(city.reach + 1, len(law.tail) - 1)] * law.max_scale
    while count < target and work < WORK_PER_CALL:
        slack = min(most_far, count * strongest_far)
        if low < max(2 * slack, FAINT):
            break
        # The squares hold while max q is at least `assumed`, and are chosen anew when larger ones would do.
        if not assumed <= low <= 1.5 * assumed:
            assumed = low / 1.2
            _choose_squares(law, jumps, city.squares, assumed)
        row, column, moves = _walk(law, jumps, city, count, low, low + slack, state)
        _prefetch_start(city, state)
        rival = low * (1 - 1e-12)  # sums in another order round otherwise
        was_peak = city.kept[row, column] + city.unkept >= rival and _near(law, city, row, column) >= rival
        _build(law, city, count, row, column)
        rows = city.row_peaks[max(row - city.reach, 0) : row + city.reach + 1]
        if was_peak:
            low = _greatest_near(law, city)
        elif _greatest(rows) + city.unkept > low:
            low = _greatest_within(law, city, row, column, city.reach, low)
        count += 1
        work += moves + 100 + city.reach**2
    return count


@inlined
def _prefetch_start(city: City, state: State) -> None:
    """Ask for the land where the next walker will start, so that it arrives while a cell is built."""
    if is_beyond_cache(city.kept):
        one, s0, s1, s2, s3 = advance(state[0], state[1], state[2], state[3])
        row = int(to_uniform(one) * city.kept.shape[0])
        column = int(to_uniform(advance(s0, s1, s2, s3)[0]) * city.kept.shape[1])
        prefetch_window(city.clearance, row, column, wide(8))
        prefetch_window(city.kept, row, column, wide(3))


@kernel(_nrt=False)
def _choose_squares(law: Attraction, jumps: Jumps, squares: NDArray, least_peak: float) -> None:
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
def _walk(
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
    """The moves of `_walk`, up to the first that might end it or change the square, and their number.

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
    near, beyond = _near(law, city, row, column), max(city.reach, empty_rings)
    most = near + law.tail[beyond] * scale
    if chance * low >= most:
        return False
    if chance * high < near:
        return True
    overflows = most > hazard * low  # then the span from `near` to `most` may not be sampled in full
    slack, wider = high - low, min(4 * city.reach, len(law.tail) - 1)
    if not overflows and 4 * wider**2 < count and (chance * low < near or chance * high >= most):
        low = _peak(law, city, count, low, slack, wider)  # a wider window is cheaper than all the cells
        high = min(high, low + law.tail[wider] * law.max_scale)
        if chance * low >= most or chance * high < near:
            return chance * high < near
    if overflows or chance * low < near or chance * high >= most:
        level = chance * _peak(law, city, count, low, slack, wide(0))
        if overflows:
            return level < _q(law, city, count, row, column)
        if not near <= level < most:
            return level < near
    r, c = pulling_cell(law, row, column, beyond, state)
    return r >= 0 and city.clearance[r, c] == 0


@inlined
def _q(law: Attraction, city: City, count: int, row: int, column: int) -> float:
    """All of q, by a sum over the built cells."""
    total, middle = 0.0, city.kept.shape[1] - 1
    for index in range(count):
        total += law.pull[abs(city.cells[index, 0] - row), middle + city.cells[index, 1] - column]
    return total * city.scale[row, column]


@kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _peak(law: Attraction, city: City, count: int, peak: float, slack: float, reach: int) -> float:
    """max q, or its part from within `reach` unless that is 0, from the cells that the bounds cannot rule out.

    It is at least `peak`, and no q exceeds its near part by more than `slack`.
    """
    for row in range(len(city.kept)):
        if city.row_peaks[row] + city.unkept + slack > peak:
            for column in range(city.kept.shape[1]):
                is_rival = city.kept[row, column] + city.unkept + slack > peak
                if is_rival and _near(law, city, row, column) + slack > peak:
                    if reach:
                        pull = _window_pull(law.pull, city.clearance, row, column, reach)
                        peak = max(peak, pull * city.scale[row, column])
                    else:
                        peak = max(peak, _q(law, city, count, row, column))
    return peak


@inlined
def _near(law: Attraction, city: City, row: int, column: int) -> float:
    """The part of q that comes from within `reach`."""
    if (
        city.kept_reach == city.reach
        or city.scale[row, column] == 0
        or city.clearance[row, column] > city.reach
    ):
        return city.kept[row, column]
    return _window_pull(law.pull, city.clearance, row, column, city.reach) * city.scale[row, column]


# The sum may be reordered, so that it vectorises. That moves it by rounding errors only.
@kernel(_nrt=False, fastmath={"reassoc", "nsz"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _window_pull(pull: NDArray, clearance: NDArray, row: int, column: int, reach: int) -> float:
    rows, columns = clearance.shape
    prefetch_window(clearance, row, column, reach)
    left, right, total = max(column - reach, 0), min(column + reach + 1, columns), 0.0
    for down in range(min(reach, max(row, rows - 1 - row)) + 1):  # a row above pulls as one below does
        above, below = clearance[max(row - down, 0), left:], clearance[min(row + down, rows - 1), left:]
        has_above, has_below = 0 < down <= row, row + down < rows
        pulls = pull[down, columns - 1 + left - column :]
        for k in range(right - left):
            total += pulls[k] * (has_above & (above[k] == 0)) + pulls[k] * (has_below & (below[k] == 0))
    return total


@inlined
def _greatest_near(law: Attraction, city: City) -> float:
    rows, columns = city.kept.shape
    return _greatest_within(law, city, wide(0), wide(0), rows + columns, _greatest(city.row_peaks))


@kernel(_nrt=False)
def _greatest_within(law: Attraction, city: City, row: int, column: int, reach: int, peak: float) -> float:
    """The greater of `peak` and the near part of each cell within `reach` of this one."""
    rows, columns = city.kept.shape
    for r in range(max(row - reach, 0), min(row + reach + 1, rows)):
        if city.row_peaks[r] + city.unkept > peak:
            for c in range(max(column - reach, 0), min(column + reach + 1, columns)):
                if city.kept[np.uint64(r), np.uint64(c)] + city.unkept > peak:
                    peak = max(peak, _near(law, city, r, c))
    return peak


@inlined
def _rank(value: float) -> np.int64:
    """The bits of numbers from 0 up are in the same order as they are, and a maximum of those vectorises."""
    return np.float64(value).view(np.int64)


@kernel(_nrt=False)
def _greatest(values: NDArray) -> float:
    peak = np.int64(0)
    for index in range(len(values)):
        peak = max(peak, _rank(values[index]))
    return np.int64(peak).view(np.float64)


@kernel(_nrt=False)
def _build(law: Attraction, city: City, index: int, row: int, column: int) -> None:
    """Build a cell, and add its pull to the kept part round it."""
    rows, columns = city.kept.shape
    prefetch_window(city.clearance, row, column, wide(8))
    prefetch_window(city.kept, row, column, min(city.kept_reach, 12))
    prefetch_window(city.scale, row, column, min(city.kept_reach, 12))
    city.cells[index, 0], city.cells[index, 1] = row, column
    was_peak = city.kept[row, column] == city.row_peaks[row]
    city.kept[row, column] = city.scale[row, column] = 0.0
    if was_peak:
        city.row_peaks[row] = _greatest(city.kept[row])
    shorten_clearances(city.clearance, city.samples, row, column)
    left, right = max(column - city.kept_reach, 0), min(column + city.kept_reach + 1, columns)
    for r in range(max(row - city.kept_reach, 0), min(row + city.kept_reach + 1, rows)):
        kept, scale = city.kept[r, left:right], city.scale[r, left:right]
        pull, peak = law.pull[abs(r - row), columns - 1 + left - column :], _rank(city.row_peaks[r])
        for k in range(right - left):
            value = kept[k] + pull[k] * scale[k]
            kept[k] = value
            peak = max(peak, _rank(value))
        city.row_peaks[r] = np.int64(peak).view(np.float64)
