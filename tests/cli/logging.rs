//! What moto forgets or lacks: the payer, the key layout, and targets that cannot take logs.

use crate::support::server::{Reply, Server};
use crate::support::*;

const ENABLE: &str = "logging enable site --target s3://logs/web/";

fn acl(owner: &str) -> String {
    format!("<AccessControlPolicy><Owner><ID>{owner}</ID></Owner><AccessControlList/></AccessControlPolicy>")
}

fn buckets() -> Server {
    let server =
        Server::scripted(|request, honest| match request.path == "/far" && request.method == "HEAD" {
            true => Reply::ok("").header("x-amz-bucket-region", "eu-west-1"),
            false => honest(request),
        });
    ["site", "logs", "far"].iter().for_each(|bucket| server.put(&format!("/{bucket}?acl"), acl("me")));
    server
}

#[test]
fn the_payer_is_set_read_and_compared_with_the_config() {
    let server = buckets();
    let work = server.work();
    server.put("/logs/a", line().bucket("site").to_string());
    for payer in ["owner", "requester"] {
        work.ok(&format!("payer site --set {payer}"));
        assert_eq!(work.ok("payer s3://site").stdout, format!("{payer}\n"));
    }
    assert!(
        server
            .requests(|request| request.method == "PUT")
            .iter()
            .all(|request| request.header("content-md5").len() == 24)
    );
    work.ok("charges s3://logs/").says("S3 says that site is Requester Pays today");
}

#[test]
fn each_key_layout_is_written_and_the_last_log_is_found() {
    let server = buckets();
    let work = server.work();
    for (layout, written) in [
        ("simple", "</TargetPrefix></LoggingEnabled>"),
        ("delivery-time", ">DeliveryTime<"),
        ("event-time", ">EventTime<"),
    ] {
        work.ok(&format!("{ENABLE} --layout {layout}"));
        assert!(String::from_utf8_lossy(&server.objects.lock().unwrap()["/site?logging"]).contains(written));
        work.ok("logging status site").prints(&format!("with {layout} keys")).prints("No log has arrived");
    }
    server.put("/logs/web/111122223333/us-east-1/site/2026/11/03/2026-11-03-10-20-00-A", "");
    server.put("/logs/web/111122223333/us-east-1/other/2026/11/04/2026-11-04-10-20-00-A", "");
    work.ok("logging status site").prints("The last log arrived at 2026-11-03T10:20:00Z");
    server.objects.lock().unwrap().remove("/logs?policy");
    work.ok("logging status site").prints("Logs will not arrive: neither the policy nor the ACL");
}

#[test]
fn a_target_that_cannot_take_logs_is_refused_and_nothing_changes() {
    let denial = r#"{"Statement": {"Sid": "Lock", "Effect": "Deny", "Principal": "*", "Action": "s3:*", "Resource": "*"}}"#;
    let kms = "<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>aws:kms</SSEAlgorithm></ApplyServerSideEncryptionByDefault></Rule></ServerSideEncryptionConfiguration>";
    for (call, setting, body, reason) in [
        ("logging enable site --target s3://site/logs/", "x", "", "into itself"),
        ("logging enable site --target s3://far/", "x", "", "must share a region"),
        (ENABLE, "acl", &acl("another"), "different owners"),
        (
            ENABLE,
            "requestPayment",
            "<RequestPaymentConfiguration><Payer>Requester</Payer></RequestPaymentConfiguration>",
            "Requester Pays",
        ),
        (
            ENABLE,
            "object-lock",
            "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>",
            "Object Lock",
        ),
        (ENABLE, "encryption", kms, "KMS"),
        (ENABLE, "policy", denial, "statement Lock"),
        (
            &format!("{ENABLE} --permit-by acl"),
            "ownershipControls",
            "<OwnershipControls><Rule><ObjectOwnership>BucketOwnerEnforced</ObjectOwnership></Rule></OwnershipControls>",
            "ACLs disabled",
        ),
    ] {
        let server = buckets();
        server.put(&format!("/logs?{setting}"), body);
        server.work().run(call).exits(1).says(reason);
        assert!(server.requests(|request| request.method == "PUT").is_empty());
    }
}
