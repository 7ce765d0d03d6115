"""The Panel app."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ..ensemble.archive import Archive
from .control import Control


def page_factory(archive: Archive, control: Control | None) -> Callable[[], Any]:
    def page() -> Any:
        return pn.pane.Str(archive.sql("SELECT sweep_id, runs, done, failed FROM sweeps").to_pandas())

    return page
