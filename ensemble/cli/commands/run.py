import time
from typing import TYPE_CHECKING, Annotated

import typer

from .. import options as shared
from .. import sweep_options as flags
from ..output import Format, note, print_arrow, print_rows, resumable

if TYPE_CHECKING:
    from ...execution.run import Outcome
    from ...sweep.sweep import Sweep


def command(
    target: flags.TargetArgument,
    values: flags.ValuesArgument = None,
    replicates: flags.ReplicatesOption = None,
    seed: flags.MasterSeedOption = None,
    archive: shared.ArchiveOption = shared.DEFAULT_ARCHIVE,
    workers: shared.WorkersOption = None,
    scheduler: shared.SchedulerOption = None,
    name: flags.NameOption = None,
    measures: shared.MeasuresOption = None,
    snapshots: flags.SnapshotsOption = None,
    connectivity: shared.ConnectivityOption = None,
    option: shared.MeasuringOption = None,
    design: flags.DesignOption = None,
    samples: flags.SamplesOption = None,
    points: flags.PointsOption = None,
    ignore_columns: flags.IgnoreColumnsOption = None,
    until: flags.UntilOption = None,
    max_replicates: flags.MaxReplicatesOption = None,
    time_limit: flags.TimeLimitOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Count the runs; estimate time and disk.")
    ] = False,
    format: shared.FormatOption = Format.table,
) -> None:
    """Run a sweep and print its means with 95% intervals.

    Runs that the archive has are not computed again, so the same command resumes a sweep or retries its
    failures.
    """
    from ...sweep.checks import require_local_memory
    from ...sweep.sources import Sources
    from ...sweep.sweep import build_sweep

    start = time.monotonic()
    definition, folder = flags.sweep_definition(
        target,
        values,
        measures,
        option,
        connectivity,
        replicates=replicates,
        seed=seed,
        name=name,
        snapshots=snapshots,
        design=design,
        samples=samples,
        points=points,
        ignore_columns=ignore_columns,
        until=until,
        max_replicates=max_replicates,
        time_limit=time_limit,
    )
    sweep = build_sweep(definition, Sources(folder))
    if scheduler is None:
        require_local_memory(sweep)
    if dry_run:
        _print_estimate(sweep, archive, workers, format)
        return

    from ...execution.startup import load_libraries

    load_libraries()
    from ...execution.run import run

    with resumable():
        outcome = run(sweep, archive, workers=workers, scheduler=scheduler)
    _report(sweep, outcome, time.monotonic() - start, format)
    if outcome.failed:
        raise typer.Exit(1)


def _report(sweep: "Sweep", outcome: "Outcome", seconds: float, format: Format) -> None:
    from ...execution.progress import format_seconds
    from ..results import print_summary

    note(
        f"Sweep {sweep.id}{' is INCOMPLETE' * bool(outcome.failed)}: {outcome.computed:,} computed, "
        f"{outcome.reused:,} already stored, "
        f"{outcome.failed:,} failed, in {format_seconds(seconds)}. Archive: {outcome.archive.location}"
    )
    if format is Format.table:
        if outcome.failed:  # on stdout too, so that a saved table does not pass for a whole one
            total = outcome.computed + outcome.reused + outcome.failed
            print(f"INCOMPLETE: {outcome.failed:,} of {total:,} runs failed, so these means may be biased.")
        until = sweep.contents.settings.until if len(sweep.contents.points) > 1 else {}
        names = outcome.archive.columns.names_for(sweep.contents.own_measures) if until else {}
        watched = [names.get(name, name) for name in until]
        rows = outcome.summary().to_pylist()
        # Only where some run has more than one cluster is there anything to pool.
        can_pool = any(row["measure"] == "clusters" and (row["mean"] > 1 or row["sd"]) for row in rows)
        rows = [row for row in rows if not watched or row["measure"] in watched]
        print_summary(rows, outcome.zipf_pooled().to_pylist() if can_pool else [], watched or None)
    else:
        print_arrow(outcome.summary(), format)
    reasons = {
        "capped": f"Hit the cap of {sweep.contents.settings.max_replicates:,} replicates before the precision",
        "undefined": "Stopped, as the measure to watch is undefined there",
    }
    for point in sweep.contents.points:
        if point.id in outcome.imprecise:
            note(f"{reasons[outcome.imprecise[point.id]]}: {point.describe()}")
    if outcome.failed:
        note(
            f"Error: {outcome.failed:,} failed. They are missing from these means, which may bias them. "
            f"The first was {outcome.first_error}\n"
            '`conurb sql "FROM failures"` lists them all; the same command tries them again.'
        )


def _print_estimate(sweep: "Sweep", archive: str, workers: int | None, format: Format) -> None:
    from ....models.errors import format_bytes
    from ...archive.additions import addition_notes
    from ...archive.archive import Archive
    from ...archive.edits import edit_warnings
    from ...execution.cluster import available_cores
    from ...execution.estimate import estimate
    from ...execution.progress import format_seconds
    from ...sweep.checks import sweep_warnings

    opened = Archive(archive)
    for warning in sweep_warnings(sweep) + edit_warnings(sweep, opened.folder):
        note(f"Warning: {warning}")
    for sentence in addition_notes(sweep, opened.folder):
        note(sentence)
    estimates = estimate(sweep, opened)
    print_rows(map(vars, estimates), format)
    cores = workers or available_cores()
    seconds = sum(part.core_seconds or 0 for part in estimates) / cores
    bound = (
        "more than"
        if sweep.contents.settings.until or any(part.lower_bound for part in estimates)
        else "about"
    )
    note(
        f"{sum(part.to_run for part in estimates):,} runs to compute: {bound} {format_seconds(seconds)} on "
        f"{cores} cores like these, and {format_bytes(sum(part.disk_bytes or 0 for part in estimates))} of disk."
    )
