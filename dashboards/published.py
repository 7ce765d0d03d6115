"""Values from the literature, and the settings under which each applies."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .chart import Rule
from .data import Point

Settings = Mapping[str, Any]
_BATTY, _MAKSE, _RYBSKI = "Batty et al. 1989", "Makse et al. 1998", "Rybski et al. 2021"
_OFF_LATTICE = "Menshutin and Shchur: 1.71\n(large, off the lattice)"
_MAPS = {"start", "excluded", "class_map", "suitability", "slope", "roads", "uses", "places"}


@dataclass(frozen=True)
class Published:
    model: str
    measure: str
    value: float
    label: str
    applies: Callable[[Settings], bool] = lambda _: True
    condition: str = ""
    """In words, unless the label has it."""


def _batty(measure: str, value: float) -> Published:
    label = f"{_BATTY}: {value:g}\n(one city of 10,000 cells)"
    condition = "8 neighbours, sticking = 1"
    return Published(
        "dla", measure, value, label, lambda s: s.get("neighbours") == 8 and _sticks(s), condition
    )


def _sticks(settings: Settings) -> bool:
    return settings.get("sticking", 1) == 1


def _makse(measure: str, white: float, correlated: float, kind: str) -> list[Published]:
    return [
        Published(
            "percolation",
            measure,
            white,
            f"{_MAKSE}: {white}\n(uncorrelated{kind})",
            lambda s: s["alpha"] >= 2,
        ),
        Published(
            "percolation",
            measure,
            correlated,
            f"{_MAKSE}: {correlated}\n(α → 0{kind})",
            lambda s: s["alpha"] <= 0.2,
        ),
    ]


PUBLISHED = [
    *(
        Published(model, "d_gyration", 1.71, _OFF_LATTICE, _sticks, "sticking = 1")
        for model in ("dla", "dla-offlattice")
    ),
    _batty("d_radial", 1.659),
    _batty("d_correlation", 1.641),
    _batty("one_point_mass_d", 1.659),
    _batty("one_point_ring_d", 1.739),
    _batty("one_point_density_d", 1.659),
    _batty("one_point_ring_density_d", 1.686),
    _batty("two_point_mass_d", 1.652),
    _batty("two_point_ring_d", 1.640),
    _batty("two_point_density_d", 1.677),
    _batty("two_point_ring_density_d", 1.641),
    Published("sgm", "zipf_pooled", 2, f"{_RYBSKI},\nsgm: around 2"),
    Published("dlg", "zipf_pooled", 1.5, f"{_RYBSKI},\ndlg: close to 1.5"),
    Published(
        "mrf",
        "d_radial",
        1.815,
        "Andersson et al. 2002:\n1.815",
        lambda s: bool(s.get("seeded")),
        "a central seed",
    ),
    *_makse("d_accessible", 1.33, 1.4, ""),
    *_makse("area_exponent", 2.45, 2.06, ", predicted"),
]


def published_rules(measure: str, points: Iterable[Point]) -> list[Rule]:
    """A line for each value that applies to one of the points. None does on real ground, or measured otherwise."""
    plain = [p for p in points if p.settings["options"] == "{}" and not _MAPS & p.settings.keys()]
    found: dict[str, Rule] = {}
    for entry in (entry for entry in PUBLISHED if entry.measure == measure):
        met = [entry.applies(point.settings) for point in plain if point.model == entry.model]
        if any(met):
            # The line also runs past the points that it is not meant for.
            note = f"\nfor {entry.condition}" if entry.condition and not all(met) else ""
            found.setdefault(entry.label, Rule(entry.value, entry.label + note))
    return list(found.values())
