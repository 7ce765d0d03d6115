"""Each model's time and peak memory, above a process that has grown a tiny city. Linux only."""

import multiprocessing
import re
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from conurb.models import grow
from tests.models.test_contract import SMALL

from .timing import Result, cpu_seconds

# The paper's size, then ten times the cells on ten times the area; then the limits in MB for large DLA.
RUNS = [
    ("dla", {"cells": 10**4}, None),
    ("dla", {"cells": 10**5}, None),
    ("dla-offlattice", {"cells": 10**4}, None),
    ("dla-offlattice", {"cells": 10**5}, None),
    ("sgm", {"size": 200, "cells": 7000}, None),
    ("sgm", {"size": 632, "cells": 70_000}, None),
    ("dlg", {"size": 200, "cells": 7000}, None),
    ("dlg", {"size": 632, "cells": 70_000}, None),
    ("mrf", {"size": 315, "cells": 4000}, None),
    ("mrf", {"size": 996, "cells": 40_000}, None),
    ("percolation", {"size": 1024, "gradient": 0.009}, None),
    ("percolation", {"size": 3240, "gradient": 0.00285}, None),
    ("landuse", {"size": 550, "level": 4}, None),
    ("landuse", {"size": 1740, "level": 6}, None),
    ("housing", {"size": 480, "level": 4}, None),
    ("housing", {"size": 1518, "level": 6}, None),
    ("dla", {"cells": 10**6}, 300),
    ("dla", {"cells": 10**7}, 4000),
]


def resident_megabytes(field):
    # getrusage would not do: a child inherits its parent's peak.
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def megabytes_and_seconds(model, parameters):
    grow(model, **SMALL[model])
    idle = resident_megabytes("VmRSS")
    start, times = time.monotonic(), []
    # A point's first run may cost more, so the median is of at least three, unless they are very long.
    while len(times) < 15 and time.monotonic() < start + (10 if len(times) < 3 else 2):
        times.append(cpu_seconds(lambda: grow(model, seed=len(times), **parameters)))
    return resident_megabytes("VmHWM") - idle, statistics.median(times)


def benchmarks(peers):
    if sys.platform != "linux":
        return
    for model, parameters, limit in RUNS:
        grow(model, **SMALL[model])  # so that the child's peak is not the compiler's
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            used, seconds = fresh.submit(megabytes_and_seconds, model, parameters).result()
        work = " ".join([model, *(f"{name}={value}" for name, value in parameters.items())])
        yield Result(f"`{work}`: time", ours=1e3 * seconds, unit="ms")
        yield Result(f"`{work}`: memory", "the limit" if limit else "", used, limit, "MB", limit and 1)
