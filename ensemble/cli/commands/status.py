from ..options import DEFAULT_ARCHIVE, ArchiveOption, FormatOption
from ..output import Format, print_arrow
from ..results import open_archive

_QUERY = """
    SELECT sweep_id, name, models, points, runs, done, failed, greatest(runs - done - failed, 0) AS remaining,
        strftime(submitted_at, '%Y-%m-%dT%H:%M:%SZ') AS submitted_at
    FROM sweeps s ORDER BY s.submitted_at"""


def command(archive: ArchiveOption = DEFAULT_ARCHIVE, format: FormatOption = Format.table) -> None:
    """List the sweeps, with their runs done, failed and remaining."""
    print_arrow(open_archive(archive).sql(_QUERY), format)
