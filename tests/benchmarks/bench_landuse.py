from functools import partial

from conurb.models import grow
from tests.naive import landuse as naive

from .timing import Result, interleaved


def realise(model, seed):
    grow(model, seed=seed, level=4)


def benchmarks(peers):
    for model in ("landuse", "housing"):
        realise(model, 0)
        twin = partial(getattr(naive, model), level=4, roughness=0.7, size=512)
        ours, theirs = interleaved(partial(realise, model), twin, rounds=9)
        against = "literal Python twin, which draws no grid"
        yield Result(f"{model}, level 4 (10,240 triangles)", against, 1e3 * ours, 1e3 * theirs, "ms")
