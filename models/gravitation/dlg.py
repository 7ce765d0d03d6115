"""Diffusion-limited gravitation (Rybski et al. 2021): a walker stops with probability q / max q.

`city` keeps track of q, and `walker` moves one walker. Like q, max q is known only within bounds: it lies between
`low`, the greatest near part of any cell, and `high`.
"""

import numpy as np
from numpy.typing import NDArray

from .._core.jit import kernel
from .._core.rng import State, new_state
from .attraction import FAINT, Attraction, Field, attraction
from .city import City, build_cell, greatest, greatest_near, greatest_within, near_q, new_city
from .jumps import Jumps, jump_tables
from .walker import choose_squares, prefetch_start, walk

WORK_PER_CALL = 50_000_000
"""Each call chooses its squares anew, so how work is counted decides what a seed produces."""
_UNKEPT = 0.001
"""The share of q that may be left out of the kept part."""


def grow_dlg(
    first: NDArray, allowed: NDArray, gamma: float, target: int, reach: int, generator: np.random.Generator
) -> NDArray:
    """`target` cells in order of arrival. `reach` changes the speed and a seed's city, not the distribution."""
    law, jumps, state = attraction(allowed.shape, gamma), jump_tables(), new_state(generator)
    city, field = new_city(law, first, allowed, target, reach, _kept_reach(law, reach)), Field(law)
    count, last_ring = len(first), len(law.tail) - 1
    while count < target:
        before, count = count, _add_cells(law, jumps, city, count, target, state)
        if count == before:  # all free land is remote: send one walker over the whole field
            q = field.q(city.cells[:count], city.scale > 0)
            whole = city._replace(reach=last_ring, kept_reach=last_ring, kept=q, unkept=0.0, far=0 * city.far)
            peak = float(q.max())
            choose_squares(law, jumps, city.squares, peak)
            row, column, _ = walk(law, jumps, whole, count, peak, peak, state)
            build_cell(law, city, count, row, column)
            count += 1
    return city.cells


def _kept_reach(law: Attraction, reach: int) -> int:
    """Only the speed depends on it. Keeping less pays where that saves most of a wide window."""
    enough = max(int(np.argmax(law.tail <= _UNKEPT * law.tail[0])), 1)
    return enough if reach >= max(2 * enough, 12) else reach


@kernel(_nrt=False)
def _add_cells(law: Attraction, jumps: Jumps, city: City, count: int, target: int, state: State) -> int:
    """Build for a while and return the new count. Stops short where the bounds on max q are too loose."""
    work, assumed = 0, np.inf
    low, most_far = greatest_near(law, city), law.tail[city.reach] * law.max_scale
    strongest_far = law.ring_pull[min(city.reach + 1, len(law.tail) - 1)] * law.max_scale
    while count < target and work < WORK_PER_CALL:
        slack = min(most_far, count * strongest_far)
        if low < max(2 * slack, FAINT):
            break
        # The squares hold while max q is at least `assumed`, and are chosen anew when larger ones would do.
        if not assumed <= low <= 1.5 * assumed:
            assumed = low / 1.2
            choose_squares(law, jumps, city.squares, assumed)
        row, column, moves = walk(law, jumps, city, count, low, low + slack, state)
        prefetch_start(city, state)
        rival = low * (1 - 1e-12)  # sums in another order round otherwise
        was_peak = city.kept[row, column] + city.unkept >= rival and near_q(law, city, row, column) >= rival
        build_cell(law, city, count, row, column)
        rows = city.row_peaks[max(row - city.reach, 0) : row + city.reach + 1]
        if was_peak:
            low = greatest_near(law, city)
        elif greatest(rows) + city.unkept > low:
            low = greatest_within(law, city, row, column, city.reach, low)
        count += 1
        work += moves + 100 + city.reach**2
    return count
