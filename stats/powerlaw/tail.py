"""The tail of a city's cluster sizes: a search for xmin and a test of fit that are cheap enough for every run."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..student import t95
from .pearson import LEAST_EXPECTED, pearson_p
from .sample import Sample

LEAST_TAIL = 50
"""Shorter tails give no reliable exponent (Clauset, Shalizi and Newman 2009, section 3.2)."""
LEAST_TAIL_A_RUN = 10
"""When runs are pooled. Otherwise more runs would push xmin ever further, into each run's last few clusters."""
_CLEAR_OF_GRID = 10
"""Cells. The number of smaller clusters depends on the grid, so the search starts here if it can."""
_BIN_RATIO = 1.5
_SEARCHES = 8


class Tail(NamedTuple):
    alpha: float
    xmin: int
    n: int
    ks: float
    p: float | None
    grain: int
    """The sizes were fitted in units of this many cells: k², where a map's cells were cut k by k."""

    def columns(self) -> dict[str, float | None]:
        parts = {f"zipf_tail_{name}": getattr(self, name) for name in ("xmin", "n", "ks", "p")}
        return {"zipf_tail": self.alpha, **parts}


def fit_tail(sizes: NDArray, counts: NDArray, least: int = LEAST_TAIL, test: bool = True) -> Tail | None:
    """The nearest power law that holds `least` clusters of two cells or more. `sizes` are distinct and rise."""
    if counts.sum() < least:
        return None
    from .search import best_candidate

    grain = int(np.gcd.reduce(sizes))
    values = (sizes // grain).astype(float)
    reaching = counts[::-1].cumsum()[::-1]
    stop = min(int(np.count_nonzero(reaching >= least)), len(values) - 2)
    roomy = int(np.count_nonzero(reaching >= 2 * least)) - 1
    first = max(min(int(values.searchsorted(_CLEAR_OF_GRID)), roomy), int(values[0] == 1))
    if first >= stop:
        return None
    sample = Sample(values[first:], np.log(values[first:]), counts[first:], True)
    best = best_candidate(sample, search=True, candidates=stop - first)
    assert best is not None
    start = first + best.start
    p = _binned_p(values[start:], counts[start:], values[start], best.alpha) if test else None
    return Tail(best.alpha, int(sizes[start]), int(reaching[start]), best.ks, p, grain)


def p_from_one(sizes: NDArray, counts: NDArray) -> float | None:
    """Of the power law fitted to all sizes from 1. None if they are too few to test, or all 1."""
    if counts.sum() < 3 * LEAST_EXPECTED or sizes[-1] == 1:
        return None
    from .hurwitz import discrete_alpha

    return _binned_p(sizes, counts, 1.0, discrete_alpha(float(counts @ np.log(sizes)) / counts.sum(), 1.0))


def pooled_tail(sizes: NDArray, counts: NDArray, groups: NDArray, runs: int) -> dict[str, float | None]:
    """The columns of a tail pooled over `runs`, from counts by size and by group of whole runs."""
    distinct, places = np.unique(sizes, return_inverse=True)
    totals = np.bincount(places, counts).astype(np.int64)
    found: dict[str, float | None] = {"zipf_p": p_from_one(distinct, totals), "zipf_tail_n": 0}
    least = max(LEAST_TAIL, LEAST_TAIL_A_RUN * runs)
    if tail := fit_tail(distinct, totals, least):
        low, high = _interval(tail, least, sizes, counts, groups) or (None, None)
        found |= tail.columns() | {"zipf_tail_ci_low": low, "zipf_tail_ci_high": high}
    return found


def _interval(
    tail: Tail, least: int, sizes: NDArray, counts: NDArray, groups: NDArray
) -> tuple[float, float] | None:
    """The 95% interval of a pooled tail, from leaving out one group of whole runs at a time."""
    inside = sizes >= tail.xmin
    number = np.bincount(groups[inside], counts[inside])
    logs = np.bincount(groups[inside], counts[inside] * np.log(sizes[inside] / tail.xmin))
    number, logs = number[number > 0], logs[number > 0]
    if len(number) < 2:
        return None
    # The exponent depends on the sizes through their mean logarithm, whose error is nearly normal.
    error = math.sqrt((len(number) - 1) * ((logs.sum() - logs) / (number.sum() - number)).var())
    mean = logs.sum() / number.sum()
    factor = math.exp(min(t95(len(number) - 1)[0] * error / mean, 10))
    below, above = (_alpha(tail, mean * each) - tail.alpha for each in (factor, 1 / factor))
    search = 1.96 * _search_error(tail, least, sizes, counts, groups)
    return max(tail.alpha - math.hypot(below, search), 1.0), tail.alpha + math.hypot(above, search)


def _search_error(tail: Tail, least: int, sizes: NDArray, counts: NDArray, groups: NDArray) -> float:
    """How far a new search for xmin moves the exponent, once some runs are left out: the root mean square."""
    distinct, places = np.unique(sizes, return_inverse=True)
    parts = np.unique(groups, return_inverse=True)[1] % _SEARCHES
    shifts, inside = [], distinct >= tail.xmin
    for part in range(parts.max() + 1):
        kept = np.bincount(places, counts * (parts != part)).astype(np.int64)
        again = fit_tail(
            distinct[kept > 0], kept[kept > 0], least * parts.max() // (parts.max() + 1), test=False
        )
        if again and (logs := kept[inside] @ np.log(distinct[inside] / tail.xmin)) > 0:
            shifts.append(again.alpha - _alpha(tail, logs / kept[inside].sum()))
    return math.sqrt(np.mean(np.square(shifts))) if shifts else 0.0


def _alpha(tail: Tail, mean_log: float) -> float:
    from .hurwitz import discrete_alpha

    return discrete_alpha(mean_log, tail.xmin / tail.grain)


def _binned_p(sizes: NDArray, counts: NDArray, xmin: float, alpha: float) -> float | None:
    from .hurwitz import log_sums

    xmin = float(xmin)  # sums of NumPy's numbers take several times as long
    n, zeta = int(counts.sum()), log_sums(alpha, xmin)[0]
    edges, reaching = [xmin], [float(n)]
    while reaching[-1] >= LEAST_EXPECTED and edges[-1] < 1e100:
        edges.append(float(math.ceil(edges[-1] * _BIN_RATIO)))
        reaching.append(n * (edges[-1] / xmin) ** -alpha * log_sums(alpha, edges[-1])[0] / zeta)
    observed = np.bincount(np.array(edges).searchsorted(sizes, "right") - 1, counts, len(edges))
    return pearson_p(observed.tolist(), [a - b for a, b in itertools.pairwise([*reaching, 0.0])])
