//! Files that no output may replace. `--output *.log` is an easy slip, and logs cannot be made again.

use std::io::Read;
use std::path::Path;

use anyhow::Result;

use crate::mistake::mistake;
use crate::record::json::JsonLine;
use crate::record::{Marks, parse_line, table_bucket, trim_line};
use crate::source::open_decoded;
use crate::store::is_part_of_store;

const BYTES_LOOKED_AT: u64 = 64 << 10;

fn is_record(line: &[u8]) -> bool {
    parse_line(line).is_ok()
        || table_bucket::parse(&Marks::default().whole(line)).is_some()
        || JsonLine::parse(trim_line(line)).is_ok_and(|json| json.record().is_ok())
}

fn holds_records(path: &Path) -> bool {
    let mut start = Vec::new();
    if let Ok(reader) = open_decoded(path) {
        // What a cut file gives before its error counts too.
        let _ = reader.take(BYTES_LOOKED_AT).read_to_end(&mut start);
    }
    start.split(|byte| b"\r\n".contains(byte)).any(is_record)
}

/// `target` is the real path of what the user called `name`.
pub(super) fn spare(name: &str, target: &Path) -> Result<()> {
    let what = if is_part_of_store(target) {
        "is part of a store"
    } else if holds_records(target) {
        "holds access logs"
    } else {
        return Ok(());
    };
    Err(mistake!("{name} {what}, and is not written over. Name another file"))
}
