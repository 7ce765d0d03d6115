"""The console reads the archive and does nothing else."""

import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from conurb.ensemble import Archive
from conurb.ensemble.archive.console import read_only_sql
from conurb.ensemble.archive.views import SCHEMA_QUERY
from conurb.models.errors import InputError

from .archives import add, sgm


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_every_view_reads_as_it_does_outside(archive):
    for view in set(archive.sql(SCHEMA_QUERY)["view"].to_pylist()):
        query = f"SELECT count(COLUMNS(*)) FROM {view}"
        assert read_only_sql(archive, query).table.to_pylist() == archive.sql(query).to_pylist(), view


@pytest.mark.parametrize(
    "query",
    [
        "COPY (SELECT 1) TO '{folder}/new.csv'",
        "WITH x AS (COPY (SELECT 1) TO '{folder}/new.csv') SELECT 1",
        "WITH x AS (COPY (SELECT 1) TO '{archive}/format.json') SELECT 1",
        "FROM query('COPY (SELECT 1) TO ''{folder}/new.csv''')",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{folder}/new.csv'",
        "FROM enable_logging(storage = 'file', storage_path = '{folder}/log')",
        "ATTACH '{folder}/new.db'",
        "EXPORT DATABASE '{folder}'",
        "FROM read_text('{folder}/private.csv')",
        "FROM '{folder}/private.csv'",
        "FROM glob('{folder}/*')",
        "SET enable_external_access = true",
        "PRAGMA memory_limit = '100GB'",
        "SELECT 1; DROP VIEW runs",
        "CREATE TABLE kept AS SELECT 1",
        "LOAD '{folder}/private.csv'",
        "-- nothing",
    ],
)
def test_refused(archive, tmp_path, query):
    (tmp_path / "private.csv").write_text("a\nconfidential\n")
    before = files(tmp_path), files(archive.location)
    with pytest.raises(InputError) as refusal:
        read_only_sql(archive, query.format(folder=tmp_path, archive=archive.location))
    assert "confidential" not in str(refusal.value)
    assert (files(tmp_path), files(archive.location)) == before


def test_no_network(archive):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        for query in (f"FROM read_csv('{url}/a.csv')", f"INSTALL httpfs FROM '{url}'"):
            with pytest.raises(InputError):
                read_only_sql(archive, query)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_limits_on_rows_and_bytes(archive):
    for rows, cut in [(0, False), (2048, False), (2049, True), (10**12, True)]:
        result = read_only_sql(archive, f"FROM range({rows})", max_rows=2048)
        assert (len(result.table), result.cut) == (min(rows, 2048), cut)
    result = read_only_sql(archive, "SELECT repeat('x', 1000) FROM range(5000)", max_bytes=100_000)
    assert result.cut and 0 < result.table.nbytes <= 100_000
    with pytest.raises(InputError, match="One row is larger"):
        read_only_sql(archive, "SELECT repeat('x', 200000)", max_bytes=100_000)
    with pytest.raises(InputError, match="longer than the limit"):
        read_only_sql(archive, "SELECT 1" + " " * 100_000)


@pytest.mark.parametrize(
    ("query", "limits", "message"),
    [
        # One call of a function, which DuckDB's own interrupt would wait for.
        ("SELECT levenshtein(repeat('a', 300000), repeat('b', 300000))", {"seconds": 0.5}, "0.5 s"),
        (
            "SELECT length(repeat('x', 1500000000 + range)) FROM range(1)",
            {"memory": 10**8},
            "100 MB of memory",
        ),
        ("SELECT count(DISTINCT hash(range)) FROM range(100000000)", {"memory": 10**8}, "100 MB of memory"),
    ],
)
def test_a_query_past_a_limit_is_stopped_and_the_next_one_runs(archive, query, limits, message):
    with pytest.raises(InputError, match=message):
        read_only_sql(archive, query, **limits)
    assert read_only_sql(archive, "SELECT 1 AS a").table.to_pylist() == [{"a": 1}]


def test_no_query_leaves_state_for_the_next(archive):
    def after_seeding():
        read_only_sql(archive, "SELECT setseed(0.5)")
        return read_only_sql(archive, "SELECT random() AS r").table["r"][0].as_py()

    assert after_seeding() != after_seeding()


def test_it_sees_new_runs_and_serves_several_threads(tmp_path):
    def count(_=None):
        return read_only_sql(Archive(tmp_path), "SELECT count(*) AS n FROM runs").table["n"][0].as_py()

    assert count() == 0
    add(tmp_path, sgm(1))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(count, range(3))) == [12] * 3
