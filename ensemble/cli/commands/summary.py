from typing import Annotated

import typer

from ....models.errors import unknown_name
from ..options import DEFAULT_ARCHIVE, ArchiveOption, FormatOption
from ..output import Format, note, print_arrow
from ..results import open_archive, print_summary


def command(
    archive: ArchiveOption = DEFAULT_ARCHIVE,
    model: Annotated[str | None, typer.Option("--model", help="Only this model.")] = None,
    measure: Annotated[
        list[str] | None, typer.Option("--measure", "--measures", metavar="A,B", help="Only these columns.")
    ] = None,
    sweep: Annotated[
        str | None, typer.Option("--sweep", metavar="ID|NAME", help="Only this sweep's runs.")
    ] = None,
    pooled: Annotated[bool, typer.Option("--pooled", help="Only the pooled Zipf exponents.")] = False,
    format: FormatOption = Format.table,
) -> None:
    """Print the means, with 95% intervals, at every parameter point."""
    import pyarrow.compute as pc

    from ....models.registry import model_names

    store = open_archive(archive)
    means, fits = store.summary(sweep), store.zipf_pooled(sweep)
    if model is not None:
        if model not in (known := {*model_names(), *means["model"].unique().to_pylist()}):
            raise unknown_name("model", model, known)
        means, fits = (table.filter(pc.field("model") == model) for table in (means, fits))
    names = [name.strip() for word in measure or () for name in word.split(",")]
    for name in names:
        if name not in store.columns.measures:
            raise unknown_name("stored measure", name, store.columns.measures)
    if names:
        means = means.filter(pc.field("measure").isin(names))
    if format is not Format.table:
        print_arrow(fits if pooled else means, format)
    elif not len(means):
        note("No runs to summarise.")
    elif pooled and fits["zipf"].null_count == len(fits):
        note("No pooled Zipf exponent is defined: that takes runs measured for clusters, with more than one.")
    else:
        print_summary([] if pooled else means.to_pylist(), fits.to_pylist(), names or None)
