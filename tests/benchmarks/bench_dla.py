"""Both kinds of DLA against fastDLA, and the lattice kernel against the literal walk.

`--peer fastdla=PATH` names the program built from github.com/mathsjames/fastDLA as its own instructions
say. It grows off-lattice clusters, and is called as `PATH CELLS "" SEED`: the empty name writes no file,
and noise reduction stays off, as it is by default. Its time is that of its process; ours is that of `grow`
in a warm one, with allocation and without imports.
"""

import os
import statistics
import subprocess

from conurb.models import grow
from tests.naive import dla as naive

from .timing import Result, cpu_seconds, interleaved

TARGETS = {
    100_000: {"dla": 10, "dla-offlattice": 3},
    1_000_000: {"dla": 6, "dla-offlattice": 3},
}


def fastdla_seconds(program, cells, seed):
    before = os.times()
    subprocess.run([program, str(cells), "", str(seed)], check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def our_seconds(model, cells, seed):
    return cpu_seconds(lambda: grow(model, seed=seed, cells=cells))


def benchmarks(peers):
    naive.grow(0, 10)
    grow("dla", cells=10)
    grow("dla-offlattice", cells=10)
    times = interleaved(lambda seed: grow("dla", seed=seed), lambda seed: naive.grow(seed, 10_000), rounds=3)
    yield Result("`dla`, 10,000 cells", "its literal numba twin", *times, target=250)
    yield Result("`dla-offlattice`, 10,000 cells", ours=our_seconds("dla-offlattice", 10_000, 0))

    program = peers.get("fastdla")
    for (cells, targets), rounds in zip(TARGETS.items(), (5, 2), strict=True):
        ours, theirs = {model: [] for model in targets}, []
        for seed in range(rounds):
            for model in targets:
                ours[model].append(our_seconds(model, cells, seed))
            if program:
                theirs.append(fastdla_seconds(program, cells, seed))
        for model, target in targets.items():
            work, seconds = f"`{model}`, {cells:,} cells", statistics.median(ours[model])
            if program:
                yield Result(work, "fastDLA", seconds, statistics.median(theirs), target=target)
            else:
                yield Result(work, ours=seconds)
