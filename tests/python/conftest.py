"""Tests against programs from PyPI and Debian. They run the `s3ledger` on the PATH, on loopback only."""

import json
import os
import shlex
import subprocess
from decimal import Decimal
from pathlib import Path

import boto3
import pytest
from moto.server import ThreadedMotoServer

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": "http://127.0.0.1:1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "SPARK_LOCAL_IP": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    Path("demo").symlink_to(ROOT / "fixtures/demo")


@pytest.fixture(scope="session")
def moto_url():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def s3(workspace, moto_url, monkeypatch):
    """A boto3 client of an emptied moto that has the buckets `site` and `logs`."""
    from moto.s3.models import s3_backends

    monkeypatch.setenv("AWS_ENDPOINT_URL", moto_url)
    s3_backends["123456789012"]["aws"].reset()
    client = boto3.Session().client("s3")
    for bucket in ("site", "logs"):
        client.create_bucket(Bucket=bucket)
    return client


def s3ledger(line, status=0):
    ended = subprocess.run(["s3ledger", *shlex.split(line)], capture_output=True, text=True, check=False)
    assert ended.returncode == status, ended.stderr
    return ended.stdout


def rows(line):
    return json.loads(s3ledger(f"{line} --format json"), parse_float=Decimal)


def line(number, day=3, key="k", referrer="-", agent="curl/8", bucket="b", sent=100):
    return (
        f"0a1b {bucket} [{day:02}/Nov/2026:10:00:00 +0000] 192.0.2.1 - {number:016X} REST.GET.OBJECT {key} "
        f'"GET /k HTTP/1.1" 200 - {sent} {sent} 9 8 "{referrer}" "{agent}" - aA== - - - s3.amazonaws.com - - - -\n'
    )


def upload_demo(s3):
    for path in (ROOT / "fixtures/demo").rglob("2026-*"):
        s3.put_object(Bucket="logs", Key=f"raw/{path.relative_to(ROOT / 'fixtures/demo')}", Body=path.read_bytes())
