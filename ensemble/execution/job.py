"""One sweep on its way into one archive."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from ..archive.additions import addition_notes
from ..archive.archive import Archive
from ..archive.heartbeat import Heartbeat
from ..archive.splicing import PackedRuns
from ..archive.writer import Writer, now
from ..sweep.sweep import Sweep
from .attempt import Failure
from .batch import Batch, Result, Slice
from .plan import Plan
from .precision import Verdict, next_steps

COMMIT_SECONDS = 2.0
COMMIT_BYTES = 32 * 2**20
_LAST_STRIKE = 3


@dataclass
class SentBatch:
    """A batch as the driver tracks it."""

    batch: Batch
    seconds: float
    memory: int
    strikes: int = 0
    """How often workers have died under it. Only a single run gets more than one."""

    @property
    def alone(self) -> bool:
        """On its last try a run has the cluster to itself, so that no other run can get it blamed."""
        return self.strikes >= _LAST_STRIKE


class Job:
    """Hands out batches and takes in their results. Writing happens on a thread of its own."""

    def __init__(self, sweep: Sweep, archive: Archive, time_limit: float | None = None) -> None:
        """`time_limit` holds if the sweep sets none."""
        self.sweep = sweep
        self.heartbeat = Heartbeat(archive.folder, sweep.id)
        self._time_limit = sweep.contents.settings.time_limit or time_limit
        self.archive = archive
        self.computed = self.reused = self.failed = 0
        self.first_error: str | None = None
        self.verdicts: dict[int, Verdict] = {}
        """With `until`, why each point stopped, by its position."""
        self._points = sweep.contents.points
        self._memory = [point.parameters.memory() for point in self._points]
        self._writer = Writer(archive.folder)
        self._plan = Plan(self._points)
        self._suspects: deque[SentBatch] = deque()
        self._crashing: set[int] = set()
        self._rows: list[PackedRuns] = []
        self._row_bytes = 0
        self._failures: list[dict[str, Any]] = []
        self._thread = ThreadPoolExecutor(1, "conurb-writer")
        self._writing: Future[None] | None = None
        self._last_commit = 0.0
        self._seconds_left: tuple[float, float | None] = (0.0, None)

        self._writer.check_columns(self._points)
        self._writer.catch_up()
        self._extend({position: point.replicates for position, point in enumerate(self._points)})

    @property
    def total(self) -> int:
        return self.computed + self.reused + self.failed + self._plan.unfinished

    @property
    def largest_memory(self) -> tuple[int, str]:
        """The most that one run needs, and its point."""
        position = max(range(len(self._points)), key=self._memory.__getitem__)
        return self._memory[position], self._points[position].describe()

    def replicates(self) -> list[int]:
        return self._plan.replicates()

    def addition_notes(self) -> list[str]:
        """Ask before any work is sent out."""
        is_due = self.total > self.reused
        return addition_notes(self.sweep, self.archive.folder, self._writer.indexes) if is_due else []

    def record(self) -> None:
        """Put the sweep on record, which creates the archive."""
        self._writer.add_sweep(self.sweep, self._plan.replicates(), computes=self._plan.unfinished > 0)

    def seconds_left(self) -> float | None:
        """On one core. It sums over all points, so it is kept for a moment."""
        if time.monotonic() > self._seconds_left[0] or self._seconds_left[1] is None:
            self._seconds_left = (time.monotonic() + 5e-5 * len(self._points), self._plan.seconds_left())
        return self._seconds_left[1]

    def next_sent(self, seconds: float) -> SentBatch | None:
        if self._suspects:
            return self._suspects.popleft()
        slices, expected = self._plan.next_slices(seconds)
        if not slices:
            return None
        limit = self._time_limit
        isolated = limit is not None or any(part.point in self._crashing for part in slices)
        return self._sent(Batch(self.sweep.seed, slices, 3 * seconds, isolated, limit), expected)

    def give_back(self, sent: SentBatch) -> None:
        """The batch did not run, through no fault of its own."""
        self._suspects.append(sent)

    def accept(self, result: Result) -> None:
        if result.packed_rows is not None:
            self._rows.append(result.packed_rows)
            self._row_bytes += result.packed_rows.nbytes
            self.computed += result.packed_rows.count
        for position, runs, seconds in result.timings:
            self._plan.finished(position, runs, seconds)
        for position, replicate, failure in result.failures:
            self._fail(position, replicate, failure)
        self._plan.give_back(result.left_over)

    def worker_died(self, sent: SentBatch) -> None:
        """Dask blames every task on a dead worker, so the runs go again in child processes, which show the
        guilty one exactly. If workers die even so, the batch is halved until one run is left."""
        batch = sent.batch
        runs = [Slice(part.point, part.order, [r]) for part in batch.slices for r in part.replicates]
        if sent.alone:
            self.fail_batch(sent, Failure("crash", "The run killed its worker each time it was tried."))
            return
        halves = [runs[: len(runs) // 2], runs[len(runs) // 2 :]] if batch.isolated and runs[1:] else [runs]
        for half in halves:
            again = Batch(batch.seed, half, batch.patience, True, batch.time_limit)
            strikes = sent.strikes + 1 if len(runs) == 1 else 1
            self._suspects.append(self._sent(again, sent.seconds / len(halves), strikes))

    def fail_batch(self, sent: SentBatch, failure: Failure) -> None:
        for part in sent.batch.slices:
            self._plan.finished(part.point, len(part.replicates))
            for replicate in part.replicates:
                self._fail(part.point, replicate, failure)

    def advance(self) -> bool:
        """Store what is due, and plan more where `until` asks. True once the sweep is wholly stored."""
        while not self._plan.unfinished:
            self.flush()
            if not self._add_replicates():
                return True
        idle = self._writing is None or self._writing.done()
        if self._row_bytes >= COMMIT_BYTES or (
            idle and time.monotonic() > self._last_commit + COMMIT_SECONDS
        ):
            self._commit()
        return False

    def flush(self) -> None:
        self._commit()
        self._wait_for_writer()

    def close(self) -> None:
        """Store what has arrived."""
        try:
            self.flush()
        finally:
            self._thread.shutdown()
            self.heartbeat.stop()

    def _sent(self, batch: Batch, seconds: float, strikes: int = 0) -> SentBatch:
        return SentBatch(batch, seconds, max(self._memory[part.point] for part in batch.slices), strikes)

    def _extend(self, replicates: dict[int, int]) -> None:
        planned = self._plan.replicates()
        for position, count in replicates.items():
            stored = self._writer.stored(self._points[position], self.sweep.seed, planned[position], count)
            self.reused += int(stored.sum())
            self._plan.extend(position, stored)

    def _add_replicates(self) -> bool:
        undecided = {p: count for p, count in enumerate(self._plan.replicates()) if p not in self.verdicts}
        if not (self.sweep.contents.settings.until and undecided):
            return False
        steps = next_steps(self.archive, self.sweep, undecided)
        self.verdicts |= {position: step for position, step in steps.items() if isinstance(step, str)}
        more = {position: step for position, step in steps.items() if isinstance(step, int)}
        if more:
            self._extend(more)
            self.record()
        return bool(more)

    def _fail(self, position: int, replicate: int, failure: Failure) -> None:
        point, seed = self._points[position], self.sweep.seed
        self.failed += 1
        self.first_error = self.first_error or f"{point.describe()}, replicate {replicate}: {failure.error}"
        if failure.kind == "crash":
            self._crashing.add(position)
        self._failures.append(
            {
                "run_id": point.run_id(point.identity(seed, replicate)),
                "model": point.model.name,
                "point_id": point.id,
                "replicate": replicate,
                "seed": seed,
                "sweep_id": self.sweep.id,
                "failed_at": now(),
                "parameters": point.canonical,
                "options": point.options,
                "measured": point.measuring.tag,
                **vars(failure),
            }
        )

    def _commit(self) -> None:
        # Waiting holds the workers back when the disk is slower than they are, so memory stays bounded.
        self._wait_for_writer()
        if self._rows or self._failures:
            rows, failures = self._rows, self._failures
            self._rows, self._failures, self._row_bytes = [], [], 0
            self._writing = self._thread.submit(self._write, rows, failures)
            self._last_commit = time.monotonic()

    def _wait_for_writer(self) -> None:
        if self._writing is not None:
            self._writing.result()
            self._writing = None

    def _write(self, rows: list[PackedRuns], failures: list[dict[str, Any]]) -> None:
        if rows:
            self._writer.add_packed(rows)
        if failures:
            self._writer.add_failures(failures)
