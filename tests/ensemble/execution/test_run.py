import os
import subprocess
import sys
from collections import Counter
from itertools import pairwise

import numpy as np
import psutil
import pytest

from conurb.ensemble import Archive, Sweep, run
from conurb.ensemble.execution.cluster import connect
from conurb.ensemble.execution.driver import Driver
from conurb.ensemble.execution.estimate import estimate
from conurb.ensemble.execution.job import Job
from conurb.ensemble.execution.plan import Plan
from conurb.ensemble.execution.precision import half_width, next_step
from conurb.ensemble.execution.workers import WorkerPool
from conurb.models import ConurbError, InputError, Layer, Model, Parameters, Pattern
from conurb.models._core.memory import machine_memory
from tests.ensemble.toys import SIDE, Scatter, results, scatter, store, undisturbed
from tests.support import ROOT, conurb, conurb_rows


def test_one_worker_two_workers_and_no_batch_give_identical_results(tmp_path, client):
    models = [{"model": "dla", "cells": 300}, {"model": "sgm", "size": 40, "cells": 200, "gamma": [2, 4]}]
    sweep = Sweep.from_dict({"models": models, "replicates": 25})
    run(sweep, tmp_path / "two", client)
    run(sweep, tmp_path / "one", workers=1)
    assert len(results(tmp_path / "two")) == 75
    assert results(tmp_path / "one") == results(tmp_path / "two") == undisturbed(tmp_path, sweep)


def test_a_rerun_computes_only_what_is_missing(tmp_path, client):
    diary = tmp_path / "diary"
    for replicates, computed, so_far in [(10, 10, 10), (10, 0, 10), (50, 40, 50), (20, 0, 50)]:
        outcome = run(scatter(replicates, diary=str(diary)), tmp_path / "a", client)
        assert (outcome.computed, outcome.reused) == (computed, replicates - computed)
        assert len(diary.read_text().splitlines()) == len(results(tmp_path / "a")) == so_far
        assert outcome.summary()["n"].to_pylist() == [replicates]


def test_measures_are_added_to_archived_runs_once(tmp_path, client):
    run(scatter(6), tmp_path / "a", client)
    more = scatter(6, ["area", "clusters"])
    assert [run(more, tmp_path / "a", client).computed for _ in range(2)] == [6, 0]
    assert results(tmp_path / "a") == undisturbed(tmp_path, more)


def test_a_sweep_stopped_early_covers_all_points_evenly():
    plan = Plan(scatter(1, share="0.1:0.5:0.1").contents.points)
    replicates = [1000, 1000, 1000, 200, 3000]
    for position, count in enumerate(replicates):
        plan.extend(position, np.zeros(count, dtype=bool))
    done = Counter()
    while done.total() < 0.3 * sum(replicates):
        for part in plan.next_slices(1.0)[0]:
            done[part.point] += len(part.replicates)
            plan.finished(part.point, len(part.replicates), len(part.replicates) * 0.01 * (1 + part.point))
    assert [done[position] / count for position, count in enumerate(replicates)] == pytest.approx(
        [0.3] * 5, abs=0.04
    )


def test_batches_follow_the_measured_time():
    plan = Plan(scatter(1).contents.points)
    plan.extend(0, np.arange(1000) % 2 == 0)
    (first,), _ = plan.next_slices(1.0)
    plan.finished(0, 1, 1 / 64)
    (second,), _ = plan.next_slices(1.0)
    assert (first.replicates, second.replicates) == ([1], list(range(3, 131, 2)))


def test_a_small_sweep_is_not_kept_waiting_by_a_large_one(tmp_path, client):
    driver = Driver(client, print)
    large, small = (
        Job(scatter(n, pause=0.02, share=share), Archive(tmp_path)) for n, share in [(5000, 0.3), (20, 0.4)]
    )
    driver.add(large)
    driver.step()
    driver.add(small)
    while small not in driver.step():
        pass
    driver.remove(large)
    assert 0 < large.computed < 1000
    assert len(results(tmp_path)) == 20 + large.computed


def test_until_stops_at_the_same_point_whatever_the_workers_and_the_archive(tmp_path, client):
    settings = {"until": {"area": 1.5}, "max_replicates": 200}
    sweep = scatter(None, share=[0.002, 0.06, 0.5], settings=settings)
    store(tmp_path / "fuller", scatter(500, share=0.06))
    two = run(sweep, tmp_path / "a", client)
    one = run(sweep, tmp_path / "fuller", workers=1)
    easy, middle, hard = two.summary().to_pylist()
    assert [row["n"] for row in one.summary().to_pylist()] == [easy["n"], middle["n"], hard["n"]]
    assert easy["n"] == 30 < middle["n"] < hard["n"] == 200
    assert middle["ci_high"] - middle["mean"] <= 1.5
    assert two.imprecise == {hard["point_id"]: "capped"}
    assert run(sweep, tmp_path / "a", client).computed == 0


def test_until_gives_up_on_an_undefined_measure(tmp_path, client):
    outcome = run(scatter(3, share=1, settings={"until": "zipf:0.1"}), tmp_path, client)
    assert (outcome.computed, list(outcome.imprecise.values())) == (3, ["undefined"])


def test_until_is_not_satisfied_by_equal_values_or_by_a_few_defined_ones():
    assert next_step({"x": np.ones(30)}, {"x": 0.02}, 30, 30, 10_000) == 120
    assert next_step({"x": np.ones(150)}, {"x": 0.02}, 150, 30, 10_000) == "reached"
    assert next_step({"x": np.arange(10.0)}, {"x": 99}, 30, 30, 10_000) == 90


def test_a_dry_run_reports_a_model_that_fails(tmp_path):
    broken = Model("broken", Scatter, lambda *_: 1 / 0)
    with pytest.raises(ConurbError, match="ZeroDivisionError"):
        estimate(Sweep(broken), Archive(tmp_path))


def test_a_models_file_travels_with_its_helpers(tmp_path, client):
    (tmp_path / "beside_the_model.py").write_text(
        "import functools\n@functools.cache\ndef limit(): return 7\n"
    )
    source = (ROOT / "examples/eden.py").read_text().replace("parameters.cells:", "limit():")
    (tmp_path / "mine.py").write_text(f"from beside_the_model import limit\n{source}")
    sweep = Sweep(str(tmp_path / "mine.py"), replicates=2, measures=["area"])
    (tmp_path / "mine.py").unlink()  # as for workers on other machines
    assert run(sweep, tmp_path / "a", client).summary()["mean"].to_pylist() == [7]


def test_what_is_no_client_is_refused(tmp_path, client):
    with pytest.raises(InputError, match=r"Client\(cluster\)"):
        run(scatter(1), tmp_path, client.cluster)


def coverage(draw, truth, target, trials, generator):
    """How often the interval at the stopping point holds the truth."""
    hits = 0
    for _ in range(trials):
        values, step = np.empty(0), 30
        while isinstance(step, int):
            values = np.concatenate([values, draw(generator, step - len(values))])
            step = next_step({"x": values}, {"x": target}, len(values), 30, 10_000)
        hits += abs(values.mean() - truth) <= half_width(values)
    return hits / trials


def test_until_keeps_its_coverage():
    found = coverage(lambda generator, n: generator.normal(size=n), 0, 0.2, 2000, np.random.default_rng(0))
    assert found == pytest.approx(0.95, abs=0.02)


def test_a_map_reaches_each_worker_once(tmp_path, client):
    ground = Layer(np.ones((SIDE, SIDE), dtype=bool))
    run(
        scatter(30, pause=0.02, share=[0.2, 0.3], ground=ground, diary=str(tmp_path / "d")),
        tmp_path / "a",
        client,
    )
    copies = {(line.split()[0], line.split()[3]) for line in (tmp_path / "d").read_text().splitlines()}
    assert len(copies) == len({process for process, _ in copies}) == 2
    assert not any(client.run(lambda dask_worker: [n for n in dask_worker.plugins if "conurb" in n]).values())


def test_runs_that_need_most_of_the_machine_go_one_at_a_time(tmp_path, client):
    sweep = scatter(6, pause=0.2, need=int(0.6 * machine_memory()), diary=str(tmp_path / "d"))
    run(sweep, tmp_path / "a", client)
    spans = sorted(np.loadtxt(tmp_path / "d")[:, 1:3].tolist())
    assert len(spans) == 6
    assert all(first[1] <= second[0] for first, second in pairwise(spans))
    with pytest.raises(InputError, match="the largest worker has"):
        run(scatter(1, need=2 * machine_memory()), tmp_path / "b", client)
    with pytest.raises(InputError, match="this machine has"):
        run(scatter(1, need=2 * machine_memory()), tmp_path / "b")
    assert not (tmp_path / "b").exists()


def test_the_local_cluster_listens_on_loopback_only_and_leaves_nothing():
    def family():
        return {psutil.Process(), *psutil.Process().children(recursive=True)}

    def listening():
        return {c.laddr for process in family() for c in process.net_connections() if c.status == "LISTEN"}

    before, known = family(), listening()
    with connect(workers=1):
        assert {address.ip for address in listening() - known} == {"127.0.0.1"}
    assert family() == before


def test_a_dry_run_counts_and_estimates_and_writes_nothing(tmp_path):
    archive = store(tmp_path, scatter(4, pause=0.05))
    files = sorted(tmp_path.rglob("*"))
    (found,) = estimate(scatter(100, pause=0.05), archive)
    assert (found.runs, found.to_run, found.lower_bound) == (100, 96, False)
    assert found.core_seconds >= 96 * 0.05
    assert found.disk_bytes > 0
    assert sorted(tmp_path.rglob("*")) == files


def test_the_commands_from_run_to_sql(tmp_path):
    (tmp_path / "stats.py").write_text("raise SystemExit('a stray file was imported')")
    for command in (["summary"], ["status"], ["sql", "FROM runs"]):
        assert conurb_rows(*command, cwd=tmp_path) == []
    done = conurb(
        "run", ROOT / "examples/eden.py", "cells=200,400", "--replicates", 4, "--name", "=1+1", cwd=tmp_path
    )
    assert "d_radial" in done.stdout
    assert all(line.startswith(("Sweep", "Means", *"012345678")) for line in done.stderr.splitlines()), (
        done.stderr
    )
    rows = conurb_rows("summary", "--measure", "area", cwd=tmp_path)
    assert [(row["cells"], row["n"], row["mean"]) for row in rows] == [(200, 4, 200), (400, 4, 400)]
    assert ",'=1+1,done,eden,2,8,8,0,0," in conurb("status", "--format", "csv", cwd=tmp_path).stdout
    query = "SELECT count(*) AS n, sum(area) AS n, 'NaN'::DOUBLE AS x FROM runs"
    assert conurb_rows("sql", query, cwd=tmp_path) == [{"n": 8, "n_1": 2400, "x": None}]


def test_a_script_needs_no_main_guard_and_may_define_its_model(tmp_path):
    script = (ROOT / "examples/eden.py").read_text() + (
        "from conurb.ensemble import Sweep, run\n"
        "print(run(Sweep(MODEL, {'cells': 50}, replicates=3, measures=['area']), 'a', workers=1).computed)\n"
    )
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, env=os.environ
    )
    assert (done.returncode, done.stdout) == (0, "3\n"), done.stderr


def test_a_worker_goes_on_under_a_profiler(tmp_path):
    def profiled(parameters, generator):
        sys.setprofile(lambda *_: None)
        return Pattern.from_mask(generator.random((5, 5)) < 0.5)

    sweep = Sweep(Model("profiled", Parameters, profiled), replicates=20, measures=["area"])
    assert run(sweep, tmp_path, workers=1).computed == 20


def test_an_error_outside_the_family_of_exceptions_ends_the_sweep(tmp_path):
    class Panic(BaseException):
        pass

    def panicking(parameters, generator):
        raise Panic("planted")

    with pytest.raises(ConurbError, match="Panic: planted"):
        run(Sweep(Model("panicking", Parameters, panicking), measures=["area"]), tmp_path, workers=1)


def test_the_workers_stay_counted_when_a_sweep_ends(client):
    pool = WorkerPool(client, print)
    pool.expect({"dla": 1})
    pool.update(now=True)
    pool.expect({})
    pool.update()
    assert pool.threads == 2
