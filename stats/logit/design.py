"""Check the covariates and put them on a scale where their units no longer matter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...models.errors import InputError
from ..arrays import as_floats

CONSTANT = "constant"
Covariates = Mapping[str, ArrayLike] | ArrayLike
_DEPENDENT = 1e-8
"""A covariate adds nothing if less than this share of its length lies outside those before it."""
_MAX_MAGNITUDE = 1e100


@dataclass(frozen=True, eq=False)
class Design:
    terms: tuple[str, ...]
    """The constant, then the covariates."""
    scaled: NDArray
    """A column for each term, centred and scaled."""
    rotation: NDArray
    """`scaled @ rotation` has nearly orthogonal columns."""
    to_units: NDArray
    """Takes coefficients of the rotated columns to those of the given ones."""


def named_columns(covariates: Any) -> dict[str, NDArray]:
    """From a mapping or data frame of columns, or from an array, whose columns become x1, x2, ..."""
    try:
        if hasattr(covariates, "items") and getattr(covariates, "ndim", 2) == 2:
            pairs = [(str(name), as_floats(values)) for name, values in covariates.items()]
        else:
            array = as_floats(covariates)
            columns = [array] if array.ndim == 1 else list(array.T)
            pairs = [(f"x{place}", values) for place, values in enumerate(columns, 1)]
    except (TypeError, ValueError):
        raise InputError("Covariates must be columns of numbers. Code a category as 0 or 1.") from None
    names = [name for name, _ in pairs]
    for name, values in pairs:
        if names.count(name) > 1:
            raise InputError(f"The column {name} is duplicated. Give it once.")
        if name == CONSTANT:
            raise InputError(
                f"The name {CONSTANT} is the fit's own term. Rename that column or leave it out."
            )
        if values.ndim != 1 or len(values) != len(pairs[0][1]):
            raise InputError(f"The covariate {name} must have one number for each row.")
        if not (abs(values) < _MAX_MAGNITUDE).all():
            raise InputError(f"The covariate {name} has missing or infinite values. Leave those rows out.")
    return dict(pairs)


def build_design(columns: Mapping[str, NDArray], rows: int) -> Design:
    terms = (CONSTANT, *columns)
    scaled, to_units = np.ones((rows, len(terms)), order="F"), np.eye(len(terms))
    for place, (name, values) in enumerate(columns.items(), 1):
        # Medians, because one wild value would leave the others no digits after scaling by the s.d.
        centre = np.median(values)
        offsets = abs(values - centre)
        if offsets.max() <= max(1e-14 * abs(centre), 1 / _MAX_MAGNITUDE):
            raise InputError(f"{name} is the same in every row, so it duplicates the constant. Leave it out.")
        scale = np.median(offsets[offsets > 1e-14 * offsets.max()])
        scaled[:, place] = (values - centre) / scale
        to_units[0, place], to_units[place, place] = -centre / scale, 1 / scale
    triangle = np.asarray(np.linalg.qr(unit_rows(scaled), mode="r"))
    _require_independent(triangle, terms)
    rotation = np.linalg.inv(triangle) * np.sqrt(rows)
    return Design(terms, scaled, rotation, to_units @ rotation)


def unit_rows(matrix: NDArray) -> NDArray:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _require_independent(triangle: NDArray, terms: tuple[str, ...]) -> None:
    lengths = np.linalg.norm(triangle, axis=0)
    for place in np.flatnonzero(abs(np.diag(triangle)) < _DEPENDENT * lengths)[:1]:
        weights = np.linalg.solve(triangle[:place, :place], triangle[:place, place]) * lengths[:place]
        others = [terms[index] for index in range(1, place) if abs(weights[index]) > 1e-6 * lengths[place]]
        if len(others) == 1:
            fault = f"The column {others[0]} is duplicated by {terms[place]}, up to its units"
        else:
            fault = f"{terms[place]} is a linear combination of {listed(others or [CONSTANT])} (collinear)"
        raise InputError(f"{fault}, so their effects cannot be told apart. Leave one out.")


def listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
