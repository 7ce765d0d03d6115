import sys
from typing import Annotated

import typer

from ....models.errors import InputError
from ..options import DEFAULT_ARCHIVE, ArchiveOption, FormatOption
from ..output import Format, note, print_arrow
from ..results import open_archive

_TABLE_ROWS = 1000


def command(
    query: Annotated[
        str | None, typer.Argument(metavar="[QUERY]", help="DuckDB SQL, or - to read it from stdin.")
    ] = None,
    archive: ArchiveOption = DEFAULT_ARCHIVE,
    schema: Annotated[bool, typer.Option("--schema", help="List the views and their columns.")] = False,
    format: FormatOption = Format.table,
) -> None:
    """Query the archive's views: runs, summary, zipf_pooled, snapshots, sweeps, failures and more."""
    if schema == (query is not None):
        raise InputError('Give either a query, such as "SELECT * FROM summary", or --schema.')
    from ...archive.views import SCHEMA_QUERY

    text = sys.stdin.read().removeprefix("\ufeff") if query == "-" else query
    result = open_archive(archive).sql(SCHEMA_QUERY if text is None else text)
    cut = format is Format.table and len(result) > _TABLE_ROWS
    print_arrow(result.slice(0, _TABLE_ROWS) if cut else result, format)
    if cut:
        note(f"Shown: {_TABLE_ROWS:,} of {len(result):,} rows. --format csv prints all.")
