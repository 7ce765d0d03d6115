"""A realisation may cost at most three inverse real FFTs of its size."""

import warnings

import numpy as np
from scipy import fft

from conurb.models import grow
from tests.naive import percolation as naive

from .timing import Result, interleaved

POINTS = {
    "alpha 0.6, gradient 0.009": {"alpha": 0.6, "gradient": 0.009},
    "alpha 0.6, gradient 0.003": {"alpha": 0.6, "gradient": 0.003},
    "alpha 0.6, constant 0.5927": {"alpha": 0.6, "gradient": 0, "occupation": 0.5927},
    "white noise, gradient 0.009": {"alpha": 2, "gradient": 0.009},
}


def realiser(parameters):
    def realise(seed):
        with warnings.catch_warnings(action="ignore"):
            grow("percolation", seed=seed, size=1024, **parameters)

    realise(0)
    return realise


def benchmarks(peers):
    modes = fft.rfft2(np.random.default_rng(0).standard_normal((1024, 1024)))

    def three_transforms(_):
        for _ in range(3):
            fft.irfft2(modes)

    three_transforms(0)
    for name, parameters in POINTS.items():
        ours, theirs = interleaved(realiser(parameters), three_transforms, rounds=21)
        against = "3 inverse real FFTs (SciPy, double precision)"
        yield Result(f"percolation, 1024², {name}", against, 1e3 * ours, 1e3 * theirs, "ms", target=1)
    name, parameters = next(iter(POINTS.items()))
    ours, theirs = interleaved(
        realiser(parameters), lambda seed: naive.grow(seed, 1024, **parameters), rounds=3
    )
    yield Result(f"percolation, 1024², {name}", "literal NumPy twin", 1e3 * ours, 1e3 * theirs, "ms")
