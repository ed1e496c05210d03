"""DuckDB reads a store with no help, and gives the same answers."""

# ruff: noqa: E501

import shlex

import duckdb
import pytest
from conftest import rows, s3ledger

QUERIES = [
    "SELECT bucket, count(*), sum(bytes_sent), min(time), max(time), avg(total_time_ms) FROM logs GROUP BY bucket ORDER BY 1",
    "SELECT remote_ip, count(*) AS n FROM logs GROUP BY remote_ip HAVING count(*) > 100 AND min(status) = 200 ORDER BY n DESC",
    "SELECT Key, count(DISTINCT Remote_IP) AS Callers FROM Logs GROUP BY 1 ORDER BY callers DESC, key LIMIT 5",
    "SELECT count(*) FROM logs WHERE bytes_sent > (SELECT avg(bytes_sent) FROM logs)",
    "SELECT count(*) FROM logs WHERE remote_ip IN (SELECT remote_ip FROM logs WHERE status = 503)",
    "WITH daily AS (SELECT day, sum(bytes_sent) AS b FROM logs GROUP BY day) SELECT day, b - lag(b) OVER (ORDER BY day) FROM daily ORDER BY day",
    "WITH daily AS (SELECT day, count(*) AS n FROM logs GROUP BY day) SELECT day, sum(n) OVER (ORDER BY day) FROM daily ORDER BY day",
    "SELECT bucket, request_id FROM (SELECT bucket, request_id, row_number() OVER (PARTITION BY bucket ORDER BY time, request_id) AS r FROM logs) AS t WHERE r <= 2 ORDER BY 1, 2",
    "SELECT count(*) FROM logs WHERE time >= '2026-11-04 14:00:00' AND time < TIMESTAMP '2026-11-04 14:00:00' + INTERVAL 30 MINUTE",
    "SELECT count(*) FROM logs WHERE time BETWEEN DATE '2026-11-03' AND '2026-11-05T01:00:00Z' OR day = '2026-11-08'",
    "SELECT date_trunc('hour', time) AS h, count(*) FILTER (WHERE status >= 500) AS n FROM logs GROUP BY h ORDER BY n DESC, h LIMIT 3",
    "SELECT regexp_extract(key, '^(\\w+)/', 1) AS top, count_if(status = 200) - count(*), sum(bytes_sent) / count(*) FROM logs WHERE key LIKE '%/%' GROUP BY top ORDER BY top",
    "SELECT a.bucket, a.n, b.n AS failed FROM (SELECT bucket, count(*) AS n FROM logs GROUP BY 1) a LEFT JOIN (SELECT bucket, count(*) AS n FROM logs WHERE status = 503 GROUP BY 1) b ON a.bucket = b.bucket ORDER BY failed DESC, a.bucket",
    "SELECT error_code FROM logs WHERE status = 404 UNION SELECT operation FROM logs WHERE status IS NULL ORDER BY 1",
    "SELECT CASE WHEN status < 400 THEN 'ok' ELSE 'other' END AS kind, median(bytes_sent), quantile_disc(bytes_sent, 0.9) FROM logs GROUP BY kind ORDER BY kind",
    "SELECT bucket, count(*) * 1e2 / (SELECT count(*) FROM logs) FROM logs WHERE EXISTS (SELECT 1 FROM logs WHERE status = 503) GROUP BY bucket HAVING count(*) > (SELECT count(*) / 4.5 FROM logs) ORDER BY 1",
    "SELECT status, count(*), sum(1) FROM logs GROUP BY status HAVING sum(bytes_sent) >= 0 ORDER BY count(*) DESC, max(key), status",
    "SELECT quantile_cont(total_time_ms, 0.95), count(*) FROM logs",
    "SELECT bucket, quantile_cont(bytes_sent, 0.5) FILTER (WHERE status = 200) FROM logs GROUP BY bucket ORDER BY bucket",
    "WITH d AS (SELECT day, CASE WHEN day > (SELECT min(day) FROM logs) THEN count(*) END AS n FROM logs GROUP BY day) SELECT day, sum(n) OVER (ORDER BY day), avg(n) OVER (ORDER BY day) FROM d ORDER BY day",
    "SELECT operation, status, error_code, count(*), count(key), sum(object_size), avg(turnaround_time_ms), min(time), max(status) FROM logs GROUP BY ALL ORDER BY 1, 2, 3",
    "SELECT remote_ip AS a, sum(bytes_sent) / count(*) > 1000, count(*) AS n FROM logs GROUP BY a HAVING max(status) > 200 AND count(*) > 1 ORDER BY sum(bytes_sent) DESC, a LIMIT 10",
    "SELECT status >= 400 AS failed, bucket, count(*), min(bytes_sent) FROM logs GROUP BY 1, 2 ORDER BY 1, 2",
    "SELECT day, acl_required, sum(object_size), min(object_size) FROM logs WHERE status <> 200 GROUP BY ALL ORDER BY 1, 2",
    "SELECT day, sum(count(*)) OVER (ORDER BY day), avg(count(*)) OVER (ORDER BY day), rank() OVER (ORDER BY count(*) DESC) FROM logs GROUP BY day ORDER BY day",
    "WITH d AS (SELECT day, bucket, count(*) AS n FROM logs GROUP BY ALL) SELECT day, bucket, sum(n) OVER (ORDER BY day), count(*) OVER (PARTITION BY bucket ORDER BY day), row_number() OVER (PARTITION BY day ORDER BY n DESC, bucket) FROM d ORDER BY 1, 2",
    "SELECT min(length(key) - 100), min(strpos(key, 'zzz') - 1), sum(CASE WHEN status = 200 THEN 1000000 ELSE 0 END), sum(status * 1000000) FROM logs",
    "SELECT hour(time) AS hour, date(min(time)), date_diff('second', min(time), max(time)) FROM logs GROUP BY 1 ORDER BY 1",
    "WITH a AS (SELECT bucket, count(*) AS n FROM logs GROUP BY 1), b AS (SELECT bucket, count(key) AS n FROM logs WHERE status = 200 GROUP BY 1) SELECT a.bucket, a.n, b.n, b.n / a.n FROM a JOIN b ON a.bucket = b.bucket ORDER BY 1",
    "SELECT count(*), sum(bytes_sent), max(key) FROM logs WHERE status = 999",
    "SELECT count(*) FROM logs a JOIN logs b ON a.request_id = b.request_id",
    "WITH d AS (SELECT DISTINCT key FROM logs WHERE status = 503) SELECT count(*), sum(1) FROM logs JOIN d ON logs.key = d.key",
    "WITH d AS (SELECT DISTINCT bucket FROM logs WHERE status = 503) SELECT l.bucket, count(d.bucket), count(*) FROM logs l LEFT JOIN d ON l.bucket = d.bucket GROUP BY l.bucket ORDER BY 1",
    "SELECT count(*) FROM (SELECT DISTINCT key FROM logs WHERE status = 503) d RIGHT JOIN logs USING (key)",
    "SELECT bucket, string_agg(request_id, ',' ORDER BY time DESC, request_id), string_agg(DISTINCT operation, ' ' ORDER BY operation) FROM logs WHERE status >= 403 GROUP BY bucket ORDER BY bucket",
    "SELECT bucket, request_id FROM logs QUALIFY row_number() OVER (PARTITION BY bucket ORDER BY time DESC, request_id) <= 2 ORDER BY 1, 2 LIMIT 5",
    "SELECT request_id, rank() OVER (ORDER BY bytes_sent DESC) AS place FROM logs QUALIFY place <= 30 AND status = 200 ORDER BY 2, 1",
    "SELECT bucket, day FROM logs GROUP BY bucket, day QUALIFY row_number() OVER (PARTITION BY bucket ORDER BY count(*) DESC, day) = 1 ORDER BY 1",
    "SELECT avg(bytes_sent * 1000000000) FROM logs WHERE bytes_sent < 9000000000",
]


@pytest.fixture
def database():
    s3ledger("sync demo --store store")
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.sql("SET TimeZone = 'UTC'; CREATE VIEW logs AS FROM 'store/logs/day=*/*.parquet'")
    return connection


def plain(value):
    if hasattr(value, "isoformat"):
        return value.isoformat().replace("+00:00", "Z")
    return value if value is None or isinstance(value, str) else pytest.approx(float(value), rel=1e-12)


def test_the_glob_has_the_same_totals(database):
    theirs = database.sql(
        "SELECT bucket, count(*), sum(bytes_sent) FROM logs GROUP BY bucket ORDER BY 3 DESC"
    ).fetchall()
    assert theirs == [(row["bucket"], row["records"], row["bytes_sent"]) for row in rows("usage demo")]
    types = dict(zip(database.table("logs").columns, map(str, database.table("logs").types), strict=True))
    assert [types[name] for name in ("time", "status", "bytes_sent", "acl_required", "key")] == [
        "TIMESTAMP WITH TIME ZONE",
        "INTEGER",
        "BIGINT",
        "BOOLEAN",
        "VARCHAR",
    ]


@pytest.mark.parametrize("sql", QUERIES)
def test_ordinary_queries_give_duckdbs_answers(database, sql):
    ours = [
        [value if value is None or isinstance(value, str) else float(value) for value in row.values()]
        for row in rows(f"query {shlex.quote(sql)} store")
    ]
    assert ours and ours == [[plain(value) for value in row] for row in database.sql(sql).fetchall()]
