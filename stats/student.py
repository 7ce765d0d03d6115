"""Student's t for a two-sided 95% interval."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

SERIES_FROM = 99
"""From so many degrees of freedom on, the series is exact to 12 digits, and spares the slow import of SciPy."""
_Z = 1.959963984540054
# Fisher's expansion in powers of one over the degrees of freedom (Abramowitz and Stegun 26.7.5, and one term more).
_TERMS = [
    _Z * np.polyval(coefficients, _Z**2) / divisor
    for coefficients, divisor in [
        ([27, 339, 930, -1782, -765, 17955], 368640),
        ([79, 776, 1482, -1920, -945], 92160),
        ([3, 19, 17, -15], 384),
        ([5, 16, 3], 96),
        ([1, 1], 4),
        ([1], 1),
    ]
]


def t95(degrees_of_freedom: ArrayLike) -> NDArray:
    degrees = np.atleast_1d(np.asarray(degrees_of_freedom, dtype=float))
    found = np.polyval(_TERMS, 1 / np.maximum(degrees, SERIES_FROM))
    found[degrees <= 0] = np.nan
    if (few := (degrees > 0) & (degrees < SERIES_FROM)).any():
        from scipy.special import stdtrit

        found[few] = stdtrit(degrees[few], 0.975)
    return found
