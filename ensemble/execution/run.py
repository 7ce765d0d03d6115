"""Run a sweep to its end."""

import contextlib
import functools
import importlib
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ...models.errors import InputError
from ...stats.student import t95
from ..archive.archive import Archive
from ..archive.edits import edit_warnings
from ..plots import figure
from ..sweep.checks import require_local_memory, sweep_warnings
from ..sweep.sweep import Sweep
from .cluster import carry_on, connect
from .job import Job
from .progress import Reporter

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

    from ..archive.reshaping import Form


@dataclass(frozen=True)
class Outcome:
    """What `run` did, and the way to its results. In a notebook it shows its counts and its means.

    Attributes:
        sweep_id: The sweep's id, as in the `sweeps` view.
        computed: The runs that were grown and stored now.
        reused: The runs that the archive had already.
        failed: The runs that failed. They are missing from the means, and listed in the `failures` view.
        first_error: The point and the error of the first of those, or None.
        imprecise: With `until`, the ids of the points that missed the precision, each with the reason:
            'capped' by `max_replicates`, or 'undefined' because the measure is.
        archive: Where the runs are.

    Examples:
        >>> from conurb.ensemble import Sweep, run
        >>> sweep = Sweep("dla", cells=100, replicates=3, measures=["area"])
        >>> outcome = run(sweep, "archive", workers=1, progress=False)
        >>> outcome.failed, outcome.summary()["mean"].to_pylist()
        (0, [100.0])
    """

    sweep_id: str
    computed: int
    reused: int
    failed: int
    first_error: str | None
    imprecise: dict[str, str]
    archive: Archive = field(repr=False)

    def summary(self, form: "Form" = "long") -> Any:
        """Means and 95% intervals over this sweep's runs.

        Args:
            form: "long" for a row for each parameter point and measure, "wide" for a row for each point, or
                "xarray" for a Dataset with an axis for each parameter that varies.

        Returns:
            An Arrow table, or that Dataset. See `Archive.summary`.
        """
        return self.archive.summary(self.sweep_id, form)

    def zipf_pooled(self) -> pa.Table:
        """Zipf exponents fitted to the clusters of all this sweep's runs at a point together.

        Returns:
            The columns of the `zipf_pooled` view, with a row for each parameter point.
        """
        return self.archive.zipf_pooled(self.sweep_id)

    def plot(self) -> "Figure":
        """Draw this sweep's dimension and Zipf exponent, with 95% intervals, as the dashboard's overview does."""
        return figure(self)

    def _repr_html_(self) -> str:
        from .display import outcome_html

        return outcome_html(self)


def run(
    sweep: Sweep,
    archive: Archive | str | os.PathLike[str],
    client: "Client | None" = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Outcome:
    """Compute and store those runs of `sweep` that `archive` lacks.

    Calling it again resumes a sweep that was interrupted, and tries its failed runs again. A run that fails
    does not stop the others: it is counted in the outcome, and stored in the `failures` view. Workers may
    die, and the scheduler may restart, without any run being lost or counted as failed. It also works in a
    notebook, and in a script without a `__main__` guard.

    Args:
        sweep: What to run.
        archive: Where to store the runs: an Archive, a folder, or `s3://BUCKET/PREFIX`. It is created if
            need be.
        client: A Dask Client, to run on its cluster. Give at most one of this, `workers` and `scheduler`.
        workers: How many processes to start on this machine. The default is one a core.
        scheduler: The address of a Dask scheduler, such as `tcp://HOST:8786`.
        progress: Whether to show a progress bar. Warnings are shown regardless.

    Returns:
        The numbers of runs computed, reused and failed. Its `summary()` gives the means.

    Raises:
        InputError: If the arguments conflict, or a run needs more memory than any worker has.
        ConurbError: If the archive cannot be written, no worker can run the sweep, or the scheduler stays
            away for a minute. The runs that had finished are stored.

    Examples:
        >>> from conurb.ensemble import Sweep, run
        >>> sweep = Sweep("dla", cells=[100, 200], replicates=3, measures=["area"])
        >>> run(sweep, "archive", workers=1, progress=False).computed
        6
        >>> run(sweep, "archive").reused
        6
    """
    if not isinstance(sweep, Sweep):
        raise InputError(
            f"run takes a Sweep, not {sweep!r}. Make one with Sweep(...) or Sweep.from_file(...)."
        )
    if client is not None:
        _check_client(client)
    if sum(choice is not None for choice in (client, scheduler, workers)) > 1:
        raise InputError("Give only one of a client, a scheduler and a number of local workers.")
    if client is None and scheduler is None:
        require_local_memory(sweep)
    archive = archive if isinstance(archive, Archive) else Archive(archive)
    with Reporter(progress) as reporter, contextlib.closing(Job(sweep, archive)) as job:
        for warning in sweep_warnings(sweep) + edit_warnings(sweep, archive.folder):
            reporter.note(f"Warning: {warning}")
        for sentence in job.addition_notes():
            reporter.note(sentence)
        if job.advance():
            job.record()
        else:
            meanwhile = functools.partial(_prepare_summary, job)
            with (
                contextlib.nullcontext(client)
                if client
                else connect(scheduler, workers, meanwhile) as connected
            ):
                carry_on(connected, functools.partial(_drive, job, reporter), reporter.note)
    imprecise = {
        sweep.contents.points[p].id: str(v) for p, v in sorted(job.verdicts.items()) if v != "reached"
    }
    return Outcome(sweep.id, job.computed, job.reused, job.failed, job.first_error, imprecise, archive)


def _check_client(client: object) -> None:
    from distributed import Client

    if isinstance(client, str):
        raise InputError(f"client is a Dask Client. For an address, write scheduler={client!r}.")
    if not isinstance(client, Client):
        raise InputError(
            f"client is a Dask Client, not {type(client).__name__}. Give Client(cluster), or workers=N."
        )
    if client.asynchronous:
        raise InputError("run waits for its sweep, so give a Client made without asynchronous=True.")
    if client.status == "closed":
        raise InputError("The Client is closed. Make a new one.")


def _prepare_summary(job: Job) -> None:
    """Load what a summary needs while the workers start, and not afterwards."""
    job.archive.open_session()
    t95(min(job.replicates()) - 1)  # SciPy, if the runs are few
    for module in ("numpy.ma", "pyarrow.compute"):
        importlib.import_module(module)


def _drive(job: Job, reporter: Reporter, client: "Client") -> None:
    from .driver import Driver

    driver = Driver(client, reporter.note)
    driver.add(job)
    try:
        job.record()
        while not (ended := driver.step()):
            reporter.update(job, driver.threads)
    finally:
        if driver.jobs:
            driver.withdraw(job)
            job.flush()
    reporter.update(job, driver.threads)
    if error := ended[job]:
        raise error
