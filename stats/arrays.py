"""Numbers as callers hold them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def as_floats(given: ArrayLike) -> NDArray[np.float64]:
    """Masked entries, which are how rasterio and DuckDB give missing values, become NaN."""
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(float), np.nan)
    return np.asarray(given, dtype=float)
