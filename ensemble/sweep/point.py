"""One parameter point of a sweep, and how its runs are measured."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from ...models.errors import validated
from ...models.layer import Layer
from ...models.model import Model, Parameters, canonical
from ...stats.measures.catalogue import MEASURES, AnyMeasure, Selection, listed, select_measures
from ...stats.measures.options import Options
from ...stats.measures.own import Measure, find_measures
from .fields import field_kinds


@dataclass(frozen=True)
class Measuring:
    measures: tuple[str, ...]
    """Their keys: the name of a built-in measure, and the name and version of a user's."""
    options: Options
    snapshots: tuple[int, ...] = ()
    own: tuple[Measure, ...] = ()
    """The users' measures among them."""

    @classmethod
    def of(
        cls,
        model: Model,
        measures: Selection,
        options: Mapping[str, Any],
        snapshots: Iterable[int] = (),
        find_own: Callable[[Any], list[Measure]] = find_measures,
    ) -> "Measuring":
        names = listed(measures) or ["default"]
        chosen = select_measures([*names, *(model.measures if "default" in names else ())], find_own)
        return cls((), validated(Options, options, "measuring option")).adding(chosen, snapshots)

    @cached_property
    def chosen(self) -> tuple[AnyMeasure, ...]:
        return (*(MEASURES[key] for key in self.measures if key in MEASURES), *self.own)

    def adding(self, measures: Iterable[str | AnyMeasure], snapshots: Iterable[int] = ()) -> "Measuring":
        chosen = select_measures([*self.chosen, *measures])
        own = tuple(measure for measure in chosen if isinstance(measure, Measure))
        stages = tuple(sorted({*self.snapshots, *snapshots}))
        return Measuring(tuple(measure.key for measure in chosen), self.options, stages, own)

    @cached_property
    def tag(self) -> str:
        """What a run measured this way holds, such as `area,box@500,1000`. Runs join several with `;`."""
        return f"{','.join(self.measures)}@{','.join(map(str, self.snapshots))}"


def tag_items(tags: str) -> frozenset[tuple[str, str]]:
    """The (measure, stage) pairs that tags stand for; the final stage is ''."""
    parts = [tag.partition("@") for tag in tags.split(";")]
    return frozenset(
        (measure, stage)
        for measures, _, stages in parts
        for measure in measures.split(",")
        for stage in ["", *stages.split(",")]
    )


@dataclass(frozen=True, eq=False)
class Point:
    model: Model
    parameters: Parameters
    measuring: Measuring
    replicates: int = 1

    @cached_property
    def canonical(self) -> str:
        return canonical(self.parameters)

    @cached_property
    def options(self) -> str:
        """The options that differ from the defaults, as JSON."""
        return _changed_options(self.measuring.options, self.parameters.neighbourhood())

    @cached_property
    def id(self) -> str:
        """Includes the model's version and the options, so that no group by point mixes those."""
        text = f"{self.model.name}|{self.model.version}|{self.canonical}|{self.options}"
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def layers(self) -> list[Layer]:
        return [value for _, value in self.parameters if isinstance(value, Layer)]

    def identity(self, seed: int, replicate: int) -> bytes:
        return self.model.identity(self.canonical, seed, replicate)

    def run_id(self, identity: bytes) -> str:
        """A city measured under other options gets another id, so that joins on run_id never double."""
        if self.options != "{}":
            identity = hashlib.sha256(identity + self.options.encode()).digest()
        return identity.hex()[:20]

    def describe(self) -> str:
        """Words that would run this point, without the defaults."""
        values = self.parameters.model_dump(mode="json", exclude_defaults=True)
        return " ".join([self.model.name, *(f"{name}={str(value)[:40]}" for name, value in values.items())])


@lru_cache(maxsize=64)
def _changed_options(options: Options, neighbourhood: int | None) -> str:
    if options.connectivity == neighbourhood:
        options = options.model_copy(update={"connectivity": None})
    return options.canonical()


def stored_parameters(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The parameters of rows from the archive, in the order of its columns.

    The canonical form leaves out some defaults. They are put back where another row has that parameter.
    """
    given = [json.loads(row["parameters"]) for row in rows]
    names = set().union(*given)
    return [
        {name: value for name, value in row.items() if name in names and value is not None} | own
        for row, own in zip(rows, given, strict=True)
    ]


def from_canonical(model: Model, text: str, find_layer: Callable[[str], Layer]) -> Parameters:
    """The parameters that have this canonical form."""
    kinds = field_kinds(model.parameters)
    given = {k: find_layer(v) if kinds.get(k) == "layer" else v for k, v in json.loads(text).items()}
    # The form leaves out None, which must not turn into another default.
    return model.validate(dict.fromkeys(kinds) | given)
