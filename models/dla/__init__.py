"""Diffusion-limited aggregation on the square lattice (Batty, Longley and Fotheringham 1989)."""

from typing import Any, Literal

import numpy as np
import pydantic

from ..model import Model, Parameters, parameter
from ..pattern import Pattern

DEFAULT_CELLS = 10_000
MAX_CELLS = 100_000_000
MAX_RADIUS = 100_000


class DlaParameters(Parameters):
    cells: int | None = parameter(
        None, "Stop at this many cells, the seed included; 10,000 if no radius is given.", ge=1, le=MAX_CELLS
    )
    radius: float | None = parameter(
        None, "Stop once a cell lies this far from the seed.", gt=0, le=MAX_RADIUS
    )
    neighbours: Literal[4, 8] = parameter(8, "The cells round a built one on which a walker can stick.")
    sticking: float = parameter(1.0, "The chance of sticking at each step beside the cluster.", ge=1e-4, le=1)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _stop_somewhere(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("cells") is None and values.get("radius") is None:
            return {**values, "cells": DEFAULT_CELLS}
        return values

    def memory(self) -> int:
        radius = min(self.radius or MAX_RADIUS, 1.1 * (self.cells or MAX_CELLS) ** 0.6 + 10)
        return int(17 * (2 * radius) ** 2 + 80 * (self.cells or radius**1.7))


def _grow(parameters: DlaParameters, generator: np.random.Generator) -> Pattern:
    from .walk import grow

    return grow(parameters, generator)


MODEL = Model("dla", DlaParameters, _grow, summary="Diffusion-limited aggregation on a lattice (Batty 1989)")
