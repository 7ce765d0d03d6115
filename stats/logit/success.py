"""McFadden's prediction-success matrix and its indices (Batty and Longley 1986, eqs. 15 to 22 and 26)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Success:
    """Arrays follow the fit's `classes`. An index whose denominator is 0 is None."""

    matrix: NDArray
    """[k, l] is how many of those who chose k are expected to choose l."""
    observed: NDArray
    """How many chose each class."""

    @property
    def n(self) -> int:
        return int(self.observed.sum())

    @property
    def predicted(self) -> NDArray:
        return self.matrix.sum(axis=0)

    @property
    def eta(self) -> float:
        """The share of choices predicted correctly (eq. 19)."""
        return float(self.matrix.trace() / self.n)

    @property
    def sigma(self) -> float:
        """How far eta exceeds what the predicted shares alone would achieve (eq. 21)."""
        return self.eta - (1 - self.sigma_max)

    @property
    def sigma_max(self) -> float:
        return float(1 - ((self.predicted / self.n) ** 2).sum())

    @property
    def sigma_normalised(self) -> float | None:
        return self.sigma / self.sigma_max if self.sigma_max > 1e-12 else None

    @property
    def eta_by_class(self) -> list[float | None]:
        pairs = zip(self.matrix.diagonal(), self.observed, strict=True)
        return [float(right / count) if count else None for right, count in pairs]

    @property
    def phi_by_class(self) -> list[float]:
        """Observed less predicted share (eq. 20). Over all the rows of a fit it is 0."""
        # Rounding clears the optimiser's residue.
        return (((self.observed - self.predicted) / self.n).round(12) + 0.0).tolist()

    @property
    def sigma_by_class(self) -> list[float | None]:
        pairs = zip(self.matrix.diagonal(), self.predicted, strict=True)
        return [float(right / count - count / self.n) if count else None for right, count in pairs]


def tabulate(codes: NDArray, probabilities: NDArray, zones: NDArray, zone_count: int) -> list[Success]:
    """A Success for each zone, from each row's choice, (n, classes) probabilities and zone."""
    classes = probabilities.shape[1]
    groups, shape = zones * classes + codes, (zone_count, classes)
    sums = [np.bincount(groups, column, zone_count * classes).reshape(shape) for column in probabilities.T]
    counts = np.bincount(groups, minlength=zone_count * classes).reshape(shape)
    return [Success(*pair) for pair in zip(np.stack(sums, axis=2), counts, strict=True)]
