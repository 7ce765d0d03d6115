"""Add runs to the archive, each once."""

import contextlib
import datetime
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pyarrow as pa

from ...models.errors import ConurbError
from ..sweep.point import Point
from ..sweep.sweep import Sweep
from .edits import code_provenance, require_same_cities
from .folder import Folder
from .index import Flags, Index, complete, groups, present
from .inputs import save_layer
from .listing import Part
from .schema import FAILURES, SWEEPS, measure_field, own_columns, parameter_schemas, unify
from .splicing import PackedRuns, flat_rows, whole_rows, write_packed
from .store import retrying

_LIBRARIES = ("conurb", "numba", "numpy", "scipy", "pyarrow", "distributed")


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None)


class Writer:
    """For one thread at a time. Other writers, in any process, may work on the same archive."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._runs = Index(folder.runs)
        self._additions = Index(folder.additions)

    @property
    def indexes(self) -> tuple[Index, Index]:
        return self._runs, self._additions

    def catch_up(self) -> None:
        retrying(lambda: self._runs.catch_up(self.folder.runs.parts()))
        retrying(lambda: self._additions.catch_up(self.folder.additions.parts()))

    def stored(self, point: Point, seed: int, start: int, stop: int) -> Flags:
        """Which replicates from `start` up to `stop` need no work, as of the last `catch_up` at least."""
        replicates = np.arange(start, stop)
        measured = complete([self._runs, self._additions], point.id, seed, point.measuring.tag, replicates)
        return measured & present(self._runs, point.id, seed, replicates)

    def check_columns(self, points: Sequence[Point]) -> None:
        """Refuse, before any work, an archive at fault, and columns that would clash in it."""
        self.folder.check()
        own = own_columns({measure for point in points for measure in point.measuring.own})
        measures = pa.schema(measure_field(*item) for item in own.items())
        unify([self.folder.run_columns(), *parameter_schemas(points), measures])

    def add_packed(self, packed: Sequence[PackedRuns]) -> None:
        """As `add_runs`. If all the runs are new, which is usual, the workers' pages are written as they are."""
        rows = flat_rows(packed)
        are_all_new = False

        def all_or_none(parts: list[Part]) -> pa.Table:
            nonlocal are_all_new
            are_all_new = bool(self._are_new(rows, parts).all())
            return rows if are_all_new else rows[:0]

        with self._writing():
            unify([self.folder.run_columns(), rows.schema])  # a commit checks only its own log
            self.folder.runs.commit(all_or_none, partial(write_packed, packed))
            self.folder.runs.compact()
        if not are_all_new:
            self.add_runs(whole_rows(packed))

    def add_runs(self, rows: pa.Table) -> None:
        """Store the runs that are new, and as additions those that bring new measures."""

        def new_measures(parts: list[Part]) -> pa.Table:
            retrying(lambda: self._runs.catch_up(self.folder.runs.parts()))
            self._additions.catch_up(parts)
            keep = np.zeros(len(rows), dtype=bool)
            for point_id, seed, tag, positions, replicates in groups(rows):
                keep[positions] = ~complete([self._runs, self._additions], point_id, seed, tag, replicates)
            require_same_cities(later := rows.filter(keep), self.folder.runs)
            return later

        with self._writing():
            unify([self.folder.run_columns(), rows.schema])
            self.folder.runs.commit(lambda parts: rows.filter(self._are_new(rows, parts)))
            self.folder.additions.commit(new_measures)
            self.folder.runs.compact()
            self.folder.additions.compact()

    def add_failures(self, failures: Sequence[Mapping[str, Any]]) -> None:
        with self._writing():
            self.folder.failures.commit(lambda _: pa.Table.from_pylist(failures, FAILURES))
            self.folder.failures.compact()

    def add_sweep(self, sweep: Sweep, replicates: Sequence[int], *, computes: bool = True) -> None:
        """Record a sweep with the replicates it plans for each point, unless that much is on record.

        The code of users' models goes on record only if the sweep `computes` runs with it.
        """
        points = [
            {"point_id": point.id, "replicates": count, "measured": point.measuring.tag}
            for point, count in zip(sweep.contents.points, replicates, strict=True)
        ]
        provenance: dict[str, Any] = {name: version(name) for name in _LIBRARIES}
        provenance |= {"python": platform.python_version(), "system": platform.system()}
        provenance |= code_provenance(sweep, self.folder) if computes else {"sources": {}}
        row = {
            "sweep_id": sweep.id,
            "name": sweep.name,
            "models": ", ".join(sweep.contents.references),
            "seed": sweep.seed,
            "runs": sum(replicates),
            "submitted_at": now(),
            "definition": json.dumps(sweep.contents.definition, default=str),
            "provenance": json.dumps(provenance),
            "points": points,
        }
        with self._writing():
            for layer in {layer for point in sweep.contents.points for layer in point.layers}:
                save_layer(self.folder.store, layer)
            self.add_sweep_rows(pa.Table.from_pylist([row], SWEEPS))
            self.folder.tidy()

    def add_sweep_rows(self, rows: pa.Table) -> None:
        log, keys = self.folder.sweeps, ["sweep_id", "runs", "submitted_at"]

        def unrecorded(parts: list[Part]) -> pa.Table:
            planned: dict[str, int] = {}
            known = set()
            for batch in (batch for part in parts for batch in log.batches(part, keys)):
                for row in batch.to_pylist():
                    planned[row["sweep_id"]] = max(row["runs"], planned.get(row["sweep_id"], 0))
                    known.add((row["sweep_id"], row["submitted_at"]))

            def is_news(row: dict[str, Any]) -> bool:
                return row["runs"] > planned.get(row["sweep_id"], 0) or (
                    "new_code" in json.loads(row["provenance"])
                    and (row["sweep_id"], row["submitted_at"]) not in known
                )

            return rows.filter(list(map(is_news, rows.select([*keys, "provenance"]).to_pylist())))

        with self._writing():
            log.commit(unrecorded)

    def add_studies(self, rows: pa.Table) -> None:
        """Store the studies that are new."""
        log = self.folder.studies

        def unrecorded(parts: list[Part]) -> pa.Table:
            batches = (batch for part in parts for batch in log.batches(part, ["study_id"]))
            known = {study for batch in batches for study in batch["study_id"].to_pylist()}
            return rows.filter([study not in known for study in rows["study_id"].to_pylist()])

        with self._writing():
            log.commit(unrecorded)
            log.compact()

    def _are_new(self, rows: pa.Table, parts: list[Part]) -> Flags:
        """Which rows are the first of a run that `parts` lack."""
        self._runs.catch_up(parts)
        new = np.zeros(len(rows), dtype=bool)
        for point_id, seed, _, positions, replicates in groups(rows):
            distinct, first = np.unique(replicates, return_index=True)
            new[positions[first]] = ~present(self._runs, point_id, seed, distinct)
        return new

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            self.folder.create()
            yield
        except OSError as error:
            raise ConurbError(
                f"Cannot write to the archive {self.folder.location}: {error.strerror or error}. "
                "The runs stored so far are safe. Mend that, then run the same sweep again to resume."
            ) from error
