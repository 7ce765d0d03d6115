"""Ratios from interleaved runs on one core."""

import statistics
import time
from dataclasses import dataclass


@dataclass
class Result:
    """One row of the benchmark's table. Leave out what does not apply."""

    work: str
    against: str = ""
    ours: float | None = None
    theirs: float | None = None
    unit: str = "s"
    target: float | None = None
    """The least acceptable theirs / ours."""

    @property
    def ratio(self):
        return self.theirs / self.ours if self.ours and self.theirs else None


def cpu_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def interleaved(ours, theirs, rounds=5):
    """Median CPU seconds of `ours(round)` and `theirs(round)`, taken in turn. Warm both up first."""
    times = [(cpu_seconds(ours, round), cpu_seconds(theirs, round)) for round in range(rounds)]
    return tuple(statistics.median(side) for side in zip(*times, strict=True))


def wall_seconds(function):
    """For work that spans several threads or processes."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start
