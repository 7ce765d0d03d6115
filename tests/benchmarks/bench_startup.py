"""The wait from typing a command to its result, with the kernel cache empty and filled."""

import os
import statistics
import tempfile
from functools import partial

from tests.benchmarks.timing import Result, wall_seconds
from tests.support import conurb


def benchmarks(peers):
    for words, status in [(["--help"], 0), (["run", "dla", "cels=1"], 2)]:
        seconds = statistics.median(wall_seconds(partial(conurb, *words, status=status)) for _ in range(5))
        yield Result(f"`conurb {' '.join(words)}`", ours=seconds)
    with tempfile.TemporaryDirectory() as folder:

        def run(seed, replicates):
            words = ["run", "dla", "cells=10000", "--replicates", replicates, "--seed", seed]
            return wall_seconds(
                partial(conurb, *words, cwd=folder, env=os.environ | {"CONURB_CACHE_DIR": folder})
            )

        yield Result("`conurb run dla`, one run, first time on a machine", ours=run(0, 1))
        yield Result("The same, kernels cached", ours=statistics.median(run(seed, 1) for seed in (1, 2, 3)))
        yield Result("The same, 200 runs", ours=run(4, 200))
