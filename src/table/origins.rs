//! One thread's memory of where addresses are. A look-up here is several times faster than parsing
//! an address and finding it among AWS's ranges.

use foldhash::HashMap;

use super::Distinct;
use super::value::Row;
use crate::billing::{Origin, Rules};
use crate::record::Field;

/// A thread then forgets them, which costs time and changes no figure.
const MOST_ADDRESSES: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Origins<'a> {
    addresses: Distinct,
    codes: HashMap<Origin<'a>, u32>,
    by_code: Vec<Origin<'a>>,
    of_rows: Vec<u32>,
}

fn address<'a>(row: &'a Row) -> &'a [u8] {
    row.record.raw(Field::RemoteIp)
}

impl<'a> Origins<'a> {
    pub(super) fn look_up(&mut self, rows: &[Row], rules: &'a Rules) {
        if self.addresses.len() > MOST_ADDRESSES {
            self.addresses.clear();
        }
        self.of_rows.clear();
        let new = |row: &Row| {
            *self.codes.entry(Origin::of(address(row), rules)).or_insert_with_key(|origin| {
                self.by_code.push(*origin);
                self.by_code.len() as u32 - 1
            })
        };
        self.addresses.add_codes(rows, &mut self.of_rows, |row| Some(address(row)), new);
    }

    /// Of the row at this place in the last look-up.
    #[inline(always)]
    pub(super) fn get(&self, place: usize) -> Origin<'a> {
        self.by_code[self.of_rows[place] as usize]
    }
}
