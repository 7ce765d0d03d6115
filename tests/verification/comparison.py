"""Compare a kernel with its naive twin in distribution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, stats


@dataclass(frozen=True)
class Case:
    """`fast(seed)` and `naive(seed)` each give a dict of statistics of one realisation."""

    name: str
    fast: Callable[[int], dict]
    naive: Callable[[int], dict]
    runs: int
    """Of the twin, in the long comparison. The kernel, being cheap, gets four times as many."""
    planted: Callable[[int], dict] | None = None
    """The kernel with a small deliberate bias, which the comparison must catch."""


def shape_statistics(points):
    """Statistics of (n, 2) cells, by plain NumPy and SciPy, so that no fault of conurb.stats can hide one."""
    points = np.asarray(points)
    offsets = points - points.mean(axis=0)
    found = {"cells": len(points), "radius_gyration": np.sqrt((offsets**2).sum(axis=1).mean())}
    found["radius_max"] = np.hypot(*offsets.T).max()
    if points.dtype.kind in "iu":
        cells = points - points.min(axis=0)
        mask = np.zeros(cells.max(axis=0) + 1, dtype=bool)
        mask[tuple(cells.T)] = True
        sizes = np.bincount(ndimage.label(mask)[0].ravel())[1:]
        contacts = (mask[1:] & mask[:-1]).sum() + (mask[:, 1:] & mask[:, :-1]).sum()
        found |= {"clusters": len(sizes), "largest": sizes.max(), "contacts": contacts}
    return found


def sample(realise, runs, first_seed=0):
    rows = [realise(first_seed + seed) for seed in range(runs)]
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}


def p_values(ours, theirs):
    """For each statistic, Welch's test of the mean and Kolmogorov and Smirnov's of the distribution."""
    found = {}
    for name, a in ours.items():
        b = theirs[name]
        if np.ptp(a) == 0 and np.ptp(b) == 0:
            found[f"{name} constant"] = float(a[0] == b[0])
            continue
        moments = (a.mean(), a.std(ddof=1), len(a), b.mean(), b.std(ddof=1), len(b))
        found[f"{name} mean"] = stats.ttest_ind_from_stats(*moments, equal_var=False).pvalue
        found[f"{name} distribution"] = stats.ks_2samp(a, b, method="asymp").pvalue
    return found


def disagreements(ours, theirs, level=0.001):
    """The tests that fail, with a chance of at most `level` that any does when the two agree."""
    found = p_values(ours, theirs)
    return {name: p for name, p in found.items() if not p >= level / len(found)}


def assert_agrees(case, runs):
    """The quick form of the comparison, for the test suite."""
    assert not disagreements(sample(case.fast, 4 * runs), sample(case.naive, runs))
