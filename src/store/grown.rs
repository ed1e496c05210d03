//! A file that was read while a line was half written. The half must not stay beside the whole.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::Result;

use super::{Date, Writer, compact, flaws};
use crate::record::{Field, parse_line, trim_line};
use crate::source::{MAX_LINE_BYTES, Object, Place};
use crate::table::line_hash;

const LOOK_AHEAD: u64 = 256;

/// The start and the text of the line that ran through `cut`, if it has gone on since.
fn outgrown_line(object: &Object, cut: u64) -> Option<(u64, Vec<u8>)> {
    let Place::File(path) = &object.place else { return None };
    let from = cut.saturating_sub(MAX_LINE_BYTES as u64);
    let mut bytes = vec![0; object.size.min(cut + LOOK_AHEAD).checked_sub(from)? as usize];
    File::open(path).ok()?.read_exact_at(&mut bytes, from).ok()?;
    let (before, after) = bytes.split_at_checked((cut - from) as usize)?;
    let has_gone_on = !after.split(|&byte| byte == b'\n').next()?.trim_ascii().is_empty();
    let start = memchr::memrchr(b'\n', before).map_or(0, |end| end + 1);
    has_gone_on.then(|| (from + start as u64, trim_line(&before[start..]).to_vec()))
}

/// Takes the half line out of the store, as a record or as a reject. In a file that was replaced,
/// the text before `cut` is nothing that the store holds, and so nothing goes.
pub(super) fn retract_half_line(writer: &mut Writer, object: &Object, cut: u64) -> Result<()> {
    let Some((offset, line)) = outgrown_line(object, cut) else { return Ok(()) };
    let record = parse_line(&line).ok();
    let has_id = record.as_ref().is_some_and(|record| record.present(Field::RequestId).is_some());
    let hash = line_hash(&line, (!has_id).then_some((&*object.identity, offset))).cast_signed();
    for (date, day) in &mut writer.manifest.days {
        match &record {
            Some(record) if Date::of(record.time) != *date => continue,
            Some(record) => compact::drop_record(day, record.time, hash, &writer.files)?,
            None => {}
        }
        flaws::retract(hash, day, &writer.files)?;
    }
    writer.manifest.days.retain(|_, day| !day.files.is_empty() || day.flaws.is_some());
    Ok(())
}
