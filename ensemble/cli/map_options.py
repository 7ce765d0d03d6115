"""Options of every command that reads a map. All but the centre go into a `Reading`."""

from typing import Annotated, Any

import typer


def _option(flags: str, metavar: str | None, help: str) -> Any:
    return typer.Option(
        *flags.split(), metavar=metavar, help=help, rich_help_panel="Reading a map", show_default=False
    )


BuiltOption = Annotated[
    str | None,
    _option("--built", "RULE", "The values that are built: `2`, `20,21`, `1..2015`, `'>=5000'`, `black`."),
]
CentreOption = Annotated[
    str | None,
    _option(
        "--centre --center",
        "PLACE",
        "`ROW,COLUMN`, `xy:X,Y`, `lonlat:LON,LAT` or `mass`. Default: the middle of the largest cluster.",
    ),
]
NodataOption = Annotated[
    str | None,
    _option("--nodata", "RULE", "More values that mean no data, or `none` to count nodata as empty land."),
]
YearsOption = Annotated[
    bool | None,
    _option(
        "--years/--no-years", None, "Values say when cells were built. Default: if they look like years."
    ),
]
BandOption = Annotated[int | None, _option("--band", "N", "The band of a raster, from 1.")]
LayerOption = Annotated[str | None, _option("--layer", "NAME", "The layer of a GeoPackage.")]
FieldOption = Annotated[
    str | None, _option("--field", "NAME", "The attribute of footprints that `--built` applies to.")
]
CrsOption = Annotated[
    str | None, _option("--crs", "CODE", "Such as EPSG:4326, where the file's own is missing or wrong.")
]
CellSizeOption = Annotated[
    float | None, _option("--cell-size", "METRES", "For footprints, and pictures without coordinates.")
]
