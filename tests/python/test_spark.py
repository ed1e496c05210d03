"""The Spark job, on two executor processes, beside one machine."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pyspark
import pytest
from conftest import ROOT, line, s3ledger, upload_demo

RECORDS = "query 'SELECT * EXCLUDE (log_object) FROM logs ORDER BY time' --format csv"
CHARGES = "--by payer,day --requester-pays open-data --format csv"

# Lets the first task of each step do all its work, and then lose its reply.
FLAKY = """#!/bin/sh
order=$(cat)
reply=$(printf %s "$order" | {binary} "$@")
status=$?
for step in map reduce; do
    case $order in *'"step": "'$step'"'*) mkdir {marks}/$step 2>/dev/null && exit 9;; esac
done
printf '%s\\n' "$reply"
exit $status
"""


@pytest.fixture(autouse=True)
def spark_home(monkeypatch):
    monkeypatch.setenv("SPARK_HOME", os.path.dirname(pyspark.__file__))
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    Path("scratch").mkdir()


def submit(arguments, options="", script=ROOT / "spark/s3ledger_spark.py", status=0):
    settings = "--conf spark.ui.enabled=false --conf spark.s3ledger.taskBytes=300000 "
    settings += f"--conf spark.s3ledger.scratch=scratch {options}"
    call = f"spark-submit --master 'local-cluster[2,1,1024]' {settings} {script} {arguments}"
    ended = subprocess.run(shlex.split(call), capture_output=True, text=True, check=False)
    assert ended.returncode == status, ended.stderr[-3000:]
    return ended


def flaky_binary():
    shutil.rmtree("marks", ignore_errors=True)
    Path("marks").mkdir()
    Path("s3ledger").write_text(FLAKY.format(binary=shutil.which("s3ledger"), marks=Path("marks").resolve()))
    Path("s3ledger").chmod(0o755)
    return "--files s3ledger"


def hard_cases():
    """Copies of lines in a far task, tiers that fill over the month, and a day too large for one task."""
    Path("more").mkdir()
    Path("more/copies").write_text("".join(path.read_text() for path in sorted(Path("demo/").rglob("2026-*"))[::9]))
    Path("more/tiers").write_text("".join(line(day, day=day, sent=7 << 40) for day in range(1, 9)) + "a reject\n")
    Path("more/z").write_text(
        "".join(line(99 + number).replace("10:00", f"{number % 24:02}:00") for number in range(6000))
    )


def test_a_folder_gives_one_machines_charges_and_store_though_tasks_fail():
    hard_cases()
    job = submit(f"charges demo more {CHARGES} --from 2026-11-03 --rejects rejects", flaky_binary())
    assert job.stdout == s3ledger(f"charges demo more {CHARGES} --from 2026-11-03")
    assert sorted(os.listdir("marks")) == ["map", "reduce"] and Path("rejects").read_text().endswith("\ta reject\n")

    s3ledger("sync demo/111122223333/us-west-2 --store spread")
    submit("sync demo more --store spread", flaky_binary())
    s3ledger("sync demo more --store single")
    assert s3ledger(f"{RECORDS} spread") == s3ledger(f"{RECORDS} single")
    assert submit(f"report spread {CHARGES}").stdout == s3ledger(f"report demo more {CHARGES}")
    assert os.listdir("scratch") == []

    Path("totals.py").write_text(
        "from pyspark.sql import SparkSession\n"
        f"logs = SparkSession.builder.getOrCreate().read.parquet('{Path('spread/logs').resolve()}')\n"
        "print(*logs.selectExpr('count(*)', 'sum(bytes_sent)', 'count(DISTINCT day, date(time))').first(), sep=',')\n"
    )
    totals = s3ledger("query 'SELECT count(*), sum(bytes_sent), count(DISTINCT day) FROM logs' single --format csv")
    assert (
        submit("", "--conf spark.sql.session.timeZone=UTC", "totals.py").stdout.splitlines()[-1]
        == totals.splitlines()[1]
    )


def test_a_bucket_does_too_and_exit_statuses_come_through(s3):
    upload_demo(s3)
    in_bucket = "--conf spark.s3ledger.scratch=s3://site/scratch"
    submit("sync s3://logs/raw/ --store s3://site/store", f"{in_bucket} {flaky_binary()}")
    s3ledger("sync demo --store single")
    assert s3ledger(f"{RECORDS} s3://site/store") == s3ledger(f"{RECORDS} single")
    assert submit(f"charges s3://logs/raw/ {CHARGES} --fail-if 'cost > 1'", in_bucket, status=3).stdout == s3ledger(
        f"charges demo {CHARGES}"
    )
    assert s3.list_objects_v2(Bucket="site", Prefix="scratch")["KeyCount"] == 0
    assert "Did you mean `bucket`?" in submit("usage demo --by buckit", status=2).stderr
