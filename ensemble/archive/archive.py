"""The archive as users and the dashboard see it."""

import itertools
import os
import re
import sys
import threading
import traceback
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

import pyarrow as pa

from ...models.errors import InputError, unknown_name
from ...models.model import Model
from ...models.pattern import Pattern
from ...stats.measures.catalogue import Selection
from . import views
from .display import overview_html
from .findings import Merge, Verification
from .folder import Folder
from .store import retrying

if TYPE_CHECKING:
    import xarray

    from .reshaping import Form
    from .session import Bindings, Session


class Archive:
    """Runs stored as Parquet files, and SQL on them. The first write creates it.

    One Archive may serve several threads, and every query sees the runs stored up to its start. Each file is
    checked before its first use, so a query is right or raises an error that names the file at fault.

    Args:
        location: A folder, or `s3://BUCKET/PREFIX`.
        missing_ok: What reading does while the location does not exist. By default it finds no runs and warns,
            since the path may be mistyped. With True it does not warn, and with False it raises.

    Raises:
        InputError: Something other than an archive is there, or an archive of a newer format.

    Examples:
        >>> from conurb.models import grow
        >>> archive = Archive("cities")
        >>> run_id = archive.add_observed("Town", grow("dla", cells=100), ["area"])
        >>> archive.sql("SELECT city, area FROM runs").to_pylist()
        [{'city': 'Town', 'area': 100}]
    """

    def __init__(self, location: str | os.PathLike[str], *, missing_ok: bool | None = None) -> None:
        self.location = os.fspath(location)
        self.folder = Folder(self.location)
        """The files, for the rest of conurb. Not public."""
        self._missing_ok = missing_ok
        self._local = threading.local()

    def __repr__(self) -> str:
        return f"Archive({self.location!r})"

    def _repr_html_(self) -> str:
        return overview_html(self)

    def sql(self, query: str, bindings: "Bindings" = None) -> pa.Table:
        """Run DuckDB's SQL on the archive's views, such as `runs`, `summary` and `sweeps`.

        Args:
            query: The SQL. `SHOW TABLES` lists the views, and `DESCRIBE runs` the columns of one.
            bindings: Values for the query's marks: a list for `?`, a mapping for `$name`.

        Returns:
            An Arrow table. Its `to_pandas()` gives a DataFrame.

        Raises:
            InputError: The query is wrong.
            ConurbError: A file is damaged, missing or doubled. `verify` says more.

        Examples:
            >>> archive = Archive("new", missing_ok=True)
            >>> archive.sql("SELECT count(*) AS n FROM runs WHERE model = ?", ["dla"]).to_pylist()
            [{'n': 0}]
        """
        return self._session.query(query, bindings)

    @overload
    def summary(self, sweep: str | None = None, form: Literal["long", "wide"] = "long") -> pa.Table: ...
    @overload
    def summary(self, sweep: str | None = None, *, form: Literal["xarray"]) -> "xarray.Dataset": ...
    @overload
    def summary(self, sweep: str | None, form: "Form") -> "pa.Table | xarray.Dataset": ...

    def summary(self, sweep: str | None = None, form: "Form" = "long") -> "pa.Table | xarray.Dataset":
        """The mean of each measure at each parameter point, with its 95% interval by Student's t.

        Args:
            sweep: A sweep's name, its id or the start of that, to use only its runs. By default, all runs.
            form: `"long"` has a row for each point and measure. `"wide"` has a row a point, with a measure's
                mean under its name and then `NAME__ci_low`, `__ci_high`, `__sd`, `__se`, `__n` and `__caution`.
                `"xarray"` gives those as a Dataset over the settings that vary, and needs `conurb[xarray]`.

        Returns:
            In the long form, the `summary` view: the parameters, `measure`, `n`, `mean`, `sd`, `se`, `ci_low`,
            `ci_high`, and a `caution` where the mean could mislead.

        Examples:
            >>> from conurb.models import grow
            >>> archive = Archive("cities")
            >>> run_id = archive.add_observed("Town", grow("dla", cells=100), ["area"])
            >>> archive.summary().select(["measure", "n", "mean"]).to_pylist()
            [{'measure': 'area', 'n': 1, 'mean': 100.0}]
        """
        from .reshaping import reshaped

        table = self._statistics("summary", sweep)  # which has just refreshed the columns
        return reshaped(table, form, self._session.columns.parameters)

    def zipf_pooled(self, sweep: str | None = None) -> pa.Table:
        """The Zipf exponent of the clusters of all a point's runs together, with its 95% interval.

        Args:
            sweep: A sweep's name, its id or the start of that, to use only its runs. By default, all runs.

        Returns:
            The `zipf_pooled` view: a row for each point, with the parameters, `n` runs, their `clusters`, and
            the fits `zipf_tail`, `zipf` and `zipf_without_largest`, each with its `_ci_low`, `_ci_high` and
            `_caution`.

        Examples:
            >>> from conurb.models import grow
            >>> archive = Archive("pooled")
            >>> run_id = archive.add_observed("Town", grow("sgm", cells=300, size=50), ["zipf"])
            >>> archive.zipf_pooled().select(["city", "n"]).to_pylist()
            [{'city': 'Town', 'n': 1}]
        """
        return self._statistics("zipf_pooled", sweep)

    def find_run(self, run_id: str) -> dict[str, Any]:
        """Look up one run.

        Args:
            run_id: Its id, or enough of the start to tell it from the others.

        Returns:
            Its row of the `runs` view.

        Raises:
            InputError: No run has that id, or several start so.

        Examples:
            >>> from conurb.models import grow
            >>> archive = Archive("cities")
            >>> run_id = archive.add_observed("Town", grow("dla", cells=100), ["area"])
            >>> archive.find_run(run_id[:8])["area"]
            100
        """
        found = []
        if re.fullmatch(r"[0-9a-f]+", start := run_id.strip().lower()):
            found = self.sql("FROM runs WHERE starts_with(run_id, ?) LIMIT 2", [start]).to_pylist()
        if not found:
            raise InputError(
                f'{self.location} has no run {run_id!r}. List some: conurb sql "SELECT run_id, model FROM runs"'
            )
        if len(found) > 1:
            raise InputError(f"Several runs start with {run_id!r}. Give more of the id.")
        return found[0]

    def find_sweep(self, sweep: str) -> str:
        """Look up one sweep.

        Args:
            sweep: Its name, its id or the start of that. Of several sweeps with one name, the latest is meant.

        Returns:
            Its whole id, as in the `sweeps` view.

        Raises:
            InputError: No sweep matches, or several ids start so.

        Examples:
            >>> Archive("new", missing_ok=True).find_sweep("pilot")
            Traceback (most recent call last):
            conurb.models.errors.InputError: Unknown sweep 'pilot'. Choose from: none.
        """
        if not isinstance(sweep, str):
            raise InputError(f"Give a sweep's id or name, such as sweep.id, not {sweep!r}.")
        rows = self.sql("SELECT sweep_id, name FROM _sweeps ORDER BY submitted_at DESC").to_pylist()
        named = [row["sweep_id"] for row in rows if row["name"] == sweep][:1]
        found = named or [row["sweep_id"] for row in rows if row["sweep_id"].startswith(sweep)]
        if len(found) > 1:
            raise InputError(f"Several sweeps start with {sweep!r}. Give more of the id.")
        if not found:
            raise unknown_name("sweep", sweep, {value for row in rows[:20] for value in row.values()})
        return found[0]

    def regrow(self, run_id: str, model: str | Model | None = None) -> Pattern:
        """Get a stored city back. A simulated one is grown again from its seed, and checked against its measures.

        Args:
            run_id: The run's id, or the start of it.
            model: Your own model or its file, if it is not installed.

        Returns:
            The city.

        Raises:
            InputError: There is no such run, or the model is absent or has another version.
            ConurbError: The city came out differently, or a map that it needs is missing or damaged.

        Examples:
            >>> from conurb.models import grow
            >>> archive = Archive("cities")
            >>> len(archive.regrow(archive.add_observed("Town", grow("dla", cells=100), ["area"])))
            100
        """
        from .regrow import regrow

        return regrow(self.folder.store, self.find_run(run_id), model)

    def add_observed(
        self,
        city: str,
        pattern: Pattern,
        measures: Selection = None,
        options: Mapping[str, Any] | None = None,
        snapshots: Iterable[int] = (),
        *,
        date: int | None = None,
    ) -> str:
        """Measure a real city and store it beside the simulated ones, as a run of the model `observed`.

        Args:
            city: The name to store it under.
            pattern: Its cells, from `read_map` or `Pattern.from_mask`.
            measures: Their names, or your own Measure objects or files. By default, the usual ones.
            options: Measuring options, as `measure` takes them.
            snapshots: Numbers of cells at which to measure it as well, if it has a history.
            date: Its year, or its place in a series.

        Returns:
            Its run_id. Storing the same city again gives the same id, and no second row.

        Examples:
            >>> import numpy as np
            >>> from conurb.models import Pattern
            >>> archive = Archive("observed")
            >>> run_id = archive.add_observed("Square", Pattern.from_mask(np.ones((4, 4), bool)), ["area"], date=2020)
            >>> archive.sql("SELECT city, map_date, area FROM runs").to_pylist()
            [{'city': 'Square', 'map_date': 2020, 'area': 16}]
        """
        from .observed import add_observed

        return add_observed(self.folder, city, pattern, measures, options or {}, snapshots, date)

    def verify(self, *, repair: bool = False) -> Verification:
        """Read every file, and find those that are damaged, missing, doubled or left by a sync.

        Args:
            repair: Whether to put right what is found. Runs in stray files are taken in, doubled ones are kept
                once, and damaged files move to `damaged/`. Running the same sweeps again recomputes what was lost.

        Returns:
            What was found and repaired. Its `ok` says whether the archive can be used as it is.

        Raises:
            InputError: There is no archive at the location.

        Examples:
            >>> from conurb.models import grow
            >>> archive = Archive("cities")
            >>> run_id = archive.add_observed("Town", grow("dla", cells=100), ["area"])
            >>> archive.verify().ok
            True
        """
        from .maintenance import verify

        found = verify(self.folder, repair)
        if found.ok:
            unfinished = self.sql("FROM sweeps WHERE done + failed < runs ORDER BY submitted_at").to_pylist()
            found.notes.extend(
                f"The sweep {row['name'] or row['sweep_id']!r} has {row['done']:,} of its {row['runs']:,} runs. "
                "Unless it is still running, run it again to complete it."
                for row in unfinished
            )
        return found

    def merge(self, source: "Archive | str | os.PathLike[str]") -> Merge:
        """Add what another archive holds and this one lacks. Safe to repeat, also after an interruption.

        Args:
            source: The other archive or its location. It is only read.

        Returns:
            How many runs it holds and how many were new here, with any warnings. Those are also issued.

        Raises:
            InputError: There is no such archive, or a run that both hold is another city there.
            ConurbError: A file of either archive is at fault. `verify` says more.

        Examples:
            >>> from conurb.models import grow
            >>> run_id = Archive("laptop").add_observed("Town", grow("dla", cells=100), ["area"])
            >>> Archive("office").merge("laptop").added
            1
        """
        from .merging import count_runs, merge

        other = source if isinstance(source, Archive) else Archive(source)
        before = count_runs(self.folder)
        cautions = merge(other.folder, self.folder)
        for caution in cautions:
            warnings.warn(caution, stacklevel=2)
        return Merge(other.location, count_runs(other.folder), count_runs(self.folder) - before, cautions)

    @property
    def columns(self) -> views.Columns:
        """The names of the parameters, measures and options that `runs` has."""
        retrying(self._session.refresh)
        return self._session.columns

    @property
    def _session(self) -> "Session":
        if not hasattr(self._local, "session"):
            from .session import Session

            self._local.session = Session(self.folder, when_empty=self._check_location)
        return self._local.session

    def open_session(self) -> None:
        """Spare this thread's first query the wait for DuckDB. For the rest of conurb. Not public."""
        _ = self._session

    def _check_location(self) -> None:
        if self._missing_ok:
            return
        try:
            self.folder.require()
        except InputError as error:
            if self._missing_ok is False:
                raise
            # Blamed on the caller's line, or Python would show it only once however often a cell is run.
            frames = (
                frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
            )
            level = 1 + len(list(itertools.takewhile(lambda name: name.startswith("conurb."), frames)))
            warnings.warn(f"{error} Until then it reads as empty.", stacklevel=level)

    def _statistics(self, view: str, sweep: str | None) -> pa.Table:
        source = "_runs" if sweep is None else views.runs_of_sweep(self.find_sweep(sweep))

        def query(columns: views.Columns) -> str:
            keys = ["model", *map(views.quote, columns.parameters), "point_id"]
            if view == "summary":
                keys.append(f"list_position([{', '.join(map(views.literal, columns.measures))}], measure)")
            return f"FROM ({views.statistics(view, columns, source)}) ORDER BY {', '.join(keys)}"

        return self._session.query(query)
