"""Options of every command that reads a table. Their values go into a `TableOptions`."""

from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel="If the table is ambiguous")


DecimalOption = Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")]
DelimiterOption = Annotated[
    str | None, _option("--delimiter", "MARK", "What separates columns: comma, semicolon, tab, space, ...")
]
EncodingOption = Annotated[str | None, _option("--encoding", "NAME", "The code page, such as cp1252.")]
SheetOption = Annotated[str | None, _option("--sheet", "NAME", "The sheet of an Excel workbook.")]
HeaderOption = Annotated[
    int | None, _option("--header", "LINE", "The line that names the columns, or 0 if none does.")
]
