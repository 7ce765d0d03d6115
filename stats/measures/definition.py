"""What defines a measure: the columns it yields and a function of a Context."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from numpy.typing import NDArray

from ...models.pattern import Pattern
from .options import Options

Value = float | int | None
Intermediate = TypeVar("Intermediate")


@dataclass(frozen=True)
class Column:
    name: str
    type: type[int] | type[float]
    label: str
    """For an axis, with its unit."""
    help: str
    supports: str | None = None
    """The column whose window or test of fit this one gives, if it is no result in itself."""
    is_dimension: bool = False
    origin: tuple[str, int] | None = None
    """In an archive, the name and version of the user's measure that it belongs to."""


@dataclass(frozen=True)
class Profile:
    """A curve behind a measure. `band` numbers mean the same in every run, so curves average by band."""

    kind: str
    band: NDArray
    distance: NDArray
    value: NDArray
    fitted: NDArray
    """True for the bands inside the fit window."""


@dataclass
class Measurement:
    values: dict[str, Value] = field(default_factory=dict)
    cluster_sizes: tuple[NDArray, NDArray] | None = None
    """The distinct sizes in rising order, and how many clusters have each."""
    profiles: list[Profile] = field(default_factory=list)
    packed_mask: bytes | None = None
    """The built cells themselves, from `masks.pack`."""


class Context:
    """A pattern being measured, with the intermediates that several measures share."""

    def __init__(self, pattern: Pattern, options: Options) -> None:
        self.pattern = pattern
        self.options = options
        self.connectivity: int = options.connectivity or pattern.neighbourhood
        self._intermediates: dict[Callable[..., Any], Any] = {}

    def shared(self, intermediate: Callable[["Context"], Intermediate]) -> Intermediate:
        """`intermediate(self)`, computed on first use."""
        if intermediate not in self._intermediates:
            self._intermediates[intermediate] = intermediate(self)
        return self._intermediates[intermediate]


@dataclass(frozen=True)
class BuiltinMeasure:
    name: str
    function: str
    """`module:function` in this package, from Context to Measurement. Naming it imports no kernel."""
    columns: tuple[Column, ...]
    help: str
    default: bool = False
    by_class: bool = False
    """Yields each column once for each land-use class, as `<column>_<class>`."""
    checked_by: tuple[str, ...] = ()
    """Measures that come with it, as its cautions rest on them."""

    @property
    def key(self) -> str:
        """What a run records as measured."""
        return self.name

    def compute(self, context: Context) -> Measurement:
        module, _, function = self.function.partition(":")
        return context.shared(getattr(importlib.import_module(f".{module}", __package__), function))

    def columns_for(self, class_names: tuple[str, ...]) -> Mapping[str, Column]:
        if not self.by_class:
            return {column.name: column for column in self.columns}
        return {f"{column.name}_{name}": column for name in class_names for column in self.columns}
