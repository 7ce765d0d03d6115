"""Notice a user's model that was edited without a new version, which would mix its old runs with new ones."""

import contextlib
import hashlib
import inspect
import json

import pyarrow as pa
import pyarrow.compute as pc

from ...models.errors import InputError
from ...models.registry import file_of
from ..sweep.sweep import Sweep
from .log import Log, retrying


def source_digests(sweep: Sweep) -> dict[str, str]:
    """For the sweep's provenance: a digest of each user's model, by name and version."""
    digests = {}
    for model in {
        point.model.name: point.model for point in sweep._points if not point.model.is_builtin
    }.values():
        with contextlib.suppress(OSError, TypeError):  # its source is not to be had
            source = inspect.getsource(model.grow).encode() if not (file := file_of(model)) else file[1]
            digests[f"{model.name} version {model.version}"] = hashlib.sha256(source).hexdigest()[:16]
    return digests


def edit_warnings(sweep: Sweep, sweeps: Log) -> list[str]:
    def recorded() -> list[dict[str, str]]:
        batches = [batch for part in sweeps.parts() for batch in sweeps.batches(part, ["provenance"])]
        return [json.loads(text).get("sources", {}) for batch in batches for text in batch[0].to_pylist()]

    digests = source_digests(sweep)
    earlier = retrying(recorded) if digests else []
    return [
        f"The code of {model} has changed since the archive's runs of it, which are used as they are. "
        "If it now grows other cities, raise its version."
        for model, digest in digests.items()
        if any(sources.get(model, digest) != digest for sources in earlier)
    ]


def require_same_cities(rows: pa.Table, runs: Log) -> None:
    """Before measures are added to stored runs, check that they were taken of the same cities."""
    rows = rows.filter(pc.field("fingerprint").is_valid()) if "fingerprint" in rows.column_names else rows[:0]
    if not len(rows):
        return
    new = {row["run_id"]: row for row in rows.select(["run_id", "model", "fingerprint"]).to_pylist()}
    for batch in (b for part in runs.parts() for b in runs.batches(part, ["run_id", "fingerprint"], 65536)):
        for old in batch.filter(pc.field("run_id").isin(list(new))).to_pylist():
            if old.get("fingerprint") not in (None, new[old["run_id"]]["fingerprint"]):
                raise InputError(
                    f"The model {new[old['run_id']]['model']!r} now grows another city for the stored run "
                    f"{old['run_id']}. Raise its version, and draw all randomness from its generator."
                )
