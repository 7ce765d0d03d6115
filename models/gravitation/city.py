"""The state of a `dlg` city, and what is known of q in it.

Keeping q up to date over the whole grid would cost the grid's area for each new cell. So q is split into three
parts, by the chessboard distance of the built cells that pull:

| Part | From cells | How it is known |
|---|---|---|
| kept | within `kept_reach` | An image, to which each new cell adds its pull |
| near | within `reach`, so including the kept part | Summed over a window when it is needed (`near_q`) |
| the rest | beyond `reach` | Only by a bound: the pull if all those cells were built |
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel, wide
from .attraction import CELLS_PER_TRANSFORM, Attraction, convolve, spectrum
from .clearance import MAX_CLEARANCE, SAMPLE_STEP, clearances, shorten_clearances
from .prefetch import prefetch_window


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


def new_city(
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
            build_cell(law, city, index, row, column)
        return city
    city.cells[: len(first)] = first
    city.scale[first[:, 0], first[:, 1]] = 0
    down, right = np.ogrid[:rows, 1 - columns : columns]
    window = law.pull * (np.maximum(down, np.abs(right)) <= kept_reach)
    city.kept[:] = convolve(first, allowed.shape, spectrum(window)) * city.scale
    city.row_peaks[:] = city.kept.max(axis=1)
    return city


@inlined
def whole_q(law: Attraction, city: City, count: int, row: int, column: int) -> float:
    """All of q, by a sum over the built cells."""
    total, middle = 0.0, city.kept.shape[1] - 1
    for index in range(count):
        total += law.pull[abs(city.cells[index, 0] - row), middle + city.cells[index, 1] - column]
    return total * city.scale[row, column]


@kernel(_nrt=False, no_cpython_wrapper=True)
def max_q(law: Attraction, city: City, count: int, peak: float, slack: float, reach: int) -> float:
    """max q, from the cells that the bounds cannot rule out. With `reach` above 0, only the pull within it counts.

    It is at least `peak`, and no q exceeds its near part by more than `slack`.
    """
    for row in range(len(city.kept)):
        if city.row_peaks[row] + city.unkept + slack > peak:
            for column in range(city.kept.shape[1]):
                is_rival = city.kept[row, column] + city.unkept + slack > peak
                if is_rival and near_q(law, city, row, column) + slack > peak:
                    if reach:
                        pull = _window_pull(law.pull, city.clearance, row, column, reach)
                        peak = max(peak, pull * city.scale[row, column])
                    else:
                        peak = max(peak, whole_q(law, city, count, row, column))
    return peak


@inlined
def near_q(law: Attraction, city: City, row: int, column: int) -> float:
    """The part of q that comes from within `reach`."""
    if (
        city.kept_reach == city.reach
        or city.scale[row, column] == 0
        or city.clearance[row, column] > city.reach
    ):
        return city.kept[row, column]
    return _window_pull(law.pull, city.clearance, row, column, city.reach) * city.scale[row, column]


# The sum may be reordered, so that it vectorises. That moves it by rounding errors only.
@kernel(_nrt=False, fastmath={"reassoc", "nsz"}, no_cpython_wrapper=True)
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
def greatest_near(law: Attraction, city: City) -> float:
    rows, columns = city.kept.shape
    return greatest_within(law, city, wide(0), wide(0), rows + columns, greatest(city.row_peaks))


@kernel(_nrt=False)
def greatest_within(law: Attraction, city: City, row: int, column: int, reach: int, peak: float) -> float:
    """The greater of `peak` and the near part of each cell within `reach` of this one."""
    rows, columns = city.kept.shape
    for r in range(max(row - reach, 0), min(row + reach + 1, rows)):
        if city.row_peaks[r] + city.unkept > peak:
            for c in range(max(column - reach, 0), min(column + reach + 1, columns)):
                if city.kept[np.uint64(r), np.uint64(c)] + city.unkept > peak:
                    peak = max(peak, near_q(law, city, r, c))
    return peak


@inlined
def _rank(value: float) -> np.int64:
    """The bits of numbers from 0 up are in the same order as they are, and a maximum of those vectorises."""
    return np.float64(value).view(np.int64)


@kernel(_nrt=False)
def greatest(values: NDArray) -> float:
    peak = np.int64(0)
    for index in range(len(values)):
        peak = max(peak, _rank(values[index]))
    return np.int64(peak).view(np.float64)


@kernel(_nrt=False)
def build_cell(law: Attraction, city: City, index: int, row: int, column: int) -> None:
    """Build a cell, and add its pull to the kept part round it."""
    rows, columns = city.kept.shape
    prefetch_window(city.clearance, row, column, wide(8))
    prefetch_window(city.kept, row, column, min(city.kept_reach, 12))
    prefetch_window(city.scale, row, column, min(city.kept_reach, 12))
    city.cells[index, 0], city.cells[index, 1] = row, column
    was_peak = city.kept[row, column] == city.row_peaks[row]
    city.kept[row, column] = city.scale[row, column] = 0.0
    if was_peak:
        city.row_peaks[row] = greatest(city.kept[row])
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
