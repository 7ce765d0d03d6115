"""Test single draws against their exact law, which sees far smaller faults than whole cities can show."""

import numpy as np
from scipy import stats


def frequency_p(counts, chances):
    """The chi-squared test of a multinomial sample. Rare outcomes are pooled, in order of their chance."""
    counts, chances = np.ravel(counts), np.ravel(chances)
    if counts[chances == 0].any():
        return 0.0
    order = np.argsort(chances)
    expected = chances[order] * counts.sum() / chances.sum()
    pools = np.unique(np.maximum(expected.cumsum() // (counts.sum() / 40), 0), return_inverse=True)[1]
    observed, expected = np.bincount(pools, counts[order]), np.bincount(pools, expected)
    return stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue


def rank(weights, chosen, generator):
    """Where a draw falls when outcomes are laid out by weight. Uniform on (0, 1) if it follows `weights`."""
    weight = weights[chosen]
    below, tied = weights[weights < weight].sum(), weights[weights == weight].sum()
    return (below + generator.random() * tied) / weights.sum()


def uniform_p(ranks):
    return stats.kstest(ranks, "uniform").pvalue
