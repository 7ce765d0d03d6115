"""Which models, with which parameters, grow cities like a real one."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ....models.errors import InputError
from ....models.model import Model
from ....models.pattern import Pattern
from ....models.registry import calibrated_models, find_model
from ....stats.bayes.inference import LEVEL, MIN_RUNS, ReferenceTable, Rivals, ranking
from ....stats.bayes.summaries import COLUMNS, summaries
from ... import DEFAULT_ARCHIVE
from ...archive.archive import Archive
from ...archive.views import quote
from ...io.maps import name_of
from ...io.maps.dates import city_at
from ...io.maps.files import Paths
from ...sweep.sweep import Sweep
from ..runner import Runner
from ..study import Label, Row, read_city
from . import coarsening
from .priors import Candidate, candidates, value_at
from .result import Calibration, nearest_cities

if TYPE_CHECKING:
    from distributed import Client

MEASURES = ("area", *COLUMNS)
MIN_BUILT = 100
TEST_VERSION = 2
"""Part of a study's id, so that a result by an older test of fit is not taken for this one's."""
QUANTILES = {"median": 0.5, "ci90_low": 0.05, "ci90_high": 0.95}


@dataclass(frozen=True)
class Simulations:
    """One model's runs."""

    candidate: Candidate
    run_ids: list[str]
    measured: dict[str, NDArray]
    table: ReferenceTable


def calibrate(
    city: Pattern | Paths,
    models: Iterable[str | Model] | None = None,
    priors: Mapping[str, str] | None = None,
    *,
    samples: int = 1024,
    coarsen: int | None = None,
    at: int | None = None,
    connectivity: int = 4,
    seed: int = 0,
    name: str | None = None,
    archive: Archive | str | os.PathLike[str] = DEFAULT_ARCHIVE,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    notify: Callable[[str], None] | None = None,
    **reading: Any,
) -> Calibration:
    """Rank the models for a real city, estimate their parameters, and test whether any resembles it.

    Each model grows cities of the map's extent and built area, and their measures are compared with the
    real city's: approximate Bayesian computation.

    Args:
        city: A Pattern, or a map's file or files as for `read_map`.
        models: The models to try. By default, the built-in ones that are quick enough.
        priors: Spans or single values in place of the models' own, such as `{"sgm.gamma": "2..4"}`.
        samples: Cities to grow with each model.
        coarsen: The side of the blocks of cells that the map is cut into. By default, the least that leaves
            at most 256 blocks along a side and 10,000 built.
        at: The year at which to take a map of years.
        connectivity: The neighbours, 4 or 8, by which clusters are found.
        seed: Decides the runs.
        name: The city's name in the archive. By default its file's.
        archive: Where the runs and the results are stored.
        client: A Dask client to run on.
        workers: Or the number of local processes to start.
        scheduler: Or the address of a Dask scheduler.
        notify: Is told of each step. By default that is printed.
        **reading: The keywords of `read_map`, such as `built`.

    Returns:
        The ranking, the tests and the posteriors.

    Raises:
        InputError: If the city is too small, or a model or a prior cannot be matched to it.

    Examples:
        >>> from conurb.models import grow
        >>> town = grow("sgm", size=40, cells=200)
        >>> found = calibrate(town, ["sgm"], samples=64, workers=1, notify=lambda _: None)
        >>> [(row["model"], row["parameter"]) for row in found.posteriors]
        [('sgm', 'gamma')]
    """
    with Runner.of(archive, client, workers, scheduler, notify) as runner:
        whole = read_city(city, reading, runner.notify, year_asked=at is not None)
        name = name or ("city" if isinstance(city, Pattern) else name_of(city)) + f" {at}" * (at is not None)
        stage = whole if at is None else city_at(whole, at, reading.get("centre"))
        references = [models] if isinstance(models, str | Model) else list(models or calibrated_models())
        texts = {key: str(value) for key, value in (priors or {}).items()}
        return _calibrate(
            runner, Label(name, at), stage, references, texts, samples, coarsen, connectivity, seed
        )


def _calibrate(
    runner: Runner,
    label: Label,
    city: Pattern,
    references: Sequence[str | Model],
    priors: Mapping[str, str],
    samples: int,
    factor: int | None,
    connectivity: int,
    seed: int,
) -> Calibration:
    name, date = label
    coarse = coarsening.coarsen(city, factor)
    area, (rows, columns) = len(coarse.pattern), coarse.pattern.shape
    if area < MIN_BUILT:
        fix = "" if len(city) < MIN_BUILT else " once coarsened. Crop it to the city, or lower --coarsen"
        raise InputError(f"Calibration needs {MIN_BUILT} built cells, and this map has {area}{fix}.")
    chosen = candidates(coarse.pattern, references, priors)
    sweep = reference_sweep(f"calibrate {name}", chosen, references, area, samples, connectivity, seed)
    blocks = "" if coarse.block == (1, 1) else " in blocks of {} by {} cells".format(*coarse.block)
    runner.notify(f"{name}{blocks}: {area:,} built on a grid of {rows:,} by {columns:,}.")
    runner.complete(sweep)

    archive = runner.archive
    # Nodata only bars building. The simulated cities do not carry it, so the real one is measured without it.
    bare = Pattern.from_mask(coarse.pattern.mask, centre=coarse.pattern.centre)
    options = {"connectivity": connectivity}
    observed = archive.find_run(
        archive.add_observed(f"{name} (calibration)", bare, MEASURES, options, date=date)
    )
    simulated = [simulations(archive, sweep, candidate, area) for candidate in chosen]
    results = _infer(simulated, observed, area)
    settings = {"block": coarse.block, "grid": (rows, columns), "area": area, "connectivity": connectivity}
    settings |= {
        "test": TEST_VERSION,
        "samples": samples,
        "priors": {each.model.name: each.priors for each in chosen},
    }
    tables = {f"calibration_{table}": found for table, found in results.items()}
    study_id = runner.record("calibration", name, observed["run_id"], sweep, settings, tables)
    nearest = nearest_cities(
        archive, results["models"], area, {each.model.name: each.model for each in chosen}
    )
    return Calibration(study_id, name, coarse, connectivity, nearest=nearest, **results)


def reference_sweep(
    name: str,
    chosen: list[Candidate],
    references: Sequence[str | Model],
    area: int,
    samples: int,
    connectivity: int,
    seed: int,
) -> Sweep:
    if samples < MIN_RUNS:
        raise InputError(f"Calibration needs at least {MIN_RUNS} samples for each model, not {samples}.")
    named = {find_model(reference).name: reference for reference in references}
    blocks = [
        {
            "model": named[each.model.name],
            "parameters": each.matched | each.priors,
            "snapshots": [area] * bool(each.model.match_stage),
            **({"samples": samples, "replicates": 1} if each.spans else {"replicates": samples}),
        }
        for each in chosen
    ]
    shared = {
        "name": name[:200],
        "seed": seed,
        "measures": MEASURES,
        "options": {"connectivity": connectivity},
    }
    sweep = Sweep.from_dict(shared | {"models": blocks})
    staged = tuple(each.model.name for each in chosen if each.model.match_stage)
    sweep.contents = replace(sweep.contents, unwarned=staged)
    return sweep


def simulations(archive: Archive, sweep: Sweep, candidate: Candidate, area: int) -> Simulations:
    """A percolation run that never reaches the map's area is left out."""
    model = candidate.model.name
    source = "snapshots" if candidate.model.match_stage else "runs"
    rows = archive.sql(
        f"SELECT run_id, {', '.join(map(quote, [*COLUMNS, *candidate.spans]))} "
        f"FROM {source} JOIN sweep_runs USING (run_id) WHERE sweep_id = ? AND model = ? AND area = ? "
        "ORDER BY run_id",
        [sweep.id, model, area],
    )
    if len(rows) < MIN_RUNS:
        raise InputError(
            f"Only {len(rows)} distinct runs of {model} have the map's {area:,} cells, and {MIN_RUNS} are "
            "needed. Raise --samples, change its priors, or leave it out with --models."
        )
    values = {name: rows[name].cast(pa.float64()).to_numpy() for name in rows.column_names[1:]}
    found = summaries(values, area)
    if not np.isfinite(found).all():
        raise InputError(f"The cities of {model} do not lie on a lattice. Leave it out with --models.")
    table = ReferenceTable(candidate.shares(values, len(rows)), found)
    return Simulations(candidate, rows["run_id"].to_pylist(), values, table)


def _infer(simulated: list[Simulations], observed: Row, area: int) -> dict[str, list[Row]]:
    (city,) = summaries({name: np.array([observed[name]], dtype=float) for name in COLUMNS}, area)
    rivals = Rivals([each.table for each in simulated])
    probabilities, distances = rivals.compare(city)
    p_fits = [each.table.p_fit(city) for each in simulated]
    found: dict[str, list[Row]] = {"models": [], "posteriors": [], "draws": [], "checks": []}
    for rank, index in enumerate(ranking(p_fits, probabilities, distances), 1):
        each = simulated[index]
        model, p = each.candidate.model.name, p_fits[index]
        posterior = each.table.posterior(city, adjusted=p > LEVEL)
        found["models"].append(
            {"model": model, "rank": rank, "runs": len(each.table), "p_fit": p}
            | {"resembles": each.table.resembles(city)}
            | {"probability": float(probabilities[index]), "distance": float(distances[index])}
            | {"nearest_run": each.run_ids[posterior.runs[0]], "power": rivals.power(index, city)}
            | {"p_fit_overall": each.table.p_fit(city, overall=True)}
        )
        quantiles = posterior.quantiles(list(QUANTILES.values()))
        for column, (name, span) in enumerate(each.candidate.spans.items()):
            key: Row = {"model": model, "parameter": name}
            ends = {end: value_at(span, at) for end, at in zip(QUANTILES, quantiles[column], strict=True)}
            found["posteriors"].append(
                key | ends | {"prior": each.candidate.priors[name], "adjusted": p > LEVEL}
            )
            found["draws"] += [
                key
                | {
                    "run_id": each.run_ids[run],
                    "value": value_at(span, draw[column]),
                    "weight": float(weight),
                }
                for run, draw, weight in zip(posterior.runs, posterior.draws, posterior.weights, strict=True)
            ]
        near = each.table.posterior(city, adjusted=False).runs
        found["checks"] += [
            _check(model, name, observed[name], each.measured[name][near]) for name in COLUMNS
        ]
    return found


def _check(model: str, measure: str, observed: float | None, simulated: NDArray) -> Row:
    defined = simulated[~np.isnan(simulated)].tolist()
    ends = {"nearest_min": min(defined, default=None), "nearest_max": max(defined, default=None)}
    return {"model": model, "measure": measure, "observed": observed, **ends}
