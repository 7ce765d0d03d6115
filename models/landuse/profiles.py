"""What is likely where: the paper's land-use profiles, and the logit of house type."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

LAND_USES = ("commercial", "residential", "open_space")
AGE_RINGS = (175.0, 150.0, 110.0, 78.0, 48.0, 26.0, 8.0)
"""The paper's seven mean ages, in years."""


def land_use_profiles(distance: ArrayLike, housing_floor: float = 0.05) -> NDArray:
    """Eq. 4 and fig. 2, a row for each of LAND_USES. Near the centre they sum to more than 1."""
    d = np.asarray(distance, dtype=float)
    commercial = np.where(d <= 400, np.maximum(1.38 - 0.0074 * d, 0.04), 0.002)
    residential = np.where(d <= 315, 0.20 + 0.0024 * (d - 30), 0.88 - 0.0035 * (d - 315))
    return np.stack([commercial, np.maximum(residential, housing_floor), np.maximum(0.12 - 0.0002 * d, 0)])


def utilities(coefficients: NDArray, distance: NDArray, age: NDArray) -> NDArray:
    """Eq. 23, a row for each house type."""
    constant, per_km, per_year = coefficients.T[:, :, None]
    return constant + per_km * distance + per_year * age


def choice_probabilities(utility: NDArray) -> NDArray:
    """Eq. 5, from a row of utilities for each house type."""
    weights = np.exp(utility - utility.max(axis=0))
    return weights / weights.sum(axis=0)


def synthetic_age(relative_distance: NDArray) -> NDArray:
    """A stand-in for London's age map: rings of equal width, from the oldest at 0 to the youngest at 1."""
    return np.take(AGE_RINGS, (relative_distance * len(AGE_RINGS)).astype(np.intp), mode="clip")
