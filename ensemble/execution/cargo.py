"""What a sweep sends to each worker once: its models and its maps."""

import contextlib
import sys
import sysconfig
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import cloudpickle

from ...models.errors import InputError
from ...models.layer import Layer
from ...models.model import Model
from ...models.registry import find_model, model_names
from ..sweep.point import Measuring, Point, from_canonical
from ..sweep.sweep import Sweep


@dataclass(frozen=True)
class PointOrder:
    """A Point without its model and maps."""

    model: str
    parameters: str
    measuring: Measuring

    @classmethod
    def of(cls, point: Point) -> "PointOrder":
        return cls(point.model.name, point.canonical, point.measuring)


@dataclass(eq=False)
class Cargo:
    installed: dict[str, int]
    """The versions of the models that workers must have themselves, by name or import path."""
    shipped: list[bytes]
    """The other models, pickled by value."""
    layers: dict[str, Layer]
    conurb_version: str = field(default_factory=lambda: version("conurb"))

    @classmethod
    def of(cls, sweep: Sweep) -> "Cargo":
        cargo = cls({}, [], {layer.digest: layer for point in sweep._points for layer in point.layers})
        known = model_names()
        for model in {point.model.name: point.model for point in sweep._points}.values():
            if model.name in known and find_model(model.name) == model:
                cargo.installed[model.name] = model.version
            elif (reference := sweep._references[model.name]) and _is_installed(model.grow.__module__):
                cargo.installed[reference] = model.version
            else:
                cargo.shipped.append(_pickled(model))
        return cargo

    def point(self, order: PointOrder) -> Point:
        return _point(self, order)


def differences(conurb_version: str, installed: dict[str, int]) -> list[str]:
    """How this process differs from the driver. Dask's own check ignores conurb and its models."""
    if (here := version("conurb")) != conurb_version:
        return [f"has conurb {here}, not {conurb_version}"]
    found = []
    for reference, wanted in installed.items():
        try:
            if (model := find_model(reference)).version != wanted:
                found.append(f"has version {model.version} of the model {model.name}, not {wanted}")
        except InputError:
            found.append(f"lacks the model {reference}")
    return found


@lru_cache(maxsize=4)
def _models(cargo: Cargo) -> dict[str, Model]:
    models = [*map(find_model, cargo.installed), *map(cloudpickle.loads, cargo.shipped)]
    return {model.name: model for model in models}


@lru_cache(maxsize=256)
def _point(cargo: Cargo, order: PointOrder) -> Point:
    model = _models(cargo)[order.model]
    return Point(model, from_canonical(model, order.parameters, cargo.layers.__getitem__), order.measuring)


def _is_installed(module: str) -> bool:
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    libraries = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib"))
    return module.startswith("conurb.") or path.startswith(libraries)


def _pickled(model: Model) -> bytes:
    """By value, since a user's own module is seldom on the workers."""
    parts: list[Any] = [model.grow, model.parameters]
    names = {getattr(part, "__module__", None) or "" for part in parts}
    names -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    with contextlib.ExitStack() as stack:
        for module in [
            sys.modules[name] for name in names if name in sys.modules and not _is_installed(name)
        ]:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(model)
        except Exception as error:
            raise InputError(
                f"The model {model.name!r} cannot be sent to workers ({error}). Install it on them instead."
            ) from error
