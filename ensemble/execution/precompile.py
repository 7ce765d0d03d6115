"""Call every kernel once, with each type of argument that a run gives it, to fill the cache."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.layer import Layer
from ...models.model import Model
from ...models.registry import grow
from ...stats.measures.evaluation import measure
from ...stats.powerlaw import fit_power_law, largest_cluster_test
from ..sweep.fields import choices, field_kinds
from .warmup import SMALL, small_values


def warm_model(model: Model) -> None:
    """Grow and measure small cities, changing one parameter at a time."""
    for change in _changes(model):
        with contextlib.suppress(InputError):  # not every change is valid alone
            pattern = model.realise(model.validate(small_values(model) | change), b"")
            measure(pattern, ["all"] if not change else ["default", *model.measures])


def warm_statistics() -> None:
    measure(grow("sgm", size=200, gamma=3, cells=7000), ["all"])  # large enough for every fit
    measure(np.ones((200, 200), dtype=bool))  # enough cells for the kernel that counts by bits
    sizes = np.random.default_rng(0).zipf(2, 200)
    for discrete in (True, False):
        fit_power_law(sizes, discrete=discrete, bootstraps=20, resamples=20)
        fit_power_law(sizes, discrete=discrete, xmax=50, bootstraps=20, resamples=20)
        largest_cluster_test(sizes, discrete=discrete, bootstraps=20)


def _changes(model: Model) -> Iterator[dict[str, Any]]:
    yield {}
    patch = np.zeros((SMALL["size"],) * 2, dtype=bool)
    patch[4:8, 4:8] = True
    for name, kind in field_kinds(model.parameters).items():
        field = model.parameters.model_fields[name]
        if kind == "layer":
            yield from ({name: Layer(values)} for values in (patch, patch * 1.0))
        elif kind == "bool":
            yield from ({name: choice} for choice in (False, True))
        elif listed := choices(field.annotation):
            yield from ({name: choice} for choice in listed)
        elif kind == "float" and model.is_builtin:  # a model may change its method along a range, as dbm does
            yield from ({name: rule.le} for rule in field.metadata if hasattr(rule, "le"))
