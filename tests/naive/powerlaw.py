"""Clauset, Shalizi and Newman's method as their paper states it: every candidate, every size, every draw."""

import numpy as np
from scipy import optimize, special


def fit_alpha(tail, xmin, discrete):
    if not discrete:
        return 1 + len(tail) / np.log(tail / xmin).sum()
    mean_log = np.log(tail).mean()
    steepest = min(60, 690 / np.log(xmin + 1))  # zeta underflows beyond
    return optimize.minimize_scalar(
        lambda alpha: alpha * mean_log + np.log(special.zeta(alpha, xmin)),
        bounds=(1.001, steepest),
        options={"xatol": 1e-10},
    ).x


def survival(sizes, alpha, xmin, discrete):
    if discrete:
        return special.zeta(alpha, sizes) / special.zeta(alpha, xmin)
    return (sizes / xmin) ** (1 - alpha)


def distance(tail, alpha, xmin, discrete):
    tail = np.sort(tail)
    if not discrete:
        return np.abs(survival(tail, alpha, xmin, False) - 1 + np.arange(len(tail)) / len(tail)).max()
    steps = np.union1d(tail, tail + 1)
    return np.abs(survival(steps, alpha, xmin, True) - 1 + np.searchsorted(tail, steps) / len(tail)).max()


def fit(sizes, discrete, xmin=None):
    """The distance, xmin and alpha."""
    distinct = np.unique(sizes)
    fits = []
    for candidate in distinct[: max(1, len(distinct) - 2)] if xmin is None else [xmin]:
        tail = sizes[sizes >= candidate]
        alpha = fit_alpha(tail, candidate, discrete)
        fits.append((distance(tail, alpha, candidate, discrete), candidate, alpha))
    return min(fits)


def draw(n, alpha, xmin, discrete, rng):
    """By inverting the survival function; for whole numbers, by doubling and then halving."""
    chances = 1 - rng.random(n)
    if not discrete:
        return xmin * chances ** (-1 / (alpha - 1))
    low, high = np.full(n, float(xmin)), np.full(n, xmin + 1.0)
    while (short := survival(high, alpha, xmin, True) >= chances).any():
        low[short], high[short] = high[short], 2 * high[short]
    while (wide := np.flatnonzero(high - low > np.maximum(1, 1e-15 * high))).size:
        middle = np.floor((low[wide] + high[wide]) / 2)
        reached = survival(middle, alpha, xmin, True) >= chances[wide]
        low[wide[reached]], high[wide[~reached]] = middle[reached], middle[~reached]
    return low


def synthetic(sizes, alpha, xmin, discrete, rng):
    head = sizes[sizes < xmin]
    from_head = rng.binomial(len(sizes), len(head) / len(sizes))
    return np.append(rng.choice(head, from_head), draw(len(sizes) - from_head, alpha, xmin, discrete, rng))


def largest_p(sizes, xmin, discrete, bootstraps, rng):
    def rarity(tail):
        return survival(tail.max(), fit_alpha(tail, xmin, discrete), xmin, discrete)

    samples = draw(bootstraps * len(sizes), fit_alpha(sizes, xmin, discrete), xmin, discrete, rng)
    return np.mean([rarity(tail) <= rarity(sizes) for tail in samples.reshape(bootstraps, -1)])
