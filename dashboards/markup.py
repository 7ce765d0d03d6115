"""HTML in which every string is text, unless it was made here."""

import base64
import html
from collections.abc import Collection, Iterable, Sequence
from typing import Any
from urllib.parse import urlencode


class Html(str):
    """Markup, which `tag` does not escape again."""


def joined(*children: Any) -> Html:
    """Text is escaped, None is left out, and lists are flattened."""
    return Html("".join(map(_markup, children)))


def _markup(child: Any) -> str:
    if isinstance(child, Html):
        return child
    if isinstance(child, list):
        return joined(*child)
    return "" if child is None else html.escape(str(child))


def tag(element: str, /, *children: Any, **attributes: Any) -> Html:
    """`class_` and `data_tip` stand for class and data-tip. An attribute that is None is left out."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    return Html(f"<{element}{written}>" + ("" if element == "img" else f"{joined(*children)}</{element}>"))


def address(view: str, **state: Any) -> str:
    return "?" + urlencode({"view": view} | {name: v for name, v in state.items() if v is not None}, safe="*")


def link(text: Any, view: str, /, **state: Any) -> Html:
    return tag("a", text, href=address(view, **state))


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]], numeric: Collection[int] = ()) -> Html:
    def line(element: str, cells: Sequence[Any]) -> Html:
        return tag(
            "tr", [tag(element, cell, class_="n" if i in numeric else None) for i, cell in enumerate(cells)]
        )

    body = tag("tbody", [line("td", row) for row in rows])
    return tag("div", tag("table", tag("thead", line("th", header)), body), class_="scroll")


def data_address(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
