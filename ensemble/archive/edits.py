"""Notice a user's model or measure that was edited without a new version, which would mix its old runs with new ones.

A sweep's provenance has, by name and version, the digest of the code under `sources`. Code that the archive
has not met before is also under `new_code`, with the earlier digests that left no run and no longer count.
"""

import json
import re
from collections import defaultdict
from typing import Any

import pyarrow as pa

from ...models.errors import InputError
from ...models.model import Model
from ...stats.measures.own import Measure
from ..sweep.code import code_digest
from ..sweep.sweep import Sweep
from .folder import Folder
from .log import Log
from .store import retrying

_MEASURE = "the measure "


def code_provenance(sweep: Sweep, folder: Folder) -> dict[str, Any]:
    """For a sweep that is about to compute runs."""
    sources = _digests(sweep)
    recorded = _recorded(folder.sweeps) if sources else {}
    new = [model for model, digest in sources.items() if digest not in recorded.get(model, ())]
    stored = _stored(folder) if any(model in recorded for model in new) else set()
    new_code = {model: [] if model in stored else sorted(recorded.get(model, ())) for model in new}
    maps = {"maps": sweep.contents.map_names} if sweep.contents.map_names else {}
    return {"sources": sources} | maps | ({"new_code": new_code} if new_code else {})


def edit_warnings(sweep: Sweep, folder: Folder) -> list[str]:
    digests = _digests(sweep)
    recorded = _recorded(folder.sweeps) if digests else {}
    edited = [model for model, digest in digests.items() if recorded.get(model, set()) - {digest}]
    stored = _stored(folder) if edited else set()
    return [
        f"The archive has runs of {model} from other code. They are used as they are, and averaged with new "
        "ones. If it now gives other results, raise its version."
        for model in edited
        if model in stored
    ]


def merge_warnings(source: Folder, target: Folder) -> list[str]:
    """Of models whose code differs between two archives. Refuses if their runs show that it matters."""
    theirs, ours = _recorded(source.sweeps), _recorded(target.sweeps)
    edited = {model for model in theirs.keys() & ours.keys() if theirs[model] - ours[model]}
    if not (edited and (edited := edited & _stored(source) & _stored(target))):
        return []
    for part in source.runs.parts():
        for rows in source.runs.batches(part, ["run_id", "model", "model_version", "fingerprint"], 65536):
            rows = rows.filter(
                [_key(row["model"], row["model_version"]) in edited for row in rows.to_pylist()]
            )
            if changed := _another_city(rows, target.runs):
                raise InputError(
                    f"The run {changed['run_id']} is another city in {source.location} than in "
                    f"{target.location}, as the code of {changed['model']!r} differs. Give one of the two "
                    "models a new name or version and run it again, or keep the archives apart."
                )
    return [
        f"The runs of {model} in {source.location} come from other code than those in {target.location}, "
        "and are now averaged with them."
        for model in sorted(edited)
    ]


def require_same_cities(rows: pa.Table, runs: Log) -> None:
    """Before measures are added to stored runs, check that they were taken of the same cities."""
    if changed := _another_city(rows, runs):
        raise InputError(
            f"The model {changed['model']!r} now grows another city for the stored run "
            f"{changed['run_id']}. Raise its version, and draw all randomness from its generator."
        )


def _another_city(rows: pa.Table, runs: Log) -> dict[str, Any] | None:
    """The first of `rows` whose cells differ from those of the stored run."""
    rows = rows.filter(rows["fingerprint"].is_valid()) if "fingerprint" in rows.column_names else rows[:0]
    if not len(rows):
        return None
    import pyarrow.compute as pc  # slow to import, and workers need none of it

    new = {row["run_id"]: row for row in rows.select(["run_id", "model", "fingerprint"]).to_pylist()}
    for batch in (b for part in runs.parts() for b in runs.batches(part, ["run_id", "fingerprint"], 65536)):
        for old in batch.filter(pc.field("run_id").isin(list(new))).to_pylist():
            if old.get("fingerprint") not in (None, new[old["run_id"]]["fingerprint"]):
                return new[old["run_id"]]
    return None


def _key(model: str, version: int) -> str:
    return f"{model} version {version}"


def _digests(sweep: Sweep) -> dict[str, str]:
    models = {point.model.name: point.model for point in sweep.contents.points}.values()
    things: dict[str, Model | Measure] = {_key(m.name, m.version): m for m in models if not m.is_builtin}
    things |= {_key(_MEASURE + m.name, m.version): m for m in sweep.contents.own_measures}
    return {key: digest for key, thing in things.items() if (digest := code_digest(thing))}


def _recorded(sweeps: Log) -> dict[str, set[str]]:
    """The digests of the code that may have grown each model's runs."""

    def read() -> list[dict[str, Any]]:
        batches = (b for part in sweeps.parts() for b in sweeps.batches(part, ["submitted_at", "provenance"]))
        return [row for batch in batches for row in batch.to_pylist()]

    digests: dict[str, set[str]] = defaultdict(set)
    for row in sorted(retrying(read), key=lambda row: row["submitted_at"]):
        provenance = json.loads(row["provenance"])
        for model, digest in provenance.get("sources", {}).items():
            digests[model].difference_update(provenance.get("new_code", {}).get(model, ()))
            digests[model].add(digest)
    return dict(digests)


def _stored(folder: Folder) -> set[str]:
    """The models and the users' measures that have runs."""

    def read() -> set[str]:
        keys, logs = ["model", "model_version", "measured"], (folder.runs, folder.additions)
        batches = (batch for log in logs for part in log.parts() for batch in log.batches(part, keys, 65536))
        found = set()
        for row in (row for batch in batches for row in batch.group_by(keys).aggregate([]).to_pylist()):
            found.add(_key(row["model"], row["model_version"]))
            found.update(
                _key(_MEASURE + name, v) for name, v in re.findall(r"(\w+)\.v(\d+)", row["measured"])
            )
        return found

    return retrying(read)
