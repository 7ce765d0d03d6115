"""Where a lattice walk from the middle of an empty square first reaches its edge."""

import numpy as np
from numpy.typing import NDArray


def exit_law(reach: int) -> NDArray[np.float64]:
    """The chance of leaving through cell 1 - reach, ..., reach - 1 of a side, given that side."""
    angles = np.arange(1, min(2 * reach, 64), 2) * np.pi / (2 * reach)
    weights = 2 / (reach * np.cosh(reach * np.arccosh(2 - np.cos(angles))))
    return (np.cos(np.outer(np.arange(1 - reach, reach), angles)) * weights).sum(axis=1)
