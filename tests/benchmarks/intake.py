"""python intake.py SIZE:RUNS ...

How fast one scheduler and writer take in batches from workers that answer at once with full rows. It prints a line
of JSON for each size of batch. The Python of release 1.0.0 can run it too, so that the two can be compared.
"""

import dataclasses
import functools
import importlib
import json
import sys
import tempfile
import time

import dask
import numpy as np
import pyarrow as pa
from distributed import Client, LocalCluster

from conurb.ensemble import Archive, Sweep, run
from conurb.ensemble.execution import batch, job, plan

IS_FIRST_RELEASE = hasattr(batch, "pack")
PARAMETERS = {"cells": 31_000}
REAL_RUNS = 200


def simulate():
    """Make this worker answer with copies of real rows, encoded beforehand, under new ids."""
    module = importlib.import_module(
        f"conurb.ensemble.execution.{'delivery' if IS_FIRST_RELEASE else 'plugin'}"
    )
    run_batch, real = module.run_batch, []

    def grow(payload, order):
        (part,) = order.slices
        part = dataclasses.replace(part, replicates=list(range(REAL_RUNS)))
        packed = run_batch(payload, dataclasses.replace(order, slices=[part], patience=1e9)).packed_rows
        if IS_FIRST_RELEASE:
            return pa.ipc.open_stream(packed).read_all()
        from conurb.ensemble.archive.splicing import whole_rows

        return whole_rows([packed])

    @functools.cache
    def prepared(count, first):
        rows = real[0].take(np.arange(first, first + count) % REAL_RUNS)
        if IS_FIRST_RELEASE:
            return rows, batch.pack
        packed = batch.PackedRuns.of(rows)

        def pack(flat):
            return dataclasses.replace(packed, flat=flat.to_batches()[0].serialize().to_pybytes())

        return rows.drop_columns(["cluster_sizes", "snapshots", "profiles"]), pack

    def answer(payload, order):
        (part,), count = order.slices, len(order)
        if not real:
            real.append(grow(payload, order))
        rows, pack = prepared(count, part.replicates[0] // count * count % REAL_RUNS)
        rows = rows.set_column(0, "run_id", pa.array([f"{hash((r, 1)):020x}" for r in part.replicates]))
        rows = rows.set_column(3, "replicate", pa.array(part.replicates))
        return batch.Result(pack(rows), [(part.point, count, 1e-6 * count)])

    module.run_batch = answer


def seconds(work):
    """By the clock, and on the CPU of this process, which holds the driver, the scheduler and the writer."""
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - start


def store(client, runs):
    with tempfile.TemporaryDirectory() as folder:
        sweep = Sweep("dla", PARAMETERS, replicates=runs)
        return seconds(lambda: run(sweep, Archive(folder), client, progress=False))


def main():
    job.COMMIT_SECONDS = 60  # commits go by size, as they do at full speed, also when the machine is busy
    dask.config.set({"distributed.worker.profile.enabled": False})  # as on conurb's own workers
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    # Enough threads that the scheduler's work sets the pace, and not the delay of each message.
    with LocalCluster(n_workers=1, threads_per_worker=32, **options) as cluster, Client(cluster) as client:
        client.run(simulate)
        store(client, 1)
        waited, idle = seconds(lambda: time.sleep(5))
        for case in sys.argv[1:]:
            plan.MAX_BATCH_RUNS, runs = map(int, case.split(":"))
            wall, cpu = store(client, runs)
            # Dask's timers tick on while a busy machine keeps this process waiting.
            cpu -= idle / waited * max(wall - cpu, 0)
            print(
                json.dumps({"size": plan.MAX_BATCH_RUNS, "wall": wall / runs, "cpu": cpu / runs}), flush=True
            )


if __name__ == "__main__":
    main()
