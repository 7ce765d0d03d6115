"""Every measure and its columns. Importing this loads no kernel."""

from collections.abc import Iterable

from ..models.errors import unknown_name
from .definition import Column, Measure

_MEASURES = [
    Measure(
        "area",
        "size:area",
        (Column("area", int, "Area (cells)", "Number of built cells."),),
        "Built cells.",
        default=True,
    ),
]
MEASURES = {measure.name: measure for measure in _MEASURES}


def select_measures(names: Iterable[str] | None) -> tuple[Measure, ...]:
    """Measures by their own name or a column's, or `default` or `all`, in the catalogue's order."""
    groups = {column.name: [measure.name] for measure in _MEASURES for column in measure.columns}
    groups |= {name: [name] for name in MEASURES}
    groups |= {"default": [measure.name for measure in _MEASURES if measure.default], "all": list(MEASURES)}
    chosen: set[str] = set()
    for name in ["default"] if names is None else [names] if isinstance(names, str) else names:
        if name not in groups:
            raise unknown_name("measure", name, groups)
        chosen.update(groups[name])
    return tuple(measure for measure in _MEASURES if measure.name in chosen)


def describe_column(name: str) -> Column | None:
    """The declaration behind a stored column."""
    for measure in _MEASURES:
        for column in measure.columns:
            if name == column.name:
                return column
    for measure in _MEASURES:
        for column in measure.columns:
            if measure.by_class and name.startswith(f"{column.name}_"):
                label = f"{column.label}: {name.removeprefix(f'{column.name}_')}"
                return Column(name, column.type, label, column.help)
    return None
