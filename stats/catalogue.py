"""Every measure and its columns. Importing this loads no kernel."""

from collections.abc import Iterable

from ..models.errors import unknown_name
from .definition import Column, Measure


def _count(name: str, label: str, help: str) -> Column:
    return Column(name, int, label, help)


def _real(name: str, label: str, help: str) -> Column:
    return Column(name, float, label, help)


def _single(function: str, column: Column) -> Measure:
    """A default measure that is named after its one column."""
    return Measure(column.name, function, (column,), column.help, default=True)


_MEASURES = [
    _single("size:area", _count("area", "Area (cells)", "Number of built cells.")),
    Measure(
        "radii",
        "size:radii",
        (
            _real(
                "radius_gyration", "Radius of gyration", "Root mean square distance from the centre of mass."
            ),
            _real("radius_max", "Maximum radius", "Distance from the centre to the farthest built cell."),
        ),
        "How far the pattern spreads, in cells, or in metres on a map.",
        default=True,
    ),
    _single(
        "history:gyration_dimension",
        _real(
            "d_gyration", "D (gyration)", "Dimension from the radius of gyration against mass during growth."
        ),
    ),
    _single(
        "radial:radial_dimension",
        _real("d_radial", "D (radial)", "Dimension from the area within a radius of the centre."),
    ),
    _single(
        "pairs:correlation_dimension",
        _real(
            "d_correlation", "D (correlation)", "Dimension from the density at a distance from a built cell."
        ),
    ),
    _single("boxes:box_dimension", _real("d_box", "D (box counting)", "Dimension from box counting.")),
    Measure(
        "clusters",
        "clusters:clusters",
        (
            _count("clusters", "Clusters", "Number of connected clusters."),
            _count("largest_cluster", "Largest cluster (cells)", "Cells in the largest cluster."),
            _real("zipf", "Zipf exponent", "Exact discrete likelihood fit to cluster sizes from 1 up."),
            _real(
                "zipf_without_largest",
                "Zipf exponent without the largest",
                "Zipf fit without the largest cluster.",
            ),
        ),
        "Connected clusters and the exponent of their sizes.",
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
