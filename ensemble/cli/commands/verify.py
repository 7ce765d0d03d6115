from typing import Annotated

import typer

from ....models.errors import InputError
from ..options import DEFAULT_ARCHIVE, ArchiveOption, FormatOption
from ..output import Format, note, print_rows


def command(
    archive: ArchiveOption = DEFAULT_ARCHIVE,
    set_aside: Annotated[
        bool,
        typer.Option("--set-aside", help="Move damaged files to damaged/, so that a rerun recomputes them."),
    ] = False,
    format: FormatOption = Format.table,
) -> None:
    """Check every file of the archive, and list the damaged ones. Exits with 1 while any is in place."""
    from ...archive import maintenance
    from ...archive.folder import Folder

    folder = Folder(archive)
    if not folder.exists():
        raise InputError(f"There is no archive at {archive} to check. --archive names another.")
    checks = maintenance.verify(folder)
    damaged = [check for check in checks if check.problem]
    if damaged or format is not Format.table:
        print_rows(map(vars, damaged), format, ["file", "problem"])
    runs = sum(check.rows or 0 for check in checks if check.file.startswith("runs/"))
    note(f"{len(checks) - len(damaged):,} sound files with {runs:,} runs; {len(damaged):,} damaged.")
    if damaged and not set_aside:
        note("--set-aside moves them away, so that running the same sweeps again recomputes their runs.")
        raise typer.Exit(1)
    for check in damaged:
        maintenance.set_aside(folder, check.file)
    if damaged:
        note(f"Moved to {maintenance.DAMAGED}/. Run the same sweeps again to recompute their runs.")
