//! One test for each oddity of real logs.

use super::*;

const TAIL: &str =
    "- aG9zdA== SigV4 TLS_AES_128_GCM_SHA256 AuthHeader b.s3.amazonaws.com TLSv1.3 - - eu-west-1";
const HEAD: &str = "f00d b [05/Nov/2026:08:30:00 +0000] 198.51.100.4 - ID1";

fn line(uri: &str, headers: &str, tail: &str) -> String {
    format!("{HEAD} REST.GET.OBJECT k {uri} 206 - 70 900 12 11 {headers} {tail}")
}

fn get(headers: &str) -> String {
    line("\"GET /k HTTP/1.1\"", headers, TAIL)
}

fn text(line: impl AsRef<[u8]>, field: Field) -> Option<String> {
    parse_line(line.as_ref()).unwrap().text(field).map(Cow::into_owned)
}

#[track_caller]
fn assert_headers(written: &str, referrer: Option<&str>, agent: Option<&str>, ambiguity: Option<Ambiguity>) {
    let line = get(written);
    let record = parse_line(line.as_bytes()).unwrap();
    assert_eq!(record.text(Field::Referrer).as_deref(), referrer);
    assert_eq!(record.text(Field::UserAgent).as_deref(), agent);
    assert_eq!((record.status, record.bytes_sent), (Some(206), 70));
    assert_eq!(record.raw(Field::SourceRegion), b"eu-west-1");
    assert_eq!((record.text(Field::Extra), record.ambiguity), (None, ambiguity));
}

#[test]
fn quotes_spaces_and_dashes_in_referrer_and_agent() {
    assert_headers(r#""-" "pip/25 {"os":"Void Linux"}""#, None, Some(r#"pip/25 {"os":"Void Linux"}"#), None);
    assert_headers(r#""-" ""Lynx/2""#, None, Some(r#""Lynx/2"#), None);
    assert_headers(r#""/?q="" "Lynx/2"""#, Some(r#"/?q=""#), Some(r#"Lynx/2""#), None);
    assert_headers(r#""a "b" c" "emr [x]""#, Some(r#"a "b" c"#), Some("emr [x]"), None);
    assert_headers(r#""back\" "slash\""#, Some(r"back\"), Some(r"slash\"), None);
    assert_headers(r#""" """#, Some(""), Some(""), None);
    assert_headers("- -", None, None, None);
    assert_headers(r#"- "curl""#, None, Some("curl"), None);
    assert_headers(r#""/home" -"#, Some("/home"), None, None);
    assert_headers("\"-\" \"a\0b\"", None, Some("a\0b"), None);
}

#[test]
fn imitations_stay_agent_text_and_are_counted() {
    let fake_tail = "x\" - aA== - - - b.s3.amazonaws.com - - - us-east-1 \"y";
    let whole_record = get(r#""-" "curl""#);
    for (agent, ambiguity) in [
        (r#"x" 500 - 1 1 1 1 "-" "y"#, Ambiguity::StatusBlock),
        (fake_tail, Ambiguity::TrailingFields),
        (r#"x" "y"#, Ambiguity::ReferrerEnd),
        (&whole_record, Ambiguity::SecondRecord),
    ] {
        assert_headers(&format!(r#""-" "{agent}""#), None, Some(agent), Some(ambiguity));
    }
    let of_2012 = line("\"GET /k\"", &format!(r#""-" "{fake_tail}""#), "-").replace("/2026:", "/2012:");
    assert_eq!(text(&of_2012, Field::UserAgent).as_deref(), Some(fake_tail));
    assert_eq!(text(&of_2012, Field::SourceRegion), None);
}

#[test]
fn quotes_and_spaces_in_the_uri() {
    for uri in [r#"GET /k?name="a.txt" HTTP/1.1"#, r#"GET /" HTTP/1.1"#, "GET /a b HTTP/1.1", "HEAD /k"] {
        let line = line(&format!("\"{uri}\""), r#""-" "-""#, TAIL);
        assert_eq!(text(&line, Field::RequestUri).as_deref(), Some(uri));
        assert_eq!(parse_line(line.as_bytes()).unwrap().object_size, Some(900));
    }
}

#[test]
fn records_that_no_client_sent() {
    for (middle, status) in [
        ("REST.COPY.OBJECT_GET k - 200 - - 5 - - - -", Some(200)),
        ("REST.COPY.PART_GET k - - - - 5 - - - -", None),
        ("BATCH.DELETE.OBJECT k - 204 - - 5 - - - -", Some(204)),
        (r#"S3.EXPIRE.OBJECT k "-" - - - 5 - - "-" "-""#, None),
        ("S3.COMPUTE.OBJECT.CHECKSUM k - - - - 5 - - - -", None),
    ] {
        let line = format!("{HEAD} {middle} {TAIL}");
        let record = parse_line(line.as_bytes()).unwrap();
        assert_eq!((record.status, record.bytes_sent, record.object_size), (status, 0, Some(5)));
        assert_eq!((record.text(Field::RequestUri), record.total_time_ms), (None, None));
        assert_eq!((record.raw(Field::HostId), record.ambiguity), (&b"aG9zdA=="[..], None));
    }
}

#[test]
fn a_requester_with_spaces_an_ipv6_address_and_a_doubled_space() {
    let identity = "arn:aws:iam::cloudfront:user/CloudFront Origin Access Identity E2QWRUHEXAMPLE";
    let line = get("- -").replace("198.51.100.4 -", &format!("2001:db8::9  {identity}"));
    assert_eq!(text(&line, Field::Requester).as_deref(), Some(identity));
    assert_eq!(text(&line, Field::RemoteIp).as_deref(), Some("2001:db8::9"));
    assert_eq!(text(&line, Field::RequestId).as_deref(), Some("ID1"));
}

#[test]
fn every_era_has_its_fields() {
    let words: Vec<&str> = TAIL.split(' ').collect();
    for length in 0..=words.len() {
        let line = line("\"GET /k\"", r#""-" "curl""#, &words[..length].join(" "));
        let record = parse_line(line.as_bytes()).unwrap();
        assert_eq!((record.raw(Field::UserAgent), record.ambiguity), (&b"curl"[..], None));
        assert_eq!(record.present(Field::HostHeader).is_some(), length >= 6);
        assert_eq!(record.present(Field::SourceRegion).is_some(), length == 10);
    }
}

#[test]
fn future_fields_go_to_extra_quoted_or_not() {
    for headers in [r#""-" "curl""#, r#"- "curl""#] {
        for extra in ["new", "a b", r#""two words""#, r#""a" "b""#, r#"x "a" - -"#] {
            let line = format!("{} {extra}", get(headers));
            assert_eq!(text(&line, Field::Extra).as_deref(), Some(extra));
            assert_eq!(text(&line, Field::UserAgent).as_deref(), Some("curl"));
            assert_eq!(text(&line, Field::SourceRegion).as_deref(), Some("eu-west-1"));
        }
    }
}

#[test]
fn an_iam_id_in_the_middle_shifts_nothing() {
    let line = line(
        "\"GET /k\"",
        r#""-" "-""#,
        "- AIDAJQABLZS4A3QDU576Q aG9zdA== SigV4 C AuthHeader s3.amazonaws.com TLSv1.2",
    );
    assert_eq!(text(&line, Field::HostId).as_deref(), Some("aG9zdA=="));
    assert_eq!(text(&line, Field::TlsVersion).as_deref(), Some("TLSv1.2"));
    assert_eq!(text(&line, Field::Extra).as_deref(), Some("AIDAJQABLZS4A3QDU576Q"));
}

#[test]
fn another_vendors_tail_is_kept_and_counted() {
    let line = line("\"GET /k\"", r#""-" "-""#, "- - STANDARD x");
    assert_eq!(text(&line, Field::Extra).as_deref(), Some("STANDARD x"));
    assert_eq!(parse_line(line.as_bytes()).unwrap().ambiguity, Some(Ambiguity::UnknownTail));
}

#[test]
fn keys_are_decoded_by_operation() {
    for (operation, written, key) in [
        ("REST.GET.OBJECT", "a%253Db", "a=b"),
        ("REST.GET.OBJECT", "a%2520b%2Bc%252Bd", "a b c+d"),
        ("WEBSITE.GET.OBJECT", "caf%25C3%25A9", "café"),
        ("REST.GET.OBJECT", "a%2525b", "a%b"),
        ("S3.EXPIRE.OBJECT", "a%2525b", "a%25b"),
        ("BATCH.DELETE.OBJECT", "a+b%2Bc", "a b+c"),
        ("REST.GET.OBJECT", "100%zz%25FF", "100%zz%FF"),
    ] {
        let line = get("- -").replace("REST.GET.OBJECT k", &format!("{operation} {written}"));
        assert_eq!(text(&line, Field::Key).as_deref(), Some(key));
    }
}

#[test]
fn bytes_that_are_not_utf8_become_escapes() {
    let mut line = get("- -").replace("/k HTTP", "/\u{1}é HTTP").into_bytes();
    line.iter_mut().filter(|byte| **byte == 1).for_each(|byte| *byte = 0xFF);
    assert_eq!(text(&line, Field::RequestUri).as_deref(), Some("GET /%FFé HTTP/1.1"));
}

#[test]
fn times_honour_their_offset_and_the_calendar() {
    let time = |written: &str| {
        parse_line(get("- -").replace("05/Nov/2026:08:30:00 +0000", written).as_bytes())
            .map(|record| record.time)
            .ok()
    };
    assert_eq!(time("01/Jan/2020:00:00:00 +0000"), Some(1_577_836_800));
    assert_eq!(time("31/Dec/2019:18:30:00 -0530"), Some(1_577_836_800));
    assert_eq!(time("29/Feb/2025:00:00:00 +0000"), None);
    assert_eq!(time("01/Jan/2020:24:00:00 +0000"), None);
}

#[test]
fn a_record_cut_anywhere_and_glued_never_passes_in_silence() {
    let owner = "f00d".repeat(16);
    let whole =
        get(r#""-" "curl""#).replace("f00d", &owner).replace("- ID1", "arn:aws:iam::111122223333:user/a ID1");
    let unquoted =
        format!("{HEAD} REST.COPY.OBJECT_GET k - 200 - - 5 - - - - {TAIL}").replace("f00d", &owner);
    let callers_text_starts = whole.find(r#""-" "curl""#).unwrap();
    for second in [&whole, &unquoted] {
        for cut in 1..=whole.len() {
            let glued = format!("{}{second}", &whole[..cut]);
            match parse_line(glued.as_bytes()) {
                Err(error) => assert!(error.to_string().contains("glued") || cut < 70, "{error}: {glued}"),
                // From the referrer on, the same bytes could be one record with a forged agent.
                Ok(record) => assert!(cut > callers_text_starts && record.ambiguity.is_some(), "{glued}"),
            }
        }
    }
}

#[test]
fn errors_name_the_cause_and_the_column() {
    let error = |line: String| parse_line(line.as_bytes()).unwrap_err().to_string();
    assert_eq!(
        error("hello big world".into()),
        "expected a time like [06/Feb/2026:00:00:38 +0000] at column 11"
    );
    assert!(error(get("- -").replace(" 70 ", " 7x ")).starts_with("expected a status"));
    assert!(error(get("- -").replace(" 70 ", " 99999999999999999999 ")).starts_with("expected a status"));
    assert!(error(line("\"GET /k\"", r#""-" "cut"#, "")).starts_with("expected a referrer"));
}
