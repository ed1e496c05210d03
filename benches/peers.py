"""The peers, each in its fastest honest form: its CSV reader with a space as separator.

    peers.py PEER WORK FOLDER [OUTPUT]

Each prints rows of `name,count,bytes`. Imports are local, so that a peer pays only for its own.
"""

import sys
from collections.abc import Iterable, Sequence

# The time holds a space, so a CSV reader sees it as two columns.
COLUMNS = (
    "bucket_owner bucket time zone remote_ip requester request_id operation key request_uri status error_code "
    "bytes_sent object_size total_time_ms turnaround_time_ms referrer user_agent version_id host_id "
    "signature_version cipher_suite auth_type host_header tls_version access_point_arn acl_required source_region"
).split()
NUMBERS = {"status", "bytes_sent", "object_size", "total_time_ms", "turnaround_time_ms"}
QUERIES = {
    "usage": "SELECT bucket, count(*) AS n, sum(bytes_sent) AS b FROM logs GROUP BY bucket",
    "top": "SELECT remote_ip, count(*) AS n, sum(bytes_sent) AS b FROM logs GROUP BY remote_ip "
    "ORDER BY b DESC NULLS LAST LIMIT 10",
}
TIME_FORMAT = "[%d/%b/%Y:%H:%M:%S"

Rows = Iterable[Sequence[object]]


def duckdb_rows(work: str, folder: str, output: str) -> Rows:
    import duckdb

    types = {name: "BIGINT" if name in NUMBERS else "VARCHAR" for name in COLUMNS}
    options = f"delim=' ', quote='\"', escape='', header=false, auto_detect=false, nullstr='-', columns={types}"
    source = f"read_parquet('{folder}')" if work.startswith("parquet-") else f"read_csv('{folder}/*', {options})"
    duckdb.sql("SET enable_progress_bar = false")
    duckdb.sql(f"CREATE VIEW logs AS FROM {source}")
    if work != "convert":
        return duckdb.execute(QUERIES[work.removeprefix("parquet-")]).fetchall()
    typed = f"SELECT * EXCLUDE (zone) REPLACE (strptime(time, '{TIME_FORMAT}') AS time) FROM logs"
    duckdb.sql(f"COPY ({typed}) TO '{output}' (FORMAT parquet, COMPRESSION zstd)")
    return []


def polars_rows(work: str, folder: str, output: str) -> Rows:
    import polars as pl

    schema = {name: pl.Int64() if name in NUMBERS else pl.String() for name in COLUMNS}
    logs = pl.scan_csv(f"{folder}/*", separator=" ", has_header=False, null_values="-", schema=schema)
    if work != "convert":
        return list(pl.SQLContext(logs=logs).execute(QUERIES[work], eager=False).collect(engine="streaming").rows())
    logs.drop("zone").with_columns(pl.col("time").str.to_datetime(TIME_FORMAT)).sink_parquet(output, compression="zstd")
    return []


def chdb_rows(work: str, folder: str, _: str) -> Rows:
    import chdb

    structure = ", ".join(f"`{name}` {'Nullable(Int64)' if name in NUMBERS else 'String'}" for name in COLUMNS)
    settings = "format_csv_delimiter=' ', format_csv_null_representation='-', "
    settings += "input_format_csv_allow_whitespace_or_tab_as_delimiter=1"
    query = QUERIES[work].replace("logs", f"file('{folder}/*', CSV, '{structure}')")
    return [line.split("\t") for line in str(chdb.query(f"{query} SETTINGS {settings}", "TSV")).splitlines()]


def spark_rows(work: str, folder: str, _: str) -> Rows:
    """Plain Spark SQL with a regular expression, as its users write it. Run it with spark-submit."""
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()
    spark.read.text(folder).createTempView("lines")
    pattern = r'^\\S+ (\\S+) \\[[^\\]]+\\] \\S+ \\S+ \\S+ \\S+ \\S+ "[^"]*" \\S+ \\S+ (\\S+) '
    bucket, sent = (f"regexp_extract(value, '{pattern}', {group})" for group in (1, 2))
    spark.sql(f"SELECT {bucket} AS bucket, try_cast({sent} AS BIGINT) AS bytes_sent FROM lines").createTempView("logs")
    return [tuple(row) for row in spark.sql(QUERIES[work]).collect()]


def main() -> None:
    peer, work, folder, output = [*sys.argv[1:], ""][:4]
    run = {"duckdb": duckdb_rows, "polars": polars_rows, "chdb": chdb_rows, "spark": spark_rows}[peer]
    for row in run(work, folder, output):
        print(*row, sep=",")


if __name__ == "__main__":
    main()
