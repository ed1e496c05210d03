//! `statements`.

use crate::support::*;

const CONFIG: &str = r#"
[owner]
account = "111122223333"
[buckets.paid]
requester_pays = true
[[customers]]
name = "acme"
where = "account = '777788889999' OR key LIKE 'acme/%'"
markup_percent = 15
monthly_fee = "20.00"
one_time_fees = [{ month = "2026-11", description = "=Set-up", amount = 5 }, { month = "2026-10", description = "Earlier", amount = 9 }]
[[customers]]
name = "<b>Globex</b>/"
where = "key LIKE 'globex/%'"
rates = { internet = "0.20" }
"#;
const CALL: &str = "statements logs --month 2026-11 --out out";

fn month() -> Work {
    // A third of a cent over, three times, which rounding each alone would lose.
    let odd = |key| line().key(key).bytes(100 * GB + GB / 27);
    let work = Work::with(
        "logs/a",
        lines([
            odd("acme/a"),
            odd("globex/a"),
            odd("else"),
            line().bucket("paid").by(OUTSIDER).bytes(10 * GB),
        ]),
    );
    work.write("s3ledger.toml", CONFIG);
    work
}

fn contents(work: &Work) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    files_in(work.path("out"))
        .into_iter()
        .map(|path| (path.file_name().unwrap().into(), std::fs::read(&path).unwrap()))
        .collect()
}

#[test]
fn the_statements_add_up_to_the_month() {
    let work = month();
    work.ok(CALL);
    let index = work.read("out/index-2026-11.csv");
    let rows: Vec<_> = index.lines().skip(1).map(|row| row.rsplit_once(',').unwrap()).collect();
    let figures: Vec<_> = rows.iter().map(|(figures, _)| *figures).collect();
    assert_eq!(
        figures,
        ["(unassigned),1,9.01,0.00,9.01", "<b>Globex</b>/,1,9.00,0.00,20.01", "acme,1,9.00,0.90,35.35"]
    );
    assert!(work.columns("charges logs --by \"\"", "cost")[0].starts_with("27.9100"));
    let acme = work.read("out/acme-2026-11.csv");
    for row in [
        "markup,,,Markup of 15% on 9.00 USD at AWS's prices,,,,,1.35",
        "fee,,,'=Set-up,,,,,5.00",
        "total,,,Total due,,,,9.00,35.35",
        ",10,GB,0.09,0.90,\n",
        "SHA-256 of the config",
    ] {
        assert!(acme.contains(row), "{row} in {acme}");
    }
    assert!(work.read(&format!("out/{}", rows[1].1)).contains("Statement for &lt;b&gt;Globex"));
}

#[test]
fn the_same_input_gives_the_same_bytes_and_late_logs_a_revision() {
    let (work, twin) = (month(), month());
    work.ok(CALL);
    twin.ok(&format!("{CALL} --threads 1"));
    let first = contents(&work);
    work.ok(CALL).prints("(unchanged)");
    assert!(contents(&work) == first && contents(&twin) == first);

    work.write("logs/late", line().key("acme/b").bytes(100 * GB).to_string());
    work.ok(CALL).prints("acme-2026-11-r2.html");
    assert!(first.iter().all(|file| contents(&work).contains(file) || file.0.ends_with("index-2026-11.csv")));
    assert!(work.read("out/acme-2026-11-r2.csv").ends_with("change,,,Total due,,,,9.00,10.35\n"));
    assert!(work.read("out/acme-2026-11-r2.html").contains("Difference from revision 1"));
}

#[test]
fn without_customers_each_payer_gets_one_and_part_of_the_logs_gets_none() {
    let work = month();
    work.write("s3ledger.toml", CONFIG.split("[[").next().unwrap());
    work.run("statements logs absent --month 2026-11 --out out").exits(1).says("no statement was written");
    assert!(!work.path("out").exists());
    work.ok(CALL);
    assert!(
        work.read("out/index-2026-11.csv")
            .contains("\n777788889999,1,0.00,0.90,0.00,777788889999-2026-11.html")
    );
}
