//! `reconcile`.

use std::collections::HashMap;

use polars::prelude::{ParquetWriter, df};

use crate::support::*;

const REPORT: &str = "\
lineItem/ProductCode,lineItem/LineItemType,lineItem/UsageStartDate,lineItem/UsageEndDate,lineItem/UsageType,lineItem/Operation,lineItem/ResourceId,lineItem/UsageAmount,lineItem/UnblendedCost
AmazonS3,Usage,2026-11-13T00:00:00Z,2026-11-14T00:00:00Z,DataTransfer-Out-Bytes,GetObject,b,12.5,1.125
AmazonS3,Usage,2026-11-13T00:00:00Z,2026-11-14T00:00:00Z,Requests-Tier2,GetObject,b,1,4.0E-7
AmazonS3,Usage,2026-11-13T00:00:00Z,2026-11-14T00:00:00Z,TimedStorage-ByteHrs,StandardStorage,b,100,2.3
AmazonEC2,Usage,2026-11-13T00:00:00Z,2026-11-14T00:00:00Z,DataTransfer-Out-Bytes,RunInstances,i-1,9,0.81
";
const COLUMNS: &str =
    "category bucket day usage_type logged_quantity billed_quantity cost_difference explained_share";

fn logs() -> Work {
    let at = |line: Line| line.at("2026-11-13 10:00:00");
    Work::with(
        "log",
        lines([at(line().bytes(10 * GB)), at(line().bytes(GB).bucket("paid").by(OUTSIDER)), line()]),
    )
}

#[test]
fn a_bill_reads_the_same_in_every_form() {
    let work = logs();
    let reconciled =
        |bill: &str| work.columns(&format!("reconcile log --requester-pays paid --bill {bill}"), COLUMNS);
    work.write("bill", REPORT);
    let expected = [
        "compared b 2026-11-13 DataTransfer-Out-Bytes 10.0000000000 12.5000000000 -0.2250000000 0.8",
        "compared b 2026-11-13 Requests-Tier2 1.0000000000 1.0000000000 0.0000000000 1.0",
        "storage b 2026-11-13 TimedStorage-ByteHrs  100.0000000000  ",
    ];
    assert_eq!(reconciled("bill bill"), expected);
    work.ok("reconcile log --requester-pays paid --bill bill")
        .prints("explain 80.00% of the $1.13")
        .prints("26.28% of the whole S3 bill");
    let dated = |text: String, form: &str| {
        ["13", "14"].iter().fold(text, |text, day| {
            text.replace(&format!("2026-11-{day}T00:00:00Z"), &form.replace("DD", day))
        })
    };
    for form in [
        gzip(REPORT),
        format!("November, as exported\n\n{REPORT}").into_bytes(),
        REPORT.replace("lineItem/", "line_item_").into_bytes(),
        format!("\u{FEFF}{}", dated(REPORT.replace('\n', "\r\n"), "11/DD/2026 0:00")).into_bytes(),
        format!("sep=;\n{}", dated(REPORT.replace(',', ";").replace('.', ","), "DD.11.2026 00:00"))
            .into_bytes(),
        utf16(&dated(REPORT.replace(',', "\t"), "DD/11/26 00:00")),
    ] {
        work.write("bill", &form);
        assert_eq!(reconciled("bill"), expected, "{}", String::from_utf8_lossy(&form));
    }
    let time = |day| chrono::NaiveDate::from_ymd_opt(2026, 11, day).unwrap().and_hms_opt(0, 0, 0).unwrap();
    let mut frame = df!(
        "line_item_product_code" => ["AmazonS3"], "line_item_usage_type" => ["DataTransfer-Out-Bytes"], "line_item_operation" => ["GetObject"],
        "line_item_usage_start_date" => [time(13)], "line_item_usage_end_date" => [time(14)], "line_item_resource_id" => ["b"],
        "line_item_usage_amount" => [12.5], "line_item_unblended_cost" => [1.125],
    )
    .unwrap();
    ParquetWriter::new(std::fs::File::create(work.path("bill")).unwrap()).finish(&mut frame).unwrap();
    assert_eq!(reconciled("bill")[0], expected[0]);
}

#[test]
fn the_usage_report_counts_bytes_and_can_be_cut_short() {
    let work = logs();
    let report = "Service, Operation, UsageType, Resource, StartTime, EndTime, UsageValue\n\
        AmazonS3,GetObject,DataTransfer-Out-Bytes,b,11/03/26 00:00:00,11/04/26 00:00:00,200,\n";
    work.write("bill", report);
    work.ok("reconcile log --bill bill").prints("50.00% of the bytes");
    work.write("bill", format!("{report}The report is too large\n"));
    work.run("reconcile log --bill bill").exits(4).says("ends with a warning");
}

#[test]
fn an_ambiguous_or_wrong_bill_gets_a_message() {
    let work = logs();
    let early = REPORT
        .replace("2026-11-13T00:00:00Z", "11/03/2026 0:00")
        .replace("2026-11-14T00:00:00Z", "11/04/2026 0:00");
    for (text, message) in [
        (REPORT.replace("UsageAmount", "Amount"), "no column lineItem/UsageAmount"),
        (REPORT.replace("12.5", ""), "bill, line 2: `` is not a quantity"),
        (REPORT.replace("Requests-", "Réquests "), "bill, line 3: `Réquests Tier2` is not a usage type"),
        (REPORT.replace("12.5", "lots"), "bill, line 2: `lots` is not a number"),
        (
            REPORT.replace(',', ";").replace("12.5", "12").replace("4.0E-7", "0").replace("2.3", "2"),
            "bill, line 2: `1.125` is ambiguous",
        ),
        (early.clone(), "bill, line 2: `11/03/2026 0:00` is ambiguous"),
    ] {
        work.write("bill", text);
        work.run("reconcile log --bill bill").exits(1).says(message);
    }
    work.ok("reconcile log --bill bill --date-order mdy").prints("for 2026-11-03");
}

#[test]
fn a_real_bills_requests_replayed_as_logs_cost_what_it_says() {
    let Some(bill) = reference("../billing-data/cur-legacy-s3-rows-2023-11.csv") else { return };
    let (mut log, mut billed) = (String::new(), [0.0; 2]);
    for row in
        csv::Reader::from_path(&bill).unwrap().deserialize::<HashMap<String, String>>().map(Result::unwrap)
    {
        let [usage, name, start, amount, cost] =
            ["UsageType", "Operation", "UsageStartDate", "UsageAmount", "UnblendedCost"]
                .map(|name| &row[&format!("lineItem/{name}")]);
        let operation = match name.as_str() {
            _ if !usage.contains("Requests-Tier")
                || ["ListAllMyBuckets", "Lens", "MRAP", "Account"].iter().any(|mark| name.contains(mark)) =>
            {
                continue;
            }
            "S3-GlacierTransition" => "S3.TRANSITION.OBJECT",
            "PutObject" => "REST.PUT.OBJECT",
            "GetObject" => "REST.GET.OBJECT",
            "HeadObject" => "REST.HEAD.OBJECT",
            "HeadBucket" => "REST.HEAD.BUCKET",
            "CopyObject" => "REST.COPY.OBJECT",
            "InitiateMultipartUpload" => "REST.POST.UPLOADS",
            "UploadPart" => "REST.PUT.PART",
            "CompleteMultipartUpload" => "REST.POST.UPLOAD",
            "ListBucketVersions" => "REST.GET.BUCKETVERSIONS",
            _ if name.starts_with("List") => "REST.GET.BUCKET",
            _ if name.starts_with("Read") || name.starts_with("Get") => "REST.GET.LOCATION",
            _ => "REST.PUT.LIFECYCLE",
        };
        let (region, time) = (&row["product/region"], start[..19].replace('T', " "));
        log += &many(amount.parse::<f64>().unwrap() as usize, |line| {
            line.bucket(region)
                .host(format!("s3.{region}.amazonaws.com"))
                .at(&time)
                .operation(operation)
                .sent("-")
        });
        billed[usize::from(operation.starts_with("S3."))] += cost.parse::<f64>().unwrap();
    }
    let work = Work::with("log", log);
    assert_eq!(
        work.columns("charges log --by \"\"", "request_cost lifecycle_cost"),
        [format!("{:.10} {:.10}", billed[0], billed[1])]
    );
    let rows = work
        .columns(&format!("reconcile log --bill {bill}"), "category usage_type operation cost_difference");
    let requests: Vec<_> =
        rows.iter().filter(|row| row.starts_with("compared") && row.contains("Requests")).collect();
    assert!(requests.len() > 20 && requests.iter().all(|row| row.ends_with(" 0.0000000000")), "{requests:?}");
    work.ok(&format!("reconcile log --bill {bill}"))
        .prints("100.00% of requests")
        .prints("storage")
        .prints("ListAllMyBuckets")
        .prints("Storage Lens");
}

#[test]
fn a_period_that_cuts_a_line_of_the_bill_is_pointed_out() {
    let work = logs();
    work.write("bill", REPORT);
    work.ok("reconcile log --bill bill --to 2026-11-13T12:00:00Z").says("cuts through lines of the bill");
    assert!(!work.ok("reconcile log --bill bill --day 2026-11-13").stderr.contains("cuts through"));
}

#[test]
fn a_source_that_follows_the_bill_is_explained() {
    Work::new().run("reconcile --bill cur.csv demo").exits(2).says("--bill takes every name that follows it");
}
