"""The Markov random field model against its twin, and on larger grids."""

from functools import partial

from conurb.models import grow
from tests.naive import mrf as naive

from .timing import Result, cpu_seconds, interleaved


def ours(values, seed):
    grow("mrf", seed=seed, **values)


def benchmarks(peers):
    ours({}, 0)
    naive.mrf(0, 9, 10, 4.0)
    for beta in (4.0, 16.0):
        values = {"size": 243, "cells": 4000, "beta": beta}
        times = interleaved(partial(ours, values), partial(naive.mrf, **values), rounds=3)
        yield Result(f"`mrf`, 243², 4,000 cells, beta {beta:g}", "its literal numba twin", *times, target=80)
    yield Result("`mrf`, 768², 40,000 cells", ours=cpu_seconds(ours, {"size": 768, "cells": 40_000}, 0))
    full = {"size": 415, "cells": 415**2, "beta": 16}
    yield Result("`mrf`, 415², beta 16, until the grid is full", ours=cpu_seconds(ours, full, 0))
