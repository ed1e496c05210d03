//! Credentials, regions, endpoints and proxies, found as the AWS CLI finds them.

use std::time::Duration;

use chrono::{SecondsFormat, TimeDelta, Utc};
use serde_json::json;

use crate::support::server::{Reply, Request, Server};
use crate::support::*;

fn expiry(seconds: i64) -> String {
    (Utc::now() + TimeDelta::seconds(seconds)).to_rfc3339_opts(SecondsFormat::Secs, true)
}

fn role(id: &str, seconds: i64) -> String {
    json!({ "Version": 1, "Code": "Success", "AccessKeyId": id, "SecretAccessKey": SECRET, "Token": "token", "SessionToken": "token", "Expiration": expiry(seconds) }).to_string()
}

/// S3, STS, SSO, and container and instance metadata in one.
fn aws() -> Server {
    Server::scripted(|request, honest| {
        let sts = |action: &str, id| {
            let keys = format!(
                "<AccessKeyId>{id}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>token</SessionToken><Expiration>{}</Expiration>",
                expiry(3600)
            );
            Reply::ok(format!(
                "<{action}Response><{action}Result><Credentials>{keys}</Credentials></{action}Result></{action}Response>"
            ))
        };
        match request.path.as_str() {
            "/" if request.body.starts_with(b"Action=AssumeRoleWithWebIdentity") => sts("AssumeRoleWithWebIdentity", "WEB"),
            "/" => sts("AssumeRole", "ASSUMED"),
            "/federation/credentials" => Reply::ok(json!({ "roleCredentials": { "accessKeyId": "SSO", "secretAccessKey": "s", "sessionToken": "token", "expiration": 4_000_000_000_000u64 } }).to_string()),
            "/container" => Reply::ok(role("CONTAINER", 3600)),
            "/brief" => Reply::ok(role(&format!("BRIEF{}", request.repeats), 2)),
            "/latest/api/token" => Reply::ok("t").header("x-aws-ec2-metadata-token-ttl-seconds", 21_600),
            "/latest/meta-data/iam/security-credentials/" => Reply::ok("role"),
            "/latest/meta-data/iam/security-credentials/role" => Reply::ok(role("INSTANCE", 3600)),
            _ if request.path.starts_with("/slow/") => Reply { stall: Duration::from_millis(400), ..honest(request) },
            _ => honest(request),
        }
    })
}

fn keyless(server: &Server) -> Work {
    server.work().env("AWS_ACCESS_KEY_ID", "").env("AWS_SECRET_ACCESS_KEY", "")
}

#[track_caller]
fn listing(server: &Server, work: &Work, flags: &str) -> Request {
    work.ok(&format!("ls s3://logs {flags}"));
    server.requests(Request::is_listing).pop().unwrap()
}

#[test]
fn every_source_of_credentials_signs() {
    let server = aws();
    let config = |work: Work| {
        work.write("process.json", role("PROCESS", 3600));
        work.write("token", "identity");
        work.write(".aws/credentials", "[plain]\naws_access_key_id = PLAIN\naws_secret_access_key = s\n");
        // The cache's name is the SHA-1 of the start URL.
        let cache = hex::encode(<sha1::Sha1 as sha1::Digest>::digest("https://sso.test/start"));
        work.write(
            &format!(".aws/sso/cache/{cache}.json"),
            json!({ "accessToken": "t", "expiresAt": expiry(3600) }).to_string(),
        );
        work.write(
            ".aws/config",
            "[profile plain]\nregion = eu-north-1\n[profile role]\nrole_arn = arn:aws:iam::111122223333:role/r\nsource_profile = plain\n\
             [profile process]\ncredential_process = cat process.json\n\
             [profile sso]\nsso_start_url = https://sso.test/start\nsso_region = us-east-1\nsso_account_id = 111122223333\nsso_role_name = r\n",
        );
        // Should a provider ignore the endpoint, this closed port still keeps it from AWS.
        work.env("https_proxy", "http://127.0.0.1:1")
    };
    let instance = keyless(&server)
        .env("AWS_EC2_METADATA_DISABLED", "")
        .env("AWS_EC2_METADATA_SERVICE_ENDPOINT", &server.url);
    for (work, flags, id, region) in [
        (
            server.work().env("AWS_PROFILE", "plain").env("AWS_DEFAULT_REGION", "eu-west-2"),
            "",
            KEY_ID,
            "eu-west-2",
        ),
        (server.work(), "--profile plain", "PLAIN", "eu-north-1"),
        (keyless(&server).env("AWS_PROFILE", "role"), "--region eu-west-3", "ASSUMED", "eu-west-3"),
        (server.work(), "--profile role --region us-west-1", "ASSUMED", "us-west-1"),
        (keyless(&server), "--profile process", "PROCESS", "us-east-1"),
        (keyless(&server), "--profile sso", "SSO", "us-east-1"),
        (
            keyless(&server)
                .env("AWS_WEB_IDENTITY_TOKEN_FILE", "token")
                .env("AWS_ROLE_ARN", "arn:aws:iam::111122223333:role/r"),
            "",
            "WEB",
            "us-east-1",
        ),
        (
            keyless(&server).env("AWS_CONTAINER_CREDENTIALS_FULL_URI", &format!("{}/container", server.url)),
            "",
            "CONTAINER",
            "us-east-1",
        ),
        (
            instance.env("http_proxy", "http://127.0.0.1:1").env("no_proxy", "127.0.0.1"),
            "",
            "INSTANCE",
            "us-east-1",
        ),
    ] {
        let request = listing(&server, &config(work), flags);
        let authorization = request.header("authorization");
        assert!(
            authorization.contains(&format!("Credential={id}/")) && authorization.contains(region),
            "{id}: {authorization}"
        );
        assert_eq!(request.header("x-amz-security-token") == "token", ![KEY_ID, "PLAIN"].contains(&id));
    }
    keyless(&server).run("ls s3://logs").exits(1).says("no AWS credentials were found");
    keyless(&server).run("ls s3://logs --profile absent").exits(2).says("no profile `absent`");
}

#[test]
fn credentials_are_renewed_during_a_run() {
    let server = aws();
    (0..6).for_each(|index| server.put(&format!("/slow/{index}"), line().to_string()));
    let work = keyless(&server).env("AWS_CONTAINER_CREDENTIALS_FULL_URI", &format!("{}/brief", server.url));
    assert_eq!(work.totals("s3://slow/ --concurrency 1"), "6 600");
    assert!(
        !server.requests(Request::is_download).last().unwrap().header("authorization").contains("BRIEF0")
    );
}

#[test]
fn flags_and_variables_shape_the_request() {
    let server = aws();
    assert_eq!(listing(&server, &keyless(&server), "--no-sign-request").header("authorization"), "");
    let paying = listing(&server, &server.work(), "--request-payer");
    assert!(
        paying.header("x-amz-request-payer") == "requester"
            && paying.header("authorization").contains("x-amz-request-payer")
    );
    assert!(
        listing(&server, &Work::new().env("AWS_ENDPOINT_URL_S3", &format!("{}/base", server.url)), "")
            .path
            .starts_with("/base/logs")
    );
    let proxied = Work::new()
        .env("AWS_ENDPOINT_URL", "http://store.invalid")
        .env("http_proxy", &server.url)
        .env("HTTP_PROXY", "http://127.0.0.1:1");
    assert_eq!(listing(&server, &proxied, "").header("host"), "store.invalid");

    let plain = Server::honest();
    assert!(listing(&plain, &plain.work(), "--addressing cname").header("host").starts_with("logs:"));
    plain.work().env("AWS_CA_BUNDLE", "absent.pem").run("ls s3://logs").exits(2).says("CA bundle absent.pem");
}

#[test]
fn a_secret_that_a_server_quotes_back_is_not_shown() {
    let server = Server::scripted(|_, _| Reply {
        status: 403,
        ..Reply::ok(format!(
            "<Error><Code>InvalidToken</Code><Message>{SECRET} my-session-token</Message></Error>"
        ))
    });
    server
        .work()
        .env("AWS_SESSION_TOKEN", "my-session-token")
        .run("ls s3://logs")
        .exits(1)
        .says("(secret) (secret)");
}
