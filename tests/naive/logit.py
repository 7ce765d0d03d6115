"""Eqs. 15 to 22 of Batty and Longley (1986) as sums, and choices simulated from their eq. 25."""

import numpy as np

from .landuse import EQ_25


def success(chosen, probabilities):
    n, classes = len(chosen), range(len(probabilities[0]))
    matrix = [
        [sum(p[j] for c, p in zip(chosen, probabilities, strict=True) if c == k) for j in classes]
        for k in classes
    ]
    observed = [list(chosen).count(k) for k in classes]
    predicted = [sum(p[k] for p in probabilities) for k in classes]
    sigmas = [matrix[k][k] / predicted[k] - predicted[k] / n for k in classes]
    sigma = sum(predicted[k] / n * sigmas[k] for k in classes)
    return {
        "matrix": np.array(matrix),
        "eta_by_class": [matrix[k][k] / observed[k] if observed[k] else None for k in classes],
        "eta": sum(matrix[k][k] for k in classes) / n,
        "phi_by_class": [(observed[k] - predicted[k]) / n for k in classes],
        "sigma_by_class": sigmas,
        "sigma": sigma,
        "sigma_normalised": sigma / (1 - sum((count / n) ** 2 for count in predicted)),
    }


def survey(seed, n, equations=EQ_25):
    """Each household takes the type of highest utility, with Gumbel tastes: the logit's own derivation."""
    generator = np.random.default_rng(seed)
    distance, age = generator.uniform(0, 24, n), generator.uniform(0, 120, n)
    utility = np.column_stack([np.ones(n), distance, age]) @ np.array(equations).T
    return (utility + generator.gumbel(size=utility.shape)).argmax(axis=1), {"distance": distance, "age": age}
