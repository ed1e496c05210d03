"""The bucket commands and a store in a bucket, on moto. boto3 reads back what they did."""

import http.server
import json
import os
import random
import ssl
import subprocess
import threading
import time
from pathlib import Path

import pytest
from conftest import line, rows, s3ledger, upload_demo

ENABLE = "logging enable site --target s3://logs/web/ --owner-account 123456789012"
STORE = "s3://site/store"


def test_enable_adds_one_statement_and_disturbs_no_other(s3):
    other = {
        "Sid": "Read",
        "Effect": "Allow",
        "Principal": {"AWS": "*"},
        "Action": "s3:GetObject",
        "Resource": "arn:aws:s3:::logs/open/*",
    }
    s3.put_bucket_policy(
        Bucket="logs", Policy=json.dumps({"Version": "2012-10-17", "Id": "Mine", "Statement": [other]})
    )
    assert "Would enable" in s3ledger(f"{ENABLE} --dry-run")
    assert "LoggingEnabled" not in s3.get_bucket_logging(Bucket="site")
    assert json.loads(s3.get_bucket_policy(Bucket="logs")["Policy"])["Statement"] == [other]

    for _ in range(2):
        s3ledger(ENABLE)
    policy = json.loads(s3.get_bucket_policy(Bucket="logs")["Policy"])
    kept, added = policy["Statement"]
    assert (policy["Id"], kept, added["Resource"]) == ("Mine", other, "arn:aws:s3:::logs/web/*")
    assert added["Condition"] == {
        "ArnLike": {"aws:SourceArn": "arn:aws:s3:::site"},
        "StringEquals": {"aws:SourceAccount": "123456789012"},
    }
    logging = s3.get_bucket_logging(Bucket="site")["LoggingEnabled"]
    assert (logging["TargetBucket"], logging["TargetPrefix"]) == ("logs", "web/")
    assert "permits the delivery" in s3ledger("logging status site --owner-account 123456789012")

    s3ledger("logging disable site")
    assert "LoggingEnabled" not in s3.get_bucket_logging(Bucket="site")


def test_enable_by_acl_keeps_the_owners_grant_and_sets_target_grants(s3):
    s3ledger(f"{ENABLE} --permit-by acl --target-grant read:id=abc123")
    grants = [
        (grant["Grantee"].get("URI", "owner").rsplit("/")[-1], grant["Permission"])
        for grant in s3.get_bucket_acl(Bucket="logs")["Grants"]
    ]
    assert grants == [("owner", "FULL_CONTROL"), ("LogDelivery", "WRITE"), ("LogDelivery", "READ_ACP")]
    [grant] = s3.get_bucket_logging(Bucket="site")["LoggingEnabled"]["TargetGrants"]
    assert (grant["Grantee"]["ID"], grant["Permission"]) == ("abc123", "READ")


def test_a_target_in_another_region_is_refused(s3):
    s3.create_bucket(Bucket="far", CreateBucketConfiguration={"LocationConstraint": "eu-west-1"})
    s3ledger("logging enable site --target s3://far/", status=1)
    assert "LoggingEnabled" not in s3.get_bucket_logging(Bucket="site")


def test_sync_prune_and_publish(s3):
    upload_demo(s3)
    s3.put_object(Bucket="logs", Key="raw/a b+é", Body=line(1))
    expected = rows("report s3://logs/raw/")
    s3ledger(f"sync s3://logs/raw/ --store {STORE}")
    s3ledger(f"prune s3://logs/raw/1 --store {STORE} --older-than 0s --yes")
    assert [entry["Key"] for entry in s3.list_objects_v2(Bucket="logs")["Contents"]] == ["raw/a b+é"]
    assert rows(f"report {STORE}") == expected
    s3ledger(f"report {STORE} --out s3://site/report/")
    assert s3.head_object(Bucket="site", Key="report/index.html")["ContentType"] == "text/html; charset=utf-8"


def test_a_large_file_goes_up_in_parts(s3):
    Path("log").write_text("".join(line(number, agent=os.urandom(2000).hex()) for number in range(5000)))
    s3ledger(f"sync log --store {STORE}")
    [file] = s3.list_objects_v2(Bucket="site", Prefix="store/logs/")["Contents"]
    assert file["ETag"].endswith('-2"')
    assert "every file is whole" in s3ledger(f"status {STORE} --verify")


def batches(count):
    for batch in range(count):
        Path(f"log{batch}").write_text(
            "".join(line(batch * 1000 + number, day=1 + number % 5) for number in range(100))
        )
    return " ".join(f"log{batch}" for batch in range(count))


def start_sync(source):
    return subprocess.Popen(
        ["s3ledger", "sync", source, "--store", STORE, "--quiet"], stderr=subprocess.PIPE, text=True
    )


def assert_whole(s3, sources):
    s3ledger(f"sync {sources} --store {STORE}")
    assert rows(f"usage {STORE} --by day") == rows(f"usage {sources} --by day")
    files = s3.list_objects_v2(Bucket="site", Prefix="store/logs/")["Contents"]
    assert len(files) == sum(day["files"] for day in rows(f"status {STORE} --verify"))


def test_a_killed_sync_harms_no_store_in_a_bucket(s3):
    sources, chance = batches(10), random.Random(8)
    s3ledger(f"sync log0 --store {STORE}")
    started = time.monotonic()
    s3ledger(f"sync log1 --store {STORE}")
    usual = time.monotonic() - started
    for batch in range(2, 10):
        with start_sync(f"log{batch}") as sync:
            time.sleep(usual * chance.random())
            sync.kill()
        assert sum(day["records"] for day in rows(f"status {STORE} --verify")) % 100 == 0
    assert_whole(s3, sources)


def test_rival_syncs_harm_no_store_in_a_bucket(s3):
    sources = batches(6)
    s3ledger(f"sync log0 --store {STORE}")
    rivals = []
    for batch in range(1, 6):
        rivals.append(start_sync(f"log{batch}"))
        assert rows(f"usage {STORE}")[0]["records"] % 100 == 0
    errors = [rival.communicate()[1] for rival in rivals]
    assert all(error == "" or "a later sync has taken over" in error or "other writers" in error for error in errors), (
        errors
    )
    assert_whole(s3, sources)


class Listing(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(307 if self.path.startswith("/moved") else 200)
        self.send_header("Location", "http://127.0.0.1:1/logs")
        body = b"<ListBucketResult><KeyCount>0</KeyCount></ListBucketResult>"
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def tls_url():
    subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run(
        f"openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem {subject}".split(), check=True
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("ca.pem", "key.pem")
    with http.server.HTTPServer(("127.0.0.1", 0), Listing) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"https://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_tls_trusts_the_ca_bundle_and_is_never_left(tls_url, monkeypatch):
    def stderr(bucket):
        call = ["s3ledger", "ls", f"s3://{bucket}", "--endpoint-url", tls_url]
        return subprocess.run(call, capture_output=True, text=True, check=False).stderr

    assert "AWS_CA_BUNDLE" in stderr("logs")
    monkeypatch.setenv("AWS_CA_BUNDLE", "ca.pem")
    assert stderr("logs") == ""
    assert "not encrypted" in stderr("moved")
