"""Run many sweeps on one cluster, which starts only when there is something to compute."""

import contextlib
from typing import TYPE_CHECKING, Self

from ...models.errors import ConurbError, InputError
from ..archive.archive import Archive
from ..execution.cluster import connect
from ..execution.job import Job
from ..execution.run import Outcome, run
from ..sweep.checks import require_local_memory
from ..sweep.sweep import Sweep

if TYPE_CHECKING:
    from distributed import Client


class Runner:
    def __init__(
        self,
        archive: Archive,
        client: "Client | None" = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        if workers and scheduler:
            raise InputError("Give either a scheduler or a number of local workers, not both.")
        self._archive, self._client = archive, client
        self._workers, self._scheduler = workers, scheduler
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def complete(self, sweep: Sweep) -> Outcome:
        """Raises if a run fails, because the runs that are left would be a biased sample."""
        if self._scheduler is None:
            require_local_memory(sweep)
        if self._client is None and self._has_work(sweep):
            self._client = self._stack.enter_context(connect(self._scheduler, self._workers))
        outcome = run(sweep, self._archive, self._client)
        if outcome.failed:
            raise ConurbError(
                f"{outcome.failed:,} runs of {sweep.name!r} failed, so no verdict is given. The first was "
                f"{outcome.first_error}\nThe same command tries them again."
            )
        return outcome

    def _has_work(self, sweep: Sweep) -> bool:
        with contextlib.closing(Job(sweep, self._archive)) as job:
            return not job.advance()
