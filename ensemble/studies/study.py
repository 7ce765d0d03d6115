"""What calibrations and forecasts share: running their sweeps, and storing their results."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...models.errors import ConurbError
from ..archive.archive import Archive
from ..archive.schema import STUDIES
from ..archive.writer import Writer, now
from ..execution.run import run
from ..sweep.sweep import Sweep

if TYPE_CHECKING:
    from distributed import Client

Row = dict[str, Any]


class Label(NamedTuple):
    """What a map is stored as."""

    city: str
    date: int | None = None


@dataclass(frozen=True)
class Bench:
    """Where a study's runs are computed and kept."""

    archive: Archive
    client: "Client | None" = None
    workers: int | None = None
    scheduler: str | None = None
    notify: Callable[[str], None] = field(default=lambda message: None)

    def complete(self, sweep: Sweep) -> None:
        """Failed runs stop the study, since those that are left would be a biased sample."""
        outcome = run(sweep, self.archive, self.client, workers=self.workers, scheduler=self.scheduler)
        self.notify(f"Sweep {sweep.id}: {outcome.computed:,} computed, {outcome.reused:,} already stored.")
        if outcome.failed:
            raise ConurbError(
                f"{outcome.failed:,} runs failed, so there is no result. The first was {outcome.first_error}\n"
                '`conurb sql "FROM failures"` lists them all; the same command tries them again.'
            )

    def record(
        self,
        kind: str,
        city: str,
        observed_run: str,
        sweep: Sweep,
        settings: Mapping[str, Any],
        results: Mapping[str, list[Row]],
    ) -> str:
        """Store a study once, and return its id, which follows from all that decides its results."""
        text = json.dumps(settings, sort_keys=True)
        study_id = hashlib.sha256(f"{kind}|{observed_run}|{sweep.id}|{text}".encode()).hexdigest()[:12]
        row = {"study_id": study_id, "kind": kind, "city": city, "observed_run": observed_run}
        details = {"sweep_id": sweep.id, "finished_at": now(), "settings": text, **results}
        Writer(self.archive._folder).add_studies(pa.Table.from_pylist([row | details], STUDIES))
        return study_id


def nearest_cell(allowed: NDArray[np.bool_], place: tuple[float, float]) -> tuple[int, int]:
    cells = np.argwhere(allowed)
    row, column = cells[((cells - place) ** 2).sum(axis=1).argmin()].tolist()
    return row, column
