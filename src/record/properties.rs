//! Seeded property tests of the grammar.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const TAIL: &str = "v7 aG9zdA== SigV4 CIPHER AuthHeader b.s3.amazonaws.com TLSv1.3 arn:ap Yes eu-west-1";

fn line(uri: &[u8], referrer: &[u8], agent: &[u8]) -> Vec<u8> {
    let head = b"f00d b [05/Nov/2026:08:30:00 +0000] 192.0.2.1 arn:aws:iam::111122223333:user/a ID REST.GET.OBJECT k \"";
    [head, uri, b"\" 404 NoSuchKey 70 900 12 11 \"", referrer, b"\" \"", agent, b"\" ", TAIL.as_bytes()]
        .concat()
}

/// Any bytes, mixed with the pieces that a forger would use.
fn hostile_text() -> impl Strategy<Value = Vec<u8>> {
    let pieces = [
        "\"",
        " ",
        "-",
        "\" \"",
        "\" -",
        "\\",
        "\" 200 - 1 1 1 1 \"",
        "\" - - - - - - - - - us-east-1 ",
        TAIL,
    ];
    let piece = prop_oneof![
        4 => prop::sample::select(pieces.map(|piece| piece.as_bytes().to_vec()).to_vec()),
        1 => Just(line(b"GET / HTTP/1.1", b"-", b"curl")),
        3 => prop::collection::vec(any::<u8>().prop_filter("one line", |byte| *byte != b'\n'), 0..6),
    ];
    prop::collection::vec(piece, 0..8).prop_map(|pieces| pieces.concat())
}

/// HTTP allows any bytes in the target but white space and controls.
fn request_line() -> impl Strategy<Value = Vec<u8>> {
    hostile_text().prop_map(|mut target| {
        target.retain(|&byte| byte > b' ');
        [b"GET /", &target[..], b" HTTP/1.1"].concat()
    })
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(27), failure_persistence: None, ..Config::default() })]

    #[test]
    fn callers_text_changes_no_other_field(uri in request_line(), referrer in hostile_text(), agent in hostile_text()) {
        let (plain, hostile) = (line(b"GET / HTTP/1.1", b"-", b"-"), line(&uri, &referrer, &agent));
        let mut expected = parse_line(&plain).unwrap();
        let record = parse_line(&hostile).unwrap();
        let headers = |referrer: &[u8], agent: &[u8]| [referrer, b"\" \"", agent].concat();
        prop_assert_eq!(headers(record.raw(Field::Referrer), record.raw(Field::UserAgent)), headers(&referrer, &agent));
        prop_assert!(record.raw(Field::Referrer) == referrer || record.ambiguity.is_some());
        expected.set(Field::RequestUri, &uri);
        expected.set(Field::Referrer, record.raw(Field::Referrer));
        expected.set(Field::UserAgent, record.raw(Field::UserAgent));
        expected.ambiguity = record.ambiguity;
        prop_assert_eq!(&record, &expected);
    }

    #[test]
    fn no_input_panics(noise in hostile_text(), cut in 0..220usize, resume in 0..220usize) {
        let whole = line(b"GET /?Signature=a HTTP/1.1", b"-", b"curl");
        let damaged = [&whole[..cut.min(whole.len())], &noise, &whole[resume.min(whole.len())..]].concat();
        for input in [&noise, &damaged] {
            match parse_line(input) {
                Ok(record) => {
                    for field in [Field::Key, Field::RequestUri, Field::Referrer, Field::Extra] {
                        prop_assert!(record.text(field).is_some() || record.present(field).is_none());
                    }
                }
                Err(error) => prop_assert!((1..=input.len() + 1).contains(&error.column)),
            }
        }
    }
}
