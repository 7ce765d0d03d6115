from typing import Annotated

import typer

from ..options import FormatOption
from ..output import Format, note, print_rows


def command(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="A model whose parameters to list.")
    ] = None,
    archive: Annotated[
        str | None, typer.Option("--archive", metavar="DIR", help="Also count each model's runs there.")
    ] = None,
    format: FormatOption = Format.table,
) -> None:
    """List the models, or the parameters of one."""
    from ....models.errors import InputError
    from ....models.registry import find_model, model_names
    from ...sweep.reference import describe_fields
    from ..results import open_archive

    if model is not None:
        print_rows(describe_fields(find_model(model).parameters), format)
        return
    rows = []
    for name in model_names():
        try:
            found = find_model(name)
        except InputError as error:  # one broken plug-in must not hide the others
            note(f"Warning: {error}")
            continue
        row = {"model": name, "version": found.version, "summary": found.summary}
        rows.append(
            row if format is Format.table else row | {"parameters": list(found.parameters.model_fields)}
        )
    if archive is not None:
        counts = (
            open_archive(archive).sql("SELECT model, count(*) AS runs FROM runs GROUP BY ALL").to_pylist()
        )
        runs = {row["model"]: row["runs"] for row in counts}
        rows = [row | {"runs": runs.pop(row["model"], 0)} for row in rows]
        rows += [{"model": name, "runs": count} for name, count in runs.items()]
    print_rows(rows, format)
    if format is Format.table:
        note("`conurb models NAME` lists a model's parameters.")
