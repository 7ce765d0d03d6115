"""The landuse and housing models against their twins."""

import numpy as np

from conurb.models.landuse import triangles
from tests.naive import landuse as naive

from .comparison import Case

MESH = {"level": 2, "roughness": 0.8, "size": 64}


def signed_areas(corners):
    u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return (u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2


def statistics(corners, classes, kinds):
    areas = signed_areas(corners)
    distances = np.hypot(*(corners.mean(axis=1) - (MESH["size"] - 1) / 2).T)
    found = {"area": areas.sum(), "unevenness": np.log(areas).std()}
    for kind in range(kinds):
        found[f"area {kind}"] = areas[classes == kind].sum()
        found[f"distance {kind}"] = distances[classes == kind].sum() / max(1, (classes == kind).sum())
    return found


def case(name, model, kinds, bias, **parameters):
    def fast(**changes):
        def realise(seed):
            mesh = triangles(model, seed=seed, **MESH | parameters | changes)
            return statistics(mesh.corners, mesh.classes, kinds)

        return realise

    def twin(seed):
        return statistics(*getattr(naive, model)(seed, **MESH, **parameters), kinds)

    return Case(name, fast(), twin, runs=500, planted=fast(**bias))


CASES = [
    case("landuse", "landuse", 3, {"city_radius": 540}),
    case("housing, random", "housing", 4, {"roughness": 0.76}),
    case("housing, inner and outer", "housing", 4, {"city_radius": 24.6}, preset="inner_outer"),
    case("housing, deterministic", "housing", 4, {"city_radius": 24.6}, choice="deterministic"),
]
