//! `s3ledger.toml`, and the lists that `refresh` fetches for it.

use serde_json::json;

use crate::support::server::Server;
use crate::support::*;

#[test]
fn a_wrong_config_names_its_line_and_the_cause() {
    let work = Work::with("log", line().to_string());
    for (text, message) in [
        (
            "[buckets.b]\nrequester_pay = true",
            "line 2: unknown key `requester_pay`. Did you mean `requester_pays`?",
        ),
        (
            "[buckets.b]\nrequester_pays = [{ form = 2026-11-01 }]",
            "line 2: unknown key `form`. Did you mean `from`?",
        ),
        ("[buckets.b]\nrequester_pays = [{ from = 2026-11-01T10:00:00 }]", "has no zone"),
        (
            "[buckets.b]\n\nstorage_class = \"standard_ia\"",
            "line 3: unknown value `standard_ia`. Did you mean `standard-ia`?",
        ),
        (
            "\nbucket_region = \"us-esat-1\"",
            "line 2: there are no prices for the region `us-esat-1`. Did you mean `us-east-1`?",
        ),
        ("[owner]\naccount = \"1234\"", "line 2: `1234` is not an account ID"),
        ("[networks]\n\"10.0.0.0/40\" = \"internet\"", "line 2: `10.0.0.0/40` is not an address range"),
        ("[[customers]]\nname = \"a\"\nwhere = \"acount = '1'\"", "line 3, the `where` of a"),
        (
            "[[customers]]\nmonthly_fee = '-1701411834604692317316873037158841057.28'",
            "is not a decimal number",
        ),
        ("ip_ranges = \"absent.json\"", "s3ledger refresh ip-ranges"),
    ] {
        work.write("s3ledger.toml", text);
        work.run("charges log").exits(2).says(message);
    }
}

#[test]
fn a_config_from_windows_names_sources_owners_and_customers() {
    let config = r#"
        sources = ["../logs"]
        store = "store"
        [owner]
        account = 111122223333
        [[owners]]
        account = "2222-3333-4444"
        buckets = ["theirs"]
        [[customers]]
        name = "acme"
        where = "account = '777788889999' OR key LIKE 'acme/%'"
        [[customers]]
        name = "o'other"
        where = "payer = '222233334444' AND bytes_sent > 0"
    "#;
    let work = Work::with(
        "logs/a",
        lines([
            line().sent(4),
            line().sent(3).key("acme/x").bucket("theirs"),
            line().sent(2).bucket("theirs"),
            line().sent(1).by(OUTSIDER),
        ]),
    );
    work.write("etc/my.toml", utf16(&config.replace('\n', "\r\n")));
    work.ok("sync --config etc/my.toml");
    assert!(work.path("etc/store/logs/day=2026-11-03").is_dir());
    let rows = work.columns(
        "usage --config etc/my.toml --by customer,payer --owner-account 999999999999",
        "customer payer bytes_sent",
    );
    assert_eq!(
        rows,
        [" 999999999999 4", "acme 222233334444 3", "o'other 222233334444 2", "acme 999999999999 1"]
    );
    assert_eq!(work.totals("--config etc/my.toml --where \"customer = 'acme'\""), "2 4");
}

#[test]
fn refresh_writes_only_a_list_that_it_can_read() {
    let server = Server::honest();
    let term = |tiers: &[(u32, &str)]| {
        let dimensions = tiers.iter().map(|(start, usd)| {
            (format!("d{start}"), json!({ "beginRange": start.to_string(), "pricePerUnit": { "USD": usd } }))
        });
        json!({ "t": { "priceDimensions": dimensions.collect::<serde_json::Map<_, _>>() } })
    };
    let offer = json!({
        "publicationDate": "2026-12-01T00:00:00Z",
        "products": { "get": { "attributes": { "usagetype": "Requests-Tier2" } }, "out": { "attributes": { "usagetype": "DataTransfer-Out-Bytes" } } },
        "terms": { "OnDemand": { "get": term(&[(0, "0.0000003000")]), "out": term(&[(10_240, "0.06"), (0, "0"), (1, "0.07")]) } },
    });
    server.put("/offer.json", offer.to_string());
    server.put(
        "/ranges.json",
        r#"{"prefixes": [{"ip_prefix": "198.51.100.0/24", "region": "us-east-1", "service": "EC2"}]}"#,
    );
    let work = Work::with("log", lines([line().bytes(GB), line().bytes(GB).ip("198.51.100.1")]));
    work.write("s3ledger.toml", "ip_ranges = 'ranges.json'\nprices = 'prices.toml'");
    work.ok(&format!("refresh ip-ranges --url {}/ranges.json", server.url));
    work.ok(&format!("refresh prices --url {}/offer.json", server.url));
    work.run(&format!("refresh ip-ranges --url {}/offer.json", server.url)).exits(1).says("not AWS's list");
    work.run(&format!("refresh ip-ranges --url {0}/ranges.json --url {0}/ranges.json", server.url))
        .exits(2)
        .says("give --url once");
    work.run(&format!("refresh prices --url {}/absent", server.url)).exits(1).says("404");
    work.ok("charges log").says("list prices of 2026-12-01");
    assert_eq!(work.columns("charges log", "cost"), ["0.0700006000"]);
}

#[test]
fn amazons_own_lists_are_read() {
    let Some(data) = reference("../billing-data") else { return };
    let work = Work::with("log", lines([line().bytes(GB), line().bytes(GB).ip("64.252.69.1")]));
    let call = format!(
        "charges log --by destination --ip-ranges {data}/ip-ranges.json --prices {data}/AmazonS3-offer-2016-01-subset.json"
    );
    work.ok(&call).says("list prices of 2016-01");
    assert_eq!(work.columns(&call, "destination cost"), ["internet 0.0900004000", "cloudfront 0.0000004000"]);
}

#[test]
fn a_near_miss_in_a_buckets_name_is_pointed_out() {
    let work =
        Work::with("s3ledger.toml", "[buckets.open-dta]\nrequester_pays = true\n[buckets.elsewhere]\n");
    let run = work.ok("charges demo").says("open-dta, which these logs do not have. They have open-data.");
    assert!(!run.stderr.contains("elsewhere"));
}

#[test]
fn a_store_that_is_not_made_yet_asks_for_a_sync() {
    let work = Work::with("s3ledger.toml", "sources = [\"demo\"]\nstore = \"store\"\n");
    work.run("usage").exits(1).says("no store at store yet. `s3ledger sync` makes it");
    work.ok("sync");
    work.ok("usage");
}
