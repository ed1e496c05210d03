//! The six rules of charging, row by row, and what must hold for any logs.

use crate::support::*;

const CONFIG: &str = r#"
ip_ranges = "ranges.json"
[owner]
account = "111122223333"
organization = ["444455556666"]
[buckets.paid]
requester_pays = true
[buckets.switched]
requester_pays = [{ from = 2026-11-10T12:00:00Z, to = 2026-12-01T00:00:00Z }]
[buckets.cool]
storage_class = "standard-ia"
requester_pays = true
[buckets.brazil]
region = "sa-east-1"
[networks]
"203.0.113.0/24" = "same-region"
"203.0.113.128/25" = "internet"
"#;
const RANGES: &str = r#"{"prefixes": [
    {"ip_prefix": "198.51.100.0/24", "region": "eu-west-1", "service": "AMAZON"},
    {"ip_prefix": "198.51.100.64/26", "region": "us-east-1", "service": "EC2"},
    {"ip_prefix": "198.18.0.0/15", "region": "GLOBAL", "service": "CLOUDFRONT"},
    {"ip_prefix": "198.18.1.0/24", "region": "us-east-2", "service": "EC2"}],
    "ipv6_prefixes": [{"ipv6_prefix": "2001:db8:1::/48", "region": "us-east-2", "service": "EC2"}]}"#;

/// Money in units of 10^-10 USD.
fn units(text: &str) -> i128 {
    text.replace('.', "").parse().unwrap()
}

/// Runs all rows at once, and gives for each: class, destination, payer and cost.
fn outcomes(config: &str, rows: &[(Line, &str)]) {
    let work = Work::with(
        "log",
        lines(rows.iter().enumerate().map(|(index, (line, _))| line.clone().key(format!("{index:03}")))),
    );
    work.write("s3ledger.toml", config);
    work.write("ranges.json", RANGES);
    let found = work.columns(
        "charges log --by key,request_class,destination,payer --sort key",
        "request_class destination payer cost",
    );
    assert_eq!(found.len(), rows.len());
    for ((line, expected), found) in rows.iter().zip(found) {
        let found = found.replace("111122223333", "owner").replace("777788889999", "outsider");
        assert_eq!(found.trim_end_matches('0').trim_end_matches('.'), *expected, "{line}");
    }
}

#[test]
fn each_rule_and_each_edge_has_its_price() {
    let (empty, gb) = (|| line().sent("-"), || line().bytes(GB));
    let call = |operation| empty().operation(operation);
    let denied = || gb().status("403 AccessDenied");
    let paid = || gb().bucket("paid").by(OUTSIDER);
    let switched = |time| paid().bucket("switched").at(time);
    outcomes(
        CONFIG,
        &[
            // Class
            (empty(), "tier2 internet owner 0.0000004"),
            (call("REST.HEAD.OBJECT"), "tier2 internet owner 0.0000004"),
            (call("REST.PUT.OBJECT"), "tier1 internet owner 0.000005"),
            (call("REST.GET.BUCKET"), "tier1 internet owner 0.000005"),
            (call("REST.POST.OBJECT"), "tier1 internet owner 0.000005"),
            (call("REST.POST.UPLOADS"), "tier1 internet owner 0.000005"),
            (call("REST.PUT.PART"), "tier1 internet owner 0.000005"),
            (call("REST.COPY.OBJECT"), "tier1 internet owner 0.000005"),
            (call("REST.COPY.OBJECT_GET"), "free internet owner 0"),
            (call("REST.DELETE.OBJECT"), "free internet owner 0"),
            (call("BATCH.DELETE.OBJECT"), "free internet owner 0"),
            (gb().operation("REST.POST.MULTI_OBJECT_DELETE"), "free internet owner 0.09"),
            (gb().operation("WEBSITE.GET.OBJECT"), "tier2 internet owner 0.0900004"),
            (call("REST.GET.TORRENT"), "tier2 internet owner 0.0000004"),
            (call("REST.PUT.NOVELTY"), "tier1 internet owner 0.000005"),
            (call("S3.EXPIRE.OBJECT").ip("-"), "free unknown owner 0"),
            (call("S3.TRANSITION_SIA.OBJECT").ip("-"), "lifecycle unknown owner 0.00001"),
            (
                call("S3.TRANSITION_GDA.OBJECT").ip("-").bucket("paid").by("AmazonS3"),
                "lifecycle unknown owner 0.00005",
            ),
            (paid().bucket("cool"), "tier2 internet outsider 0.100001"),
            (call("REST.GET.BUCKET").bucket("cool"), "tier1 internet owner 0.000005"),
            // Unbilled errors
            (gb().status("503 SlowDown").at("2020-01-01 00:00:00"), "tier2 internet owner 0"),
            (denied().at("2024-05-12 23:59:59"), "tier2 internet owner 0.0900004"),
            (denied().at("2024-05-13 00:00:00"), "tier2 internet owner 0"),
            (
                empty().status("400 InvalidArgument").at("2024-05-12 23:59:59"),
                "tier2 internet owner 0.0000004",
            ),
            (empty().status("400 InvalidArgument").at("2024-05-13 00:00:00"), "tier2 internet owner 0"),
            (denied().by(OUTSIDER), "tier2 internet owner 0"),
            (denied().by(OWNER), "tier2 internet owner 0.0900004"),
            (denied().by("arn:aws:iam::444455556666:user/colleague"), "tier2 internet owner 0.0900004"),
            (empty().status("404 NoSuchKey"), "tier2 internet owner 0.0000004"),
            // Payer
            (paid(), "tier2 internet outsider 0.0900004"),
            (paid().auth("QueryString"), "tier2 internet outsider 0.0900004"),
            (paid().auth("QueryString").by(OWNER), "tier2 internet owner 0.0900004"),
            (paid().by(OWNER_ID), "tier2 internet owner 0.0900004"),
            (paid().by("f00d"), "tier2 internet f00d 0.0900004"),
            (paid().by("-"), "tier2 internet owner 0.0900004"),
            (paid().by("svc:s3.amazonaws.com"), "tier2 internet owner 0.0900004"),
            (paid().operation("SOAP.GET.OBJECT"), "tier2 internet owner 0.0900004"),
            (paid().status("403 InvalidObjectState"), "tier2 internet owner 0.0900004"),
            (paid().status("404 NoSuchKey"), "tier2 internet outsider 0.0900004"),
            (switched("2026-11-10 11:59:59"), "tier2 internet owner 0.0900004"),
            (switched("2026-11-10 12:00:00"), "tier2 internet outsider 0.0900004"),
            (switched("2026-11-30 23:59:59"), "tier2 internet outsider 0.0900004"),
            (switched("2026-12-01 00:00:00"), "tier2 internet owner 0.0900004"),
            // Destination
            (gb().ip("203.0.113.5").region("eu-west-1"), "tier2 same-region owner 0.0000004"),
            (gb().ip("203.0.113.200"), "tier2 internet owner 0.0900004"),
            (gb().ip("198.18.1.1").region("eu-west-1"), "tier2 cloudfront owner 0.0000004"),
            (gb().by("svc:cloudfront.amazonaws.com"), "tier2 cloudfront owner 0.0000004"),
            (gb().ip("10.0.0.1").region("us-east-2"), "tier2 other-region owner 0.0100004"),
            (gb().ip("100.64.0.1"), "tier2 same-region owner 0.0000004"),
            (gb().ip("fd00::1"), "tier2 same-region owner 0.0000004"),
            (gb().ip("198.51.100.63"), "tier2 other-region owner 0.0200004"),
            (gb().ip("198.51.100.64"), "tier2 same-region owner 0.0000004"),
            (gb().ip("2001:db8:1::9"), "tier2 other-region owner 0.0100004"),
            (gb().ip("2001:db8:2::9"), "tier2 internet owner 0.0900004"),
            (gb().ip("-"), "tier2 unknown owner 0.0000004"),
            (
                gb().bucket("brazil").host("brazil.s3.us-west-2.amazonaws.com"),
                "tier2 internet owner 0.15000056",
            ),
            (
                gb().bucket("tokyo").host("tokyo.s3.ap-northeast-1.amazonaws.com"),
                "tier2 internet owner 0.11400037",
            ),
            (
                gb().bucket("lost").host("s3.ap-northeast-1.amazonaws.com").status("404 NoSuchKey"),
                "tier2 internet owner 0.0900004",
            ),
        ],
    );
}

#[test]
fn each_uncertain_rule_and_any_price_can_be_overridden() {
    let overrides = r#"
        [rules]
        copy_source = "tier2"
        multi_object_delete = "tier1"
        operations = { "REST.GET.LOCATION" = "free" }
        unbilled_errors_from = 2024-08-19
        bill_not_modified = false
        bill_website_errors = true
        requester_pays_errors = false
        private_addresses = "other-region"
        missing_addresses = "cloudfront"
        [negotiated.all]
        internet = [0.05, 0.05, 0.04, 0.04]
        [negotiated.sa-east-1]
        tier2 = { standard = "0.001" }
    "#;
    let empty = || line().sent("-");
    outcomes(
        &format!("{CONFIG}{overrides}"),
        &[
            (empty().operation("REST.COPY.OBJECT_GET"), "tier2 internet owner 0.0000004"),
            (empty().operation("REST.POST.MULTI_OBJECT_DELETE"), "tier1 internet owner 0.000005"),
            (empty().operation("REST.GET.LOCATION"), "free internet owner 0"),
            (empty().status("403 AccessDenied").at("2024-08-18 00:00:00"), "tier2 internet owner 0.0000004"),
            (empty().status("304 -"), "tier2 internet owner 0"),
            (
                empty().status("403 AccessDenied").operation("WEBSITE.GET.OBJECT"),
                "tier2 internet owner 0.0000004",
            ),
            (empty().status("404 NoSuchKey").bucket("paid").by(OUTSIDER), "tier2 internet owner 0.0000004"),
            (line().bytes(GB).ip("10.0.0.1"), "tier2 other-region owner 0.0200004"),
            (empty().ip("-"), "tier2 cloudfront owner 0.0000004"),
            (line().bytes(GB).bucket("brazil"), "tier2 internet owner 0.050001"),
        ],
    );
    let work = Work::with("log", line().bytes(GB).bucket("cool").by(OUTSIDER).to_string());
    work.write("ranges.json", RANGES);
    work.write("s3ledger.toml", format!("{CONFIG}[rules]\nrequester_pays_retrieval = false"));
    let expected =
        ["777788889999 1073741824 0.0000000000 0.0900010000", "111122223333 0 0.0100000000 0.0100000000"];
    assert_eq!(work.columns("charges log", "payer bytes_sent retrieval_cost cost"), expected);
}

#[test]
fn tiers_fill_day_by_day_and_start_again_with_the_month() {
    let days = [
        ("11-01", 10_240),
        ("11-02", 1),
        ("11-03", 40_959),
        ("11-04", 1),
        ("11-05", 102_398),
        ("11-30", 2),
        ("12-01", 1),
    ];
    let work = Work::with(
        "log",
        lines(days.map(|(day, gb)| line().at(format!("2026-{day} 23:59:59")).bytes(gb * GB))),
    );
    let expected = ["921.6", "0.085", "3481.515", "0.07", "7167.86", "0.12", "0.09"];
    let trimmed = |flags: &str| {
        work.columns(&format!("charges log --by day {flags}"), "transfer_cost")
            .iter()
            .map(|cost| cost.trim_end_matches('0').to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(trimmed(""), expected);
    assert_eq!(trimmed("--day 2026-11-30"), ["0.12"], "earlier days fill the tiers");
    assert_eq!(
        trimmed("--where \"bytes_sent = 2147483648\""),
        ["0.12"],
        "and so do rows that a filter drops"
    );
    let explained =
        work.columns("charges log --day 2026-11-30 --explain", "usage_type quantity unit_price tier rule");
    assert_eq!(
        explained[1],
        "DataTransfer-Out-Bytes 2.0000000000 0.0600000000 50.0% next 100 TB, 50.0% over 150 TB owner pays: not Requester Pays at the time"
    );
    work.write("s3ledger.toml", "free_gb_per_month = 100");
    assert_eq!(trimmed("--day 2026-11-01"), ["912.6"]);
}

#[test]
fn every_grouping_order_and_thread_count_has_one_total() {
    for seed in 0..3 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut random = || {
            let line = line()
                .at(format!("2026-11-{:02} {:02}:00:00", rng.u8(1..=30), rng.u8(..24)))
                .sent(rng.u64(..1 << 50) >> rng.u8(..50));
            let [bucket, by, ip, status] = [
                ["paid", "cool", "brazil"],
                ["-", OWNER, OUTSIDER],
                ["192.0.2.1", "192.0.2.2", "198.51.100.1"],
                ["200 -", "200 -", "403 AccessDenied"],
            ]
            .map(|choices| choices[rng.usize(..3)]);
            line.bucket(bucket).by(by).ip(ip).status(status).key(format!("{}/k", rng.u8(..9)))
        };
        let mut all: Vec<_> = (0..300).map(|_| random()).collect();
        let work = Work::with("one", lines(all.clone()));
        work.write("s3ledger.toml", CONFIG);
        work.write("ranges.json", RANGES);
        rng.shuffle(&mut all);
        all.chunks(40)
            .enumerate()
            .for_each(|(index, chunk)| work.write(&format!("shuffled/{index}"), lines(chunk.to_vec())));
        let total = work.columns("charges one --by \"\"", "cost").concat();
        assert!(units(&total) > 10i128.pow(15), "petabytes");
        for by in ["day", "payer,bucket", "prefix,destination", "request_id"] {
            // The total row is summed before rounding, and each other row is off by half a unit at most.
            let rows = work.columns(&format!("charges one --by {by}"), "cost");
            assert!(
                (rows.iter().map(|cost| units(cost)).sum::<i128>() - units(&total)).abs() * 2
                    <= rows.len() as i128 + 1,
                "{by}"
            );
            assert_eq!(
                work.csv(&format!("charges shuffled --threads 5 --by {by}")),
                work.csv(&format!("charges one --threads 1 --by {by}"))
            );
        }
        assert_eq!(work.columns("query \"SELECT sum(cost) AS cost FROM logs\" shuffled", "cost"), [total]);
        let by_day = work.csv("charges one --by day");
        for row in by_day.iter().step_by(7) {
            assert_eq!(
                work.csv(&format!("charges shuffled --by day --day {}", &row[..10])),
                std::slice::from_ref(row)
            );
        }
    }
}

#[test]
fn notes_say_what_was_assumed_and_warn_of_a_wrong_config() {
    let work = Work::with(
        "log",
        lines([
            line().bytes(GB).by(OUTSIDER).uri("GET /k?x-amz-request-payer=requester HTTP/1.1"),
            line().bytes(0).operation("REST.PUT.REQUEST_PAYMENT"),
            line().bytes(0).operation("REST.GET.NOVELTY"),
            line().bytes(0).operation("REST.POST.RESTORE"),
            line().bytes(0).operation("REST.POST.SELECT").host("b.s3-accelerate.amazonaws.com"),
            line().bytes(0).host("b.s3-accelerate.amazonaws.com"),
            line().sent("-").size(GB).operation("REST.COPY.OBJECT_GET"),
        ]),
    );
    let run = work
        .ok("charges log")
        .says("list prices of 2025-06-05")
        .says("Nothing shows the region of b, so $0.09")
        .says("REST.GET.NOVELTY");
    let run = run.says("restores").says("Select").says("Acceleration").says("1.0 GiB copied");
    run.says("payment setting of b was set").says("1 request to b carried x-amz-request-payer");
    work.ok("charges log --requester-pays b --requester-pays typo")
        .says("No owner account is known for b")
        .says("names typo");
}

#[test]
fn a_partitioned_key_gives_the_region_and_the_account() {
    let name = "logs/111122223333/sa-east-1/b/2026/11/03/2026-11-03-11-00-00-0A1B2C3D4E5F6A7B";
    let work = Work::with(name, line().bytes(GB).by(OWNER).to_string());
    work.ok("sync logs --store store");
    for source in ["logs", "store"] {
        let call =
            format!("charges {source} --requester-pays b --bucket-region eu-west-1 --by payer,paid_by");
        assert_eq!(work.columns(&call, "payer paid_by transfer_cost"), ["111122223333 owner 0.1500000000"]);
    }
}

#[test]
fn focus_has_its_mandatory_columns_and_the_same_cost() {
    let work = Work::with("log", line().bytes(GB).to_string());
    let text = work.ok("charges log --format focus --owner-account 111122223333").stdout;
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    let mandatory = "BilledCost BillingAccountId BillingAccountName BillingCurrency BillingPeriodEnd BillingPeriodStart ChargeCategory ChargeClass \
        ChargePeriodEnd ChargePeriodStart ContractedCost EffectiveCost InvoiceIssuerName ListCost PricingQuantity PricingUnit ProviderName \
        PublisherName ServiceCategory ServiceName ChargeDescription";
    let values: Vec<_> = mandatory.split(' ').map(|name| rows[1][name].as_str()).collect();
    let expected = "0.0900000000,111122223333,,USD,2026-12-01T00:00:00Z,2026-11-01T00:00:00Z,Usage,,2026-11-04T00:00:00Z,2026-11-03T00:00:00Z";
    assert_eq!(values[..10].join(","), expected);
    assert_eq!(rows.iter().map(|row| units(&row["BilledCost"])).sum::<i128>(), 900_004_000);
    let clash = work.run("charges log --format focus --by param:x-a,param:x_a");
    assert!(clash.stderr.contains("two columns would be called x_ParamXA"), "{}", clash.stderr);
}
