"""Keep a cluster busy with the batches of one or several jobs."""

import asyncio
import contextlib
import math
import pickle
import queue
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Future, KilledWorker

from ...models._core.memory import require_memory
from ...models.errors import ConurbError
from .cluster import SchedulerLost, ask, require_scheduler, start_call
from .demand import Demand
from .job import Job, SentBatch
from .payload import Payload
from .plugin import PayloadPlugin, WorkerFault, run_on_worker
from .workers import MEMORY, WorkerPool

# A task costs the scheduler a few milliseconds, so batches lengthen with the cluster.
_BATCH_SECONDS_A_THREAD = 0.01
_SHORTEST_BATCH, _USUAL_BATCH = 0.05, 1.0
_NO_WORKERS_SECONDS = 10
_MOST_FAULTS = 5
"""After so many, a worker is passed over. A job stops once that leaves none."""
_SAME_FAULT_SECONDS = 0.2
"""Faults within this time count as one, since all the batches that a worker holds meet the same."""
_FORGIVEN_SECONDS = 60


@dataclass
class _Share:
    """A job's place on the cluster."""

    plugin: PayloadPlugin
    models: dict[str, int]
    seconds: float
    """The work it has been given, which decides whose turn it is."""
    held: SentBatch | None = None
    """Its next batch, while that waits for memory."""
    faults: Counter[str] = field(default_factory=Counter)
    """By worker, how often it could not run a batch of late. Under "", the faults whose worker is unknown."""
    last_fault: dict[str, float] = field(default_factory=dict)
    error: ConurbError | None = None
    staffed_seconds: float = 0.0
    """How long it has had workers."""


class Driver:
    """For one thread, which calls `step` until no jobs are left."""

    def __init__(self, client: Client, note: Callable[[str], None]) -> None:
        self._client = client
        self._address = client.scheduler.address if client.scheduler else "its address"
        self._note = note
        self._pool = WorkerPool(client, note)
        self._shares: dict[Job, _Share] = {}
        self._flying: dict[Any, tuple[Job, SentBatch, Future]] = {}
        self._landed: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
        self._fetches: set[Any] = set()
        """Held as a precaution, since an event loop keeps only weak references to its tasks."""
        self._last_had_workers: float | None = time.monotonic()
        self._demand = Demand(client)
        self._last_report = time.monotonic()

    @property
    def jobs(self) -> list[Job]:
        return list(self._shares)

    @property
    def threads(self) -> int:
        return self._pool.threads

    def add(self, job: Job) -> None:
        payload = Payload.of(job.sweep)
        turn = min((share.seconds for share in self._shares.values()), default=0.0)
        share = _Share(PayloadPlugin(f"conurb-{uuid.uuid4().hex}", payload), payload.installed, turn)
        try:
            self._pool.expect(self._models() | share.models)
            with self._talking():
                self._pool.update(now=True)
                self._require_memory(job)
                self._deliver(share)
            self._shares[job] = share
        finally:
            # A model that the workers lack must not bar them from other sweeps once its own is gone.
            self._pool.expect(self._models())

    def remove(self, job: Job) -> None:
        """Stop work on a job, and store the results that have arrived."""
        try:
            self.withdraw(job)
        finally:
            job.close()

    def withdraw(self, job: Job) -> None:
        """Cancel a job's batches and hand them back to it, so that another driver can go on with it."""
        share = self._shares.pop(job)
        self._pool.expect(self._models())
        flights = [self._flying.pop(key) for key, (owner, *_) in list(self._flying.items()) if owner is job]
        for sent in [*(sent for _, sent, _ in flights), *filter(None, [share.held])]:
            job.give_back(sent)
        with contextlib.suppress(Exception):  # a lost scheduler has nothing to cancel
            require_scheduler(self._client)
            for *_, future in flights:
                future.release()
            self._post_demand()
            unregister = self._client.scheduler.unregister_worker_plugin
            start_call(self._client, unregister, name=share.plugin.name).result(2)

    def step(self, seconds: float = 0.1) -> dict[Job, Exception | None]:
        """Send batches and wait up to `seconds` for results. Returns the jobs that ended, with any error."""
        with self._talking():
            self._pool.update()
            self._note_if_no_workers()
            self._send_batches()
            self._report_progress()
            with contextlib.suppress(queue.Empty):
                self._receive(*self._landed.get(timeout=seconds))
                for _ in range(self._landed.qsize()):
                    self._receive(*self._landed.get())
        ended: dict[Job, Exception | None] = {}
        for job in self.jobs:
            try:
                if fault := self._shares[job].error:
                    raise fault
                if job.advance():
                    ended[job] = None
            except Exception as error:  # one job's fault must not end the others
                ended[job] = error
        for job in ended:
            with contextlib.suppress(Exception):  # closing repeats the error that ended it
                self.remove(job)
        return ended

    def _require_memory(self, job: Job) -> None:
        if self._pool.threads:
            need, point = job.largest_memory
            require_memory(need, f"A run of {point}", self._pool.largest_memory, "the largest worker")

    def _deliver(self, share: _Share) -> None:
        # One worker may be dead, or refused and unable to unpickle the plugin. That must not stop the others.
        with contextlib.suppress(OSError, *([ImportError, AttributeError] if self._pool.refusals else [])):
            ask(self._client, self._client.register_plugin, share.plugin)
        require_scheduler(self._client)

    def _report_progress(self) -> None:
        """Once a second, to the scheduler and to those who read the archive."""
        if (seconds := time.monotonic() - self._last_report) < 1:
            return
        self._last_report += seconds
        for job, share in self._shares.items():
            share.staffed_seconds += seconds * bool(self.threads)
            left = job.seconds_left() if self.threads else None
            job.heartbeat.beat(left and left * len(self._shares) / self.threads)
        self._post_demand()

    def _post_demand(self) -> None:
        runs, seconds = 0, 0.0
        for job, share in self._shares.items():
            runs += (left := job.total - job.computed - job.reused - job.failed)
            # Until a run has ended, all that is known is that it takes at least this long.
            seconds += job.seconds_left() or left * share.staffed_seconds
        self._demand.post(runs, seconds)

    def _models(self) -> dict[str, int]:
        return {name: version for share in self._shares.values() for name, version in share.models.items()}

    def _send_batches(self) -> None:
        """Keep each thread about one batch ahead. A message costs more than a task, so several go in one."""
        room = 2 * max(self.threads, 1) - len(self._flying)
        if room < self.threads // 2:
            return
        chosen: defaultdict[Job, list[SentBatch]] = defaultdict(list)
        try:
            self._choose(room, chosen)
            self._submit_all(chosen)
        finally:
            for job, unsent in chosen.items():  # the scheduler was lost just now
                for sent in unsent:
                    job.give_back(sent)

    def _choose(self, room: int, chosen: defaultdict[Job, list[SentBatch]]) -> None:
        """The jobs take turns by the work that each has been given."""
        ready = dict(self._shares)
        while ready and room:
            job = min(ready, key=lambda job: ready[job].seconds)
            share = ready[job]
            share.held = sent = share.held or job.next_sent(self._batch_seconds(job))
            if sent is None:
                del ready[job]
                continue
            # Whether such a batch fits depends on all that is in flight, and it goes on terms of its own.
            if is_special := sent.alone or self._is_heavy(sent):
                self._submit_all(chosen)
            if self._fits(sent):
                share.seconds, share.held, room = share.seconds + sent.seconds, None, room - 1
                chosen[job].append(sent)
                if is_special:
                    self._submit_all(chosen)
            else:
                del ready[job]
                if sent.alone:
                    return  # the other jobs must let the cluster drain too

    def _submit_all(self, chosen: dict[Job, list[SentBatch]]) -> None:
        for job in list(chosen):
            self._submit(job, chosen[job])
            del chosen[job]

    def _batch_seconds(self, job: Job) -> float:
        longest = max(_USUAL_BATCH, _BATCH_SECONDS_A_THREAD * self.threads)
        # Shorter towards the end, so that the workers finish together.
        remaining = (job.seconds_left() or 0) / (4 * max(self.threads, 1))
        return min(longest, max(remaining, _SHORTEST_BATCH * longest))

    def _is_heavy(self, sent: SentBatch) -> bool:
        return 0 < self._pool.memory_share < sent.memory

    def _fits(self, sent: SentBatch) -> bool:
        if self._flying and (sent.alone or next(iter(self._flying.values()))[1].alone):
            return False
        if not self._is_heavy(sent):
            return True
        # Workers that share a machine share its memory, which Dask's resources do not know.
        taken = sum(other.memory for _, other, _ in self._flying.values() if self._is_heavy(other))
        return not taken or taken + sent.memory <= self._pool.total_memory

    def _submit(self, job: Job, batches: list[SentBatch]) -> None:
        # Resources slow the scheduler down, so they are asked for only when they matter.
        resources = {self._pool.permit: 1} if self._pool.refusals else {}
        if self._is_heavy(batches[0]):
            resources[MEMORY] = min(batches[0].memory, self._pool.largest_memory)
        share = self._shares[job]
        sound = self._sound_workers(share) if max(share.faults.values(), default=0) >= _MOST_FAULTS else None
        futures = self._client.map(
            run_on_worker,
            [share.plugin.name] * len(batches),
            [pickle.dumps(sent.batch) for sent in batches],
            key=[f"conurb-{uuid.uuid4().hex}" for _ in batches],
            pure=False,
            resources=resources or None,
            workers=sound or None,
            allow_other_workers=bool(sound),
        )
        self._flying |= {
            future.key: (job, sent, future) for sent, future in zip(batches, futures, strict=True)
        }
        # Fetching on the client's own loop means that a result lost with its worker blocks nothing here.
        self._fetches.add(fetching := start_call(self._client, self._fetch_all, futures))
        fetching.add_done_callback(self._fetches.discard)

    async def _fetch_all(self, futures: list[Future]) -> None:
        await asyncio.gather(*map(self._fetch, futures))

    async def _fetch(self, future: Future) -> None:
        try:
            result = await future
        except BaseException as error:  # a task may have ended with any kind, and its batch must land
            result = error
        self._landed.put((future.key, result))

    def _receive(self, key: Any, result: Any) -> None:
        if key not in self._flying:
            return
        job, sent, future = self._flying.pop(key)
        share = self._shares[job]
        if isinstance(result, BaseException) and future.status == "error":
            if not isinstance(result, KilledWorker):
                result = WorkerFault("", f"{type(result).__name__}: {result}")
        elif isinstance(result, BaseException):
            result = None  # cancelled, as by a restart of the workers
        if isinstance(result, KilledWorker):
            job.worker_died(sent)
        elif isinstance(result, WorkerFault):
            job.give_back(sent)
            self._note_fault(share, result)
        elif result is None:
            job.give_back(sent)
            self._pool.update(now=True)
        else:
            job.accept(result)
            share.seconds += sum(seconds for *_, seconds in result.timings) - sent.seconds
        future.release()

    def _note_fault(self, share: _Share, fault: WorkerFault) -> None:
        """A fault of the cluster is never recorded as a run's failure. The batch is sent again."""
        since = time.monotonic() - share.last_fault.get(fault.worker, -math.inf)
        if since < _SAME_FAULT_SECONDS:
            return
        share.last_fault[fault.worker] = time.monotonic()
        if since > _FORGIVEN_SECONDS and share.faults[fault.worker] < _MOST_FAULTS:
            share.faults[fault.worker] = 0
        share.faults[fault.worker] += 1
        if fault.lacks_payload:
            self._deliver(share)
        if fault.worker and share.faults[fault.worker] == _MOST_FAULTS:
            self._note(f"Passing over the worker at {fault.worker}: {fault.error}")
        none_left = self._pool.accepted and not self._sound_workers(share)
        if none_left or share.faults[""] >= _MOST_FAULTS:
            share.error = ConurbError(
                f"The workers cannot run this sweep: {fault.error}\n"
                "The runs finished so far are stored. Mend that, then run the same sweep again to resume."
            )

    def _sound_workers(self, share: _Share) -> list[str]:
        return [worker for worker in self._pool.accepted if share.faults[worker] < _MOST_FAULTS]

    def _note_if_no_workers(self) -> None:
        if self.threads or not self._shares:
            self._last_had_workers = time.monotonic()
        elif self._last_had_workers and time.monotonic() > self._last_had_workers + _NO_WORKERS_SECONDS:
            self._note(f"Waiting for workers to join the scheduler at {self._address}.")
            self._last_had_workers = None

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        require_scheduler(self._client)
        try:
            yield
        except OSError as error:
            raise SchedulerLost from error
        except Exception:
            require_scheduler(self._client)
            raise
