//! Any bytes, through every dialect and every column's function.

#![no_main]

#[path = "../../src/record/mod.rs"]
mod record;
#[path = "../../src/vector.rs"]
mod vector;

use record::json::JsonLine;
use record::{Field, Marks, Record, agent, caller, host, key, lookalike, operation, table_bucket, uri};

fn derive_all(record: &Record) {
    let text = |field| record.text(field).unwrap_or_default();
    let (requester, name, endpoint) =
        (record.raw(Field::Requester), record.raw(Field::Operation), record.raw(Field::HostHeader));
    let request = text(Field::RequestUri);
    std::hint::black_box((
        key::prefix(&text(Field::Key), 2),
        agent::family(&text(Field::UserAgent)),
        text(Field::Extra),
    ));
    std::hint::black_box((
        caller::Caller::of(requester),
        caller::principal(requester),
        uri::parameter(&request, "a"),
    ));
    std::hint::black_box((operation::method(name), operation::api(name), uri::method(request.as_bytes())));
    std::hint::black_box((host::region(endpoint), host::addressing(endpoint, record.raw(Field::Bucket))));
    assert!(record.bytes_sent() >= 0);
}

libfuzzer_sys::fuzz_target!(|line: &[u8]| {
    let of_table = table_bucket::parse(&Marks::default().whole(line));
    record::parse_line(line).iter().chain(&of_table).for_each(derive_all);
    JsonLine::parse(line).iter().flat_map(JsonLine::record).for_each(|record| derive_all(&record));
    std::hint::black_box((lookalike::describe(line), uri::masked(line)));
});
