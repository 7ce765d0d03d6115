"""The logit coefficients of house types: the paper's, or a user's."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pydantic
from numpy.typing import NDArray

MAX_TYPES = 32
HOUSE_TYPES = ("purpose_built", "converted", "terraced", "detached")

# A row for each of HOUSE_TYPES: the constant, the coefficient of distance in km, and of age in years.
LONDON = np.array([[0, 0, 0], [-4.862, 0.034, 0.067], [-3.605, 0.177, 0.052], [-5.737, 0.354, 0.046]])
"""Eq. 25."""
INNER = np.array([[0, 0, 0], [-5.446, 0.194, 0.061], [-5.106, 0.430, 0.050], [-7.430, 0.546, 0.050]])
"""Eq. 27."""
OUTER = np.array([[0, 0, 0], [-5.119, 0.030, 0.075], [-1.300, -0.009, 0.059], [-3.537, 0.186, 0.051]])
"""Eq. 28."""

_TERMS = {
    "constant": "constant",
    "distance": "distance",
    "distance_km": "distance",
    "age": "age",
    "age_years": "age",
}
_NEEDS = (
    "The terms are constant, distance (km from the centre) and age (years). Give the output of `conurb logit "
    "FILE --choice COLUMN --by distance,age --format json`, or a table such as "
    '{"flat": {}, "house": {"constant": -3, "distance": 0.2, "age": 0.05}}'
)
_LARGEST = 1e6


class HouseType(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    name: str
    constant: float = pydantic.Field(0.0, ge=-_LARGEST, le=_LARGEST)
    distance: float = pydantic.Field(0.0, ge=-_LARGEST, le=_LARGEST)
    age: float = pydantic.Field(0.0, ge=-_LARGEST, le=_LARGEST)


class Coefficients(pydantic.BaseModel):
    """The utility of each house type, in order of name so that equal sets are one parameter point."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    types: tuple[HouseType, ...]

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_any_form(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        try:
            types = [_house_type(label, terms) for label, terms in _terms_by_type(given)]
        except (KeyError, TypeError, AttributeError):
            raise ValueError(f"these are not coefficients of house types. {_NEEDS}") from None
        if not 2 <= len(types) <= MAX_TYPES:
            raise ValueError(f"give 2 to {MAX_TYPES} house types with the base, not {len(types)}. {_NEEDS}")
        names = [found["name"] for found in types]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two house types would both be called {twice[0]!r} in columns; rename one")
        return {"types": sorted(types, key=lambda found: found["name"])}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(found.name for found in self.types)

    @property
    def matrix(self) -> NDArray:
        return np.array([[found.constant, found.distance, found.age] for found in self.types])


def _terms_by_type(given: Any) -> list[tuple[Any, Mapping[str, Any]]]:
    """From a fit's JSON, this class's own dump, or a table of types."""
    if isinstance(given, Sequence) and len(given) == 1:
        given = given[0]
    if isinstance(given.get("coefficients"), Sequence):
        fitted: dict[Any, dict[str, Any]] = {given["base"]: {}}
        for row in given["coefficients"]:
            fitted.setdefault(row["choice"], {})[row["term"]] = row["estimate"]
        return list(fitted.items())
    if isinstance(given.get("types"), Sequence):
        rows = [row.model_dump() if isinstance(row, HouseType) else {**row} for row in given["types"]]
        return [(row.pop("name"), row) for row in rows]
    return list(given.items())


def _house_type(label: Any, terms: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {"name": _identifier(label)}
    for term, value in terms.items():
        if (name := _TERMS.get(_identifier(term))) is None:
            raise ValueError(f"housing has no term {term!r}; rename that column or leave it out. {_NEEDS}")
        if name in found:
            raise ValueError(f"the term {name} is given twice for {label!r}")
        found[name] = value
    return found


def _identifier(label: Any) -> str:
    """A name that can end a column's name in SQL."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", str(label)) if not unicodedata.combining(c))
    name = re.sub(r"[^a-z0-9]+", "_", plain.casefold()).strip("_")
    if not name:
        raise ValueError(f"{label!r} cannot name a column; rename it with Latin letters or digits")
    return name if name[0].isalpha() else f"type_{name}"
