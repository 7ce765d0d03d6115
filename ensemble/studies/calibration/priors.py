"""The models of a calibration: their priors, and how each is matched to the map."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....models.errors import InputError, unknown_name
from ....models.layer import Layer
from ....models.model import Match, Model
from ....models.pattern import Pattern
from ....models.registry import calibrated_models, find_model
from ...sweep.fields import field_kinds
from ...sweep.sources import Sources
from ...sweep.values import axis
from ...sweep.words import Span
from ..study import nearest_cell

_FRAME = ("size", "radius", "finish_round", "centres", "separation", "seeded")
"""Parameters that would undo the match."""


@dataclass(frozen=True)
class Candidate:
    model: Model
    priors: dict[str, str]
    spans: dict[str, Span]
    matched: dict[str, Any]
    """The parameters that the map sets."""

    def shares(self, values: Mapping[str, NDArray], runs: int) -> NDArray:
        """A row a run: where its parameters lie in their priors, from 0 to 1."""
        shares = np.empty((runs, len(self.spans)))
        for column, (name, span) in enumerate(self.spans.items()):
            scale = np.log if span.log else np.asarray
            shares[:, column] = (scale(values[name]) - scale(span.low)) / (scale(span.high) - scale(span.low))
        return shares


def value_at(span: Span, share: float) -> float:
    low, high = span.low, span.high
    return float(low * (high / low) ** share if span.log else low + (high - low) * share)


def candidates(
    city: Pattern, references: Iterable[str | Model] | None, priors: Mapping[str, str]
) -> list[Candidate]:
    """`priors` has spans or single values under keys such as sgm.gamma."""
    models = {model.name: model for model in map(find_model, references or calibrated_models())}
    own: dict[str, dict[str, str]] = {name: {} for name in models}
    for key, text in priors.items():
        model, dot, parameter = key.partition(".")
        if not dot:
            owner = max(
                reversed(models), key=lambda name: (key in models[name].parameters.model_fields, -len(name))
            )
            raise InputError(f"Name the model in a prior, as in {owner}.{key}={text}.")
        if model not in models:
            raise unknown_name("model in this calibration", model, models)
        own[model][parameter] = text
    return [_candidate(city, model, own[name]) for name, model in models.items()]


def _candidate(city: Pattern, model: Model, given: Mapping[str, str]) -> Candidate:
    matched, own = _matched(city, model)
    priors = {**model.priors, **own, **given}
    spans = {}
    for name, text in priors.items():
        if name in matched or name in _FRAME or field_kinds(model.parameters).get(name) == "layer":
            raise InputError(f"{model.name}.{name} follows from the map, so it takes no prior. Leave it out.")
        values = axis(model, name, text, Sources())
        if isinstance(values, Span):
            spans[name] = values
        elif len(values) != 1:
            raise InputError(
                f"The prior {model.name}.{name}={text} must be one value, or a span such as 2..5."
            )
    return Candidate(model, priors, spans, matched)


def _matched(city: Pattern, model: Model) -> Match:
    """The map's grid, nodata and built area, and a seed at its centre, as far as the model takes them."""
    land = np.ones(city.shape, dtype=bool) if city.known is None else city.known
    centre = nearest_cell(land, city.centre)
    excluded = None if city.known is None else Layer(~land)
    if model.match_stage:
        return model.match_stage(land, centre, len(city))
    kinds = field_kinds(model.parameters)
    if "cells" not in kinds or not model.on_lattice:
        raise InputError(
            f"{model.name} cannot grow a given number of cells on a grid, so it cannot be matched to a map. "
            f"Choose from {', '.join(calibrated_models())}, or a model of your own with a parameter `cells`."
        )
    if not (model.parameters.needs_grid and kinds.get("start") == kinds.get("excluded") == "layer"):
        return Match({"cells": len(city)} | ({"size": max(city.shape)} if "size" in kinds else {}), {})
    seed = np.zeros(city.shape, dtype=bool)
    seed[centre] = True
    return Match({"cells": len(city), "start": Layer(seed), "excluded": excluded}, {})
