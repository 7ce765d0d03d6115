"""The peak memory of growing one cluster, above a process that has grown a tiny one. Linux only."""

import multiprocessing
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from conurb.models import grow

from .timing import Result, cpu_seconds

RUNS = [
    ("dla", 10**4, None),
    ("dla", 10**5, None),
    ("dla", 10**6, 300),
    ("dla", 10**7, 4000),
    ("dla-offlattice", 10**5, None),
    ("dla-offlattice", 10**6, None),
]


def resident_megabytes(field):
    # getrusage would not do: a child inherits its parent's peak.
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def megabytes_and_seconds(model, cells):
    grow(model, cells=10)
    idle = resident_megabytes("VmRSS")
    seconds = cpu_seconds(lambda: grow(model, cells=cells))
    return resident_megabytes("VmHWM") - idle, seconds


def benchmarks(peers):
    if sys.platform != "linux":
        return
    for model, cells, limit in RUNS:
        grow(model, cells=10)  # so that the child's peak is not the compiler's
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            used, seconds = fresh.submit(megabytes_and_seconds, model, cells).result()
        work = f"`{model}`, {cells:,} cells"
        yield Result(f"{work}: memory", "the limit" if limit else "", used, limit, "MB", limit and 1)
        if cells == 10**7:
            yield Result(work, ours=seconds)
