"""SGM and DLG against their twins, and on larger grids."""

from functools import partial

from conurb.models import grow
from tests.naive import gravitation as naive

from .timing import Result, cpu_seconds, interleaved


def ours(model, values, seed):
    grow(model, seed=seed, **values)


def benchmarks(peers):
    for model, gamma, twin, target in (
        ("sgm", 3.0, "its vectorised NumPy twin", 30),
        ("sgm", 5.0, "its vectorised NumPy twin", 30),
        ("dlg", 5.0, "its literal numba twin", 12),
        ("dlg", 7.0, "its literal numba twin", 12),
    ):
        values = {"size": 200, "gamma": gamma, "cells": 7000}
        ours(model, values, 0)
        getattr(naive, model)(0, **values | {"cells": 10})
        times = interleaved(partial(ours, model, values), partial(getattr(naive, model), **values))
        yield Result(f"`{model}`, 200², 7,000 cells, gamma {gamma:g}", twin, *times, target=target)
    for model in ("sgm", "dlg"):
        seconds = cpu_seconds(ours, model, {"size": 632, "cells": 70_000}, 0)
        yield Result(f"`{model}`, 632², 70,000 cells", ours=seconds)
    times = interleaved(
        partial(ours, "dlg", {"size": 2000, "cells": 700_000}),
        lambda _: [ours("dlg", {"size": 200, "cells": 7000}, seed) for seed in range(250)],
        rounds=7,
    )
    yield Result("`dlg`, 2,000², 700,000 cells", "250 runs of 200², 7,000 cells", *times, target=1)
    single = {"size": 2048, "scaling": "single"}
    ours("sgm", single, 0)
    for cells in (50_000, 200_000, 800_000):
        seconds = cpu_seconds(ours, "sgm", single | {"cells": cells}, 0)
        yield Result(f"`sgm`, one cell a round, 2048², {cells:,} cells", ours=seconds)
