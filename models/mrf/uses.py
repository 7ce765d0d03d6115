"""The land uses of the general model, and how each bears on the others."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
import pydantic
from numpy.typing import NDArray

from ..errors import unknown_name
from ..model import parameter

MAX_CLASSES = 16
MAX_COUPLING = 100.0

Fraction = Annotated[float, pydantic.Field(ge=0, le=1)]
Strength = Annotated[float, pydantic.Field(ge=-MAX_COUPLING, le=MAX_COUPLING)]
Line = Annotated[tuple[tuple[Fraction, Fraction], ...], pydantic.Field(min_length=2, max_length=1000)]


class _Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: object) -> object:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise unknown_name("key", key, cls.model_fields)
        return values


class LandUse(_Table):
    name: str = parameter(help="Lower-case letters, digits and _.")
    share: float = parameter(0.0, "Its demand, relative to the others. 0 makes it static.", ge=0, le=1e9)
    epsilon: float | None = parameter(None, "Replaces the model's epsilon for this class.", gt=0, lt=1)
    terrain: float = parameter(1.0, "Multiplies the effect of suitability, slope and roads.", ge=-100, le=100)
    code: int | None = parameter(None, "The value of its cells in class_map.", ge=-(2**24), le=2**24)
    lines: tuple[Line, ...] = parameter(
        (), "Paths built at the outset, through [down, across] points given as fractions of the grid."
    )

    @pydantic.field_validator("name")
    @classmethod
    def _column_suffix(cls, name: str) -> str:
        if not (name.isascii() and name.isidentifier() and name[0].isalpha() and name == name.lower()):
            raise ValueError("a class name is a lower-case letter followed by such letters, digits or _")
        return name

    def drawn(self, shape: tuple[int, int]) -> NDArray:
        """The flat indices of the cells on its lines, which are 8-connected."""
        cells = [np.empty((0, 2))]
        for line in self.lines:
            points = np.minimum(np.floor(np.array(line) * shape), np.array(shape) - 1)
            cells += [np.linspace(a, b, int(np.abs(b - a).max()) + 1) for a, b in pairwise(points)]
        return np.floor(np.vstack(cells) + 0.5).astype(np.int64) @ (shape[1], 1)


class Coupling(_Table):
    on: str = parameter(help="The class that is looking for a site.")
    of: str = parameter(help="The class that is already there.")
    xi: Annotated[tuple[Strength, ...], pydantic.Field(min_length=1, max_length=10)] = parameter(
        help="For windows of side 3, 9, 27 and so on; the last holds for all wider ones. Positive repels."
    )

    @pydantic.field_validator("xi", mode="before")
    @classmethod
    def _one_for_all_levels(cls, xi: object) -> object:
        return (xi,) if isinstance(xi, int | float) else xi


class LandUses(_Table):
    classes: Annotated[tuple[LandUse, ...], pydantic.Field(min_length=1, max_length=MAX_CLASSES)]
    couplings: tuple[Coupling, ...] = parameter((), "Pairs that are left out take the model's xi.")

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        pairs = [f"the coupling on {coupling.on} of {coupling.of}" for coupling in self.couplings]
        codes = [f"code {use.code}" for use in self.classes if use.code is not None]
        seen = set()
        for entry in (*(f"class {name}" for name in self.names), *codes, *pairs):
            if entry in seen:
                raise ValueError(f"{entry} is given twice; remove one")
            seen.add(entry)
        if not self.growing:
            raise ValueError("no class grows; give at least one a share above 0")
        for coupling in self.couplings:
            for name in (coupling.on, coupling.of):
                if name not in self.names:
                    raise unknown_name("class", name, self.names)
            if self.names.index(coupling.on) not in self.growing:
                raise ValueError(f"{coupling.on} is static, so nothing acts on it; swap `on` and `of`")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(use.name for use in self.classes)

    @property
    def growing(self) -> list[int]:
        return [index for index, use in enumerate(self.classes) if use.share > 0]

    def strengths(self, default: float, levels: int) -> NDArray:
        """xi at [class that grows, class that is there, level - 1]."""
        table = np.full((len(self.classes), len(self.classes), levels), default, dtype=float)
        for coupling in self.couplings:
            pair = self.names.index(coupling.on), self.names.index(coupling.of)
            table[pair] = (coupling.xi + coupling.xi[-1:] * levels)[:levels]
        return table[self.growing]
