"""A sweep: models, their parameter points, and how many runs each gets."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, cast

from ...models.errors import InputError, unknown_name, validated
from ...models.model import Model
from ...stats.measures.catalogue import MEASURES, AnyMeasure, select_measures
from ...stats.measures.own import Measure
from ..io.nesting import require_shallow
from .expansion import expand
from .point import Measuring, Point
from .settings import MAX_RUNS, ModelSettings, SweepSettings
from .sources import Sources, read_structure
from .words import MAX_POINTS

_LATER_DEFAULTS = {"d_fractal", "zipf_tail", "d_gyration_infill"}
"""Default measures that the first release did not have."""
_LATER_OTHERS = {"spanning"}
"""What `all` has gained since, beside those."""
_ALL = frozenset(measure.key for measure in select_measures(["all"]))


@dataclass(frozen=True)
class Contents:
    """A sweep once it is checked and expanded: all that the rest of conurb reads of it. Not public."""

    points: list[Point]
    settings: SweepSettings
    references: dict[str, str | None]
    """By each model's name, the text that finds it again, if any does."""
    definition: dict[str, Any]
    """The keys of a sweep file that would give this sweep."""
    unwarned: tuple[str, ...] = ()
    """Models of which a study takes only an early stage, so that warnings about their ends do not apply."""
    installed_measures: dict[Measure, str] = field(default_factory=dict)
    """Users' measures that workers must have themselves, each with the text that finds it."""
    map_names: dict[str, str] = field(default_factory=dict)
    """By each map's digest, its file's name with any rule."""

    @property
    def own_measures(self) -> list[Measure]:
        return list(dict.fromkeys(measure for point in self.points for measure in point.measuring.own))


class Sweep:
    """Every combination of the parameters' values, each run `replicates` times.

    A Sweep only describes the work, and checks all of its input. `run` carries it out.

    Args:
        model: A name from `conurb models`, a file such as "eden.py", or a Model.
        parameters: Values by parameter, for those that are not given as keywords. Each is one value, a list,
            a range such as "4:7:0.25" (which includes 7), or a span to sample such as "2..5" or "1..16:log".
        replicates: Independent runs at each point: 10 by default. With `until`, the least number: 30 by default.
        seed: The master seed, from which each run derives its own.
        name: What the archive calls the sweep. By default it is made of the model and its parameters.
        measures: Names from `conurb measures`, "default", "all", or your own: a `Measure`, or its file.
        options: Measuring options, such as `{"connectivity": 8}`.
        snapshots: Numbers of cells at which each growing city is measured as well.
        design: How spans are sampled: a Sobol sequence (the default) or a Latin hypercube.
        samples: How many points to draw from the spans.
        points: Parameter points one by one: a table's file, a DataFrame, or a list of dicts.
        ignore_columns: Columns of that file to leave out, such as one of remarks.
        until: Add replicates until each named column's 95% interval has at most this half-width.
        max_replicates: Where `until` gives up: 10,000 by default.
        time_limit: Seconds after which a run counts as failed.
        **values: The model's parameters, as in `parameters`.

    Attributes:
        id: A hash of the sweep's content, by which an archive knows it.

    Raises:
        InputError: If a name is unknown, a value is out of range, or the sweep is too large.

    Examples:
        >>> Sweep("sgm", gamma="2:4:0.5", cells=[500, 1000], replicates=20)
        <Sweep 'sgm gamma=2,...,4 cells=500,1000': 10 points, 200 runs>
    """

    def __init__(
        self,
        model: str | Model,
        parameters: Mapping[str, Any] | None = None,
        *,
        replicates: int | None = None,
        seed: int = 0,
        name: str | None = None,
        measures: Iterable[str | Measure] | None = None,
        options: Mapping[str, Any] | None = None,
        snapshots: Iterable[int] | str | None = None,
        design: Literal["sobol", "lhs"] | None = None,
        samples: int | None = None,
        points: str | PathLike[str] | Sequence[Mapping[str, Any]] | None = None,
        ignore_columns: Iterable[str] | None = None,
        until: Mapping[str, float] | str | None = None,
        max_replicates: int | None = None,
        time_limit: float | None = None,
        **values: Any,
    ) -> None:
        keys = {key: value for key, value in locals().items() if value is not None and key != "self"}
        if isinstance(points, PathLike):
            keys["points"] = os.fspath(points)
        elif hasattr(points, "to_dict"):  # a pandas DataFrame, where a blank means the default too
            frame = cast(Any, points)
            rows = zip(frame.to_dict("records"), frame.isna().to_dict("records"), strict=True)
            keys["points"] = [{k: v for k, v in row.items() if not blank[k]} for row, blank in rows]
        self._build(keys.pop("values") | keys, Sources())

    @classmethod
    def from_dict(cls, definition: Mapping[str, Any]) -> Self:
        """A sweep from the keys of a sweep file, which may hold several `models`.

        Args:
            definition: The arguments of `Sweep` by name, or a list of such tables under `models`.

        Returns:
            The sweep, checked.

        Examples:
            >>> len(Sweep.from_dict({"replicates": 5, "models": [{"model": "dla"}, {"model": "sgm"}]}))
            10
        """
        return build_sweep(definition, Sources(), cls)

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> Self:
        """A sweep from a TOML file. Paths in it are relative to the file.

        Args:
            path: The file, with the keys of `from_dict`. A file that ends in .json is read as JSON.

        Returns:
            The sweep, named after the file unless that gives a name.

        Examples:
            >>> from pathlib import Path
            >>> _ = Path("small.toml").write_text('model = "dla"\\ncells = [100, 200]')
            >>> Sweep.from_file("small.toml")
            <Sweep 'small': 2 points, 20 runs>
        """
        return build_sweep(read_definition(Path(path)), Sources(Path(path).parent), cls)

    def __len__(self) -> int:
        """The number of runs; with `until`, the least number."""
        return sum(point.replicates for point in self.contents.points)

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r}: {len(self.contents.points):,} points, {len(self):,} runs>"

    def _build(self, definition: Mapping[str, Any], sources: Sources) -> None:
        require_shallow(definition, "The sweep")
        own = {key: value for key, value in definition.items() if key in SweepSettings.model_fields}
        settings = validated(SweepSettings, own, "sweep key")
        blocks = []
        points: dict[str, Point] = {}
        references: dict[str, str | None] = {}
        models: dict[str, Model] = {}
        installed: dict[Measure, str] = {}
        for block in model_blocks({key: value for key, value in definition.items() if key not in own}):
            expansion = expand(block, settings, sources)
            if models.setdefault(expansion.model.name, expansion.model) != expansion.model:
                raise InputError(f"Two different models are called {expansion.model.name!r}; rename one.")
            blocks.append(expansion.definition)
            references[expansion.model.name] = expansion.reference
            installed |= expansion.installed_measures
            for point in expansion.points:
                points[point.id] = _merged(points.get(point.id), _with_targets(point, settings))
            if len(points) > MAX_POINTS:
                raise InputError(f"The sweep has more parameter points than the limit of {MAX_POINTS:,}.")
        self.name = settings.name or _default_name(blocks)
        self.seed = settings.seed
        keys = settings.model_dump(exclude_defaults=True) | {"name": self.name, "models": blocks}
        self.contents = Contents(
            list(points.values()), settings, references, keys, (), installed, sources.map_names
        )
        select_measures(self.contents.own_measures)  # refuses two of one name
        most = len(points) * settings.max_replicates if settings.until else len(self)
        if most > MAX_RUNS:
            raise InputError(f"The sweep has up to {most:,} runs; the limit is {MAX_RUNS:,}.")

        content = [self.name, self.seed, settings.until, settings.max_replicates]
        measurings = {point.measuring.tag: point.measuring for point in self.contents.points}
        tags = {tag: _identifying(measuring) for tag, measuring in measurings.items()}
        content += [[point.id, point.replicates, tags[point.measuring.tag]] for point in self.contents.points]
        self.id = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:12]


def build_sweep(definition: Mapping[str, Any], sources: Sources, kind: type[Any] = Sweep) -> Any:
    if not isinstance(definition, Mapping):
        raise InputError("A sweep must be a table of keys, with a model or a list of models.")
    sweep = object.__new__(kind)
    sweep._build(definition, sources)
    return sweep


def read_definition(path: Path) -> dict[str, Any]:
    definition = read_structure(path)
    if not isinstance(definition, dict):
        raise InputError(f"{path} must hold a table of keys, with a model or a list of models.")
    return {"name": path.stem} | definition


def model_blocks(keys: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Each model's keys, over those that the sweep gives to all."""
    if "model" in keys and "models" not in keys:
        return [keys]
    valid = ["models", *SweepSettings.model_fields, *ModelSettings.model_fields]
    for key in keys:
        if key == "model":
            raise InputError("Give either one model or a list of models, not both.")
        # Without a model, any other key may be a parameter of the one that was left out.
        like_model = get_close_matches(str(key).lower(), ["model", "models"], cutoff=0.75)
        if key not in valid and ("models" in keys or like_model):
            raise unknown_name("sweep key", key, ["model", *valid])
    blocks = keys.get("models")
    if not (isinstance(blocks, list | tuple) and blocks and all(isinstance(b, Mapping) for b in blocks)):
        raise InputError('A sweep needs model = "NAME", or a [[models]] table for each of several.')
    shared = {key: value for key, value in keys.items() if key != "models"}
    return [shared | dict(block) | _joined_options(shared, block) for block in blocks]


def _joined_options(*levels: Mapping[str, Any]) -> dict[str, Any]:
    tables: list[Any] = [level.get("options") for level in levels]
    return {"options": {**tables[0], **tables[1]}} if all(isinstance(t, Mapping) for t in tables) else {}


def _with_targets(point: Point, settings: SweepSettings) -> Point:
    """The point, measuring also what `until` watches."""
    if not settings.until:
        return point
    columns = {column.name for m in MEASURES.values() if not m.by_class for column in m.columns}
    own = {column.name for measure in point.measuring.own for column in measure.columns}
    for name in settings.until:
        if name not in columns | own:
            raise unknown_name("measure", name, columns | own)
    if not 2 <= point.replicates <= settings.max_replicates:
        raise InputError(
            f"With until, replicates is the minimum, and must be from 2 to max_replicates "
            f"({settings.max_replicates:,}), not {point.replicates:,}."
        )
    return _also_measuring(point, settings.until.keys() - own)


def _merged(first: Point | None, second: Point) -> Point:
    """A point that is asked for twice gets all that either asks."""
    if first is None:
        return second
    both = _also_measuring(first, second.measuring.chosen, second.measuring.snapshots)
    return replace(both, replicates=max(first.replicates, second.replicates))


def _also_measuring(
    point: Point, measures: Iterable[str | AnyMeasure], snapshots: Iterable[int] = ()
) -> Point:
    return replace(point, measuring=point.measuring.adding(measures, snapshots))


def _identifying(measuring: Measuring) -> str:
    """The tag without the measures that come unasked, so that a sweep keeps its id when those grow in number."""
    unasked = {
        check for name in measuring.measures if name in MEASURES for check in MEASURES[name].checked_by
    }
    if all(name in measuring.measures for name, measure in MEASURES.items() if measure.default):
        unasked |= _LATER_DEFAULTS
    if _ALL.issubset(measuring.measures):
        unasked |= _LATER_OTHERS
    return replace(measuring, measures=tuple(key for key in measuring.measures if key not in unasked)).tag


def _default_name(blocks: list[dict[str, Any]]) -> str:
    if len(blocks) > 1:
        return ", ".join(dict.fromkeys(block["model"] for block in blocks))[:200]
    words = [blocks[0]["model"]]
    for name, values in blocks[0]["parameters"].items():
        if isinstance(values, str):
            words.append(f"{name}={values}")
        elif all(isinstance(value, int | float | str) for value in values):
            shown = values if len(values) <= 3 else [values[0], "...", values[-1]]
            words.append(f"{name}={','.join(map(str, shown))}")
    return " ".join(words)[:200]
