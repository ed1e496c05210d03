//! The client against s3s, a server that checks signatures and that nobody here wrote.

use hyper_util::rt::TokioIo;
use s3s::auth::SimpleAuth;
use s3s::host::SingleDomain;
use s3s::service::S3ServiceBuilder;
use tokio::runtime::Runtime;

use crate::support::*;

const ODD_KEY: &str = "odd/a b+c é&=.log";

/// Serves the work folder's `root`, for as long as the runtime lives.
fn serve(host: &str) -> (Work, Runtime) {
    let (work, runtime) =
        (Work::with(&format!("root/logs/{ODD_KEY}"), line().to_string()), Runtime::new().unwrap());
    let demo = format!("{ROOT}/fixtures/demo");
    files_in(&demo).iter().for_each(|path| {
        work.write(
            &format!("root/logs/demo/{}", path.strip_prefix(&demo).unwrap().display()),
            std::fs::read(path).unwrap(),
        )
    });
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let port = listener.local_addr().unwrap().port();
    let mut builder = S3ServiceBuilder::new(s3s_fs::FileSystem::new(work.path("root")).unwrap());
    builder.set_auth(SimpleAuth::from_single(KEY_ID, SECRET));
    builder.set_host(SingleDomain::new(&format!("localhost:{port}")).unwrap());
    let service = builder.build();
    runtime.spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(
                hyper::server::conn::http1::Builder::new()
                    .serve_connection(TokioIo::new(stream), service.clone()),
            );
        }
    });
    (work.env("AWS_ENDPOINT_URL", &format!("http://{host}:{port}")), runtime)
}

#[test]
fn both_signatures_are_accepted_in_both_styles() {
    let (work, _server) = serve("localhost");
    for flags in [
        "",
        "--signature v2",
        "--addressing virtual",
        "--signature v2 --addressing virtual",
        "--request-payer --threads 1 --concurrency 1",
    ] {
        assert_eq!(work.csv(&format!("report s3://logs/demo/ {flags}")), work.csv("report demo"), "{flags}");
        assert_eq!(
            work.columns(&format!("usage \"s3://logs/odd/a b+\" --by log_object {flags}"), "log_object"),
            [format!("s3://logs/{ODD_KEY}")]
        );
    }
    let work = work.env("AWS_SECRET_ACCESS_KEY", "wrong");
    for signature in ["v4", "v2"] {
        work.run(&format!("usage s3://logs/ --signature {signature}"))
            .exits(1)
            .says("SignatureDoesNotMatch")
            .says("Check the secret key");
    }
}

#[test]
fn presigned_links_open_their_object_and_no_other() {
    let (work, runtime) = serve("127.0.0.1");
    let fetch = |url: &str| {
        runtime.block_on(async {
            reqwest::Client::builder()
                .no_proxy()
                .build()
                .unwrap()
                .get(url)
                .send()
                .await
                .unwrap()
                .status()
                .as_u16()
        })
    };
    for signature in ["v4", "v2"] {
        let link =
            work.ok(&format!("presign \"s3://logs/{ODD_KEY}\" --expires 5m --signature {signature}")).stdout;
        assert_eq!([fetch(link.trim()), fetch(&link.trim().replace("odd", "odd2"))], [200, 403], "{link}");
    }
    work.run("presign s3://logs/a --expires 8d").exits(2).says("7 days");
}

#[test]
fn ls_shows_buckets_folders_and_keys() {
    let (work, _server) = serve("127.0.0.1");
    assert_eq!(work.columns("ls s3://", "bucket"), ["logs"]);
    assert_eq!(work.columns("ls s3://logs", "key"), ["demo/", "odd/"]);
    assert_eq!(work.columns("ls s3://logs/o --recursive", "key"), [ODD_KEY]);
    work.run("ls s3://absent/").exits(1).says("NoSuchBucket");
}
