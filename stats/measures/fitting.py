"""Straight lines through the curves that the measures draw."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .definition import Profile


class Line(NamedTuple):
    slope: float
    standard_error: float
    adjusted_r2: float | None
    """None for a constant, which leaves no variance to explain."""


def fit_line(x: NDArray, y: NDArray) -> Line | None:
    """Ordinary least squares, or None with fewer than three points or no spread in x."""
    n = len(x)
    if n < 3 or (x == x[0]).all():
        return None
    x, y = x - x.sum() / n, y - y.sum() / n
    spread, variation = float(x @ x), float(y @ y)
    slope = float(x @ y) / spread
    residuals = y - slope * x
    noise = float(residuals @ residuals) / (n - 2)
    adjusted_r2 = 1 - noise * (n - 1) / variation if variation > 1e-24 * n else None
    return Line(slope, math.sqrt(noise / spread), adjusted_r2)


def scaling_exponent(x: NDArray, y: NDArray) -> float | None:
    """The slope of ln y on ln x. None unless x at least doubles, since less says nothing of scaling."""
    if len(x) < 3 or x.max() < 2 * x.min():
        return None
    line = fit_line(np.log(x), np.log(y))
    return line.slope if line else None


def profile_exponent(profile: Profile) -> float | None:
    return scaling_exponent(profile.distance[profile.fitted], profile.value[profile.fitted])


def fit_decay(x: NDArray, counts: NDArray, exposure: NDArray) -> tuple[float, float] | None:
    """(rate, ln level) of counts ~ Poisson(exposure * level * exp(-rate * x)), by maximum likelihood.

    Unlike a line through logarithms, this uses empty bins and is not biased by sparse ones.
    """
    x, counts, exposure = (values[exposure > 0] for values in (x, counts, exposure))
    if np.count_nonzero(counts) < 3:
        return None
    mean = float(x @ counts) / counts.sum()
    offsets, rate, span = x - mean, 0.0, np.ptp(x)
    for _ in range(500):  # Newton's method on a concave likelihood, in steps too short to overshoot
        exponents = -rate * offsets
        weights = exposure * np.exp(np.maximum(exponents - exponents.max(), -500))
        excess = weights @ offsets / weights.sum()
        step = excess / (weights @ (offsets - excess) ** 2 / weights.sum())
        if abs(step) * span < 1e-11:
            return rate, math.log(counts.sum() / weights.sum()) - exponents.max() + rate * mean
        limit = 2 / span + abs(rate) / 4
        rate += min(max(step, -limit), limit)
    return None


def ratio(numerator: NDArray, denominator: NDArray) -> NDArray:
    """NaN, without a warning, where the denominator is not positive."""
    return np.divide(numerator, denominator, out=np.full(len(denominator), np.nan), where=denominator > 0)
