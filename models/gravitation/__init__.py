"""Stochastic gravitation and diffusion-limited gravitation (Rybski, Li, Born and Kropp 2021)."""

from typing import Self

import numpy as np
import pydantic

from ..model import Model, Parameters, parameter
from ..pattern import Pattern


class _Gravitation(Parameters):
    size: int = parameter(200, "Side of the square grid, in cells.", ge=2, le=30_000)
    cells: int = parameter(2000, "Built cells at the end.", ge=1)

    @pydantic.model_validator(mode="after")
    def _fits(self) -> Self:
        if self.cells > self.size**2:
            raise ValueError(
                f"cells={self.cells} is more than the {self.size**2} that the grid holds; "
                "lower cells or raise size"
            )
        return self

    def memory(self) -> int:
        return 120 * self.size**2 + 80 * self.cells


class SgmParameters(_Gravitation):
    gamma: float = parameter(3.0, "Attraction falls as distance to the power -gamma.", ge=0, le=12)
    rate: float = parameter(10.0, "Cells expected to be built in a round.", gt=0)


class DlgParameters(_Gravitation):
    gamma: float = parameter(5.0, "Attraction falls as distance to the power -gamma.", ge=0, le=12)


def _grow(parameters: SgmParameters | DlgParameters, generator: np.random.Generator) -> Pattern:
    from .direct import grow

    size = parameters.size
    cells = grow(size, parameters.gamma, parameters.cells, getattr(parameters, "rate", 0.0), generator)
    return Pattern(cells, (size, size), (size // 2, size // 2))


SGM = Model("sgm", SgmParameters, _grow, summary="Stochastic gravitation (Rybski et al. 2021)")
DLG = Model("dlg", DlgParameters, _grow, summary="Diffusion-limited gravitation (Rybski et al. 2021)")
