"""The wait from typing a command to its result, with the kernel cache empty and filled.

`--peer release=PATH` names the `conurb` command of an earlier release, to compare the first time with.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.timing import Result, wall_seconds
from tests.support import CONURB, conurb

LOOP = """
from conurb.models import grow
from conurb.stats import measure
results = [measure(grow("dla", cells=10000, seed=seed)) for seed in range(200)]
"""


def seconds_of(command, folder):
    environment = os.environ | {"CONURB_CACHE_DIR": folder}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
    return wall_seconds(partial(subprocess.run, command, **options))


def sweep_seconds(program, folder, seed, replicates=200):
    words = ["run", "dla", "cells=10000", "--replicates", str(replicates), "--seed", str(seed)]
    return seconds_of([*program, *words, "--workers", "2", "--archive", f"archive-{seed}"], folder)


def first_time(program):
    with tempfile.TemporaryDirectory() as folder:
        return sweep_seconds(program, folder, 0)


def benchmarks(peers):
    for words, status in [(["--help"], 0), (["run", "dla", "cels=1"], 2)]:
        seconds = statistics.median(wall_seconds(partial(conurb, *words, status=status)) for _ in range(5))
        yield Result(f"`conurb {' '.join(words)}`", ours=seconds)
    with tempfile.TemporaryDirectory() as folder:
        sweep_seconds(CONURB, folder, 0, 2)
        one = statistics.median(sweep_seconds(CONURB, folder, seed, 1) for seed in (1, 2, 3))
        yield Result("`conurb run dla cells=10000`, one run, kernels cached", ours=one)
        loop = [sys.executable, "-P", "-c", LOOP]
        times = [(sweep_seconds(CONURB, folder, seed), seconds_of(loop, folder)) for seed in range(4, 19)]
        ours, theirs = map(statistics.median, zip(*times, strict=True))
        yield Result("The same, 200 runs on two workers", "a plain Python loop", ours, theirs, target=1)
    work = "The same, the first time on a machine"
    if "release" in peers:
        times = [(first_time(CONURB), first_time([peers["release"]])) for _ in range(5)]
        yield Result(work, "that release", *map(statistics.median, zip(*times, strict=True)), target=1 / 0.7)
    else:
        yield Result(work, ours=first_time(CONURB))
