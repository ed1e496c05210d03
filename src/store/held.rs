//! Whether a store already holds a record, told from the hashes of the files around its time.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::Backend;
use super::manifest::DataFile;
use super::parquet_reader::ParquetReader;
use crate::table::Column;
use crate::threads::lock;

/// 256 MB.
const HASHES_KEPT_LOADED: usize = 32 << 20;

/// Sorted hashes, by the path of their file.
#[derive(Default)]
pub(super) struct Held(Mutex<HashMap<String, Arc<Vec<i64>>>>);

impl Held {
    fn hashes(&self, file: &DataFile, backend: &dyn Backend) -> Result<Arc<Vec<i64>>> {
        let mut loaded = lock(&self.0);
        if let Some(hashes) = loaded.get(&file.path) {
            return Ok(hashes.clone());
        }
        if loaded.values().map(|hashes| hashes.len()).sum::<usize>() > HASHES_KEPT_LOADED {
            loaded.clear();
        }
        let mut hashes = Vec::with_capacity(file.records as usize);
        ParquetReader::for_each(backend, file, &[Column::LineHash], |rows| {
            hashes.extend(rows.column("line_hash")?.i64()?.into_no_null_iter());
            Ok(())
        })?;
        hashes.sort_unstable();
        Ok(loaded.entry(file.path.clone()).or_insert(Arc::new(hashes)).clone())
    }

    /// For each hash, whether none of the files has it.
    pub(super) fn are_new<'a>(
        &self,
        hashes: &[i64],
        files: impl Iterator<Item = &'a DataFile>,
        backend: &dyn Backend,
    ) -> Result<Vec<bool>> {
        let mut are_new = vec![true; hashes.len()];
        let mut sorted = Vec::new();
        for file in files {
            if sorted.is_empty() {
                sorted.extend(hashes.iter().copied().zip(0..));
                sorted.sort_unstable();
            }
            let held = self.hashes(file, backend)?;
            let mut rest = held.as_slice();
            for &(hash, row) in &sorted {
                rest = &rest[rest.iter().take_while(|&&other| other < hash).count()..];
                are_new[row] &= rest.first() != Some(&hash);
            }
        }
        Ok(are_new)
    }
}
