//! The columns asked for of one Parquet file, with every byte checked before it is decoded.

use std::io::Cursor;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use polars::prelude::{DataFrame, IntoColumn, Series};
use polars_buffer::Buffer;
use polars_parquet::read::{
    BasicDecompressor, FileMetadata, PageReader, column_iter_to_arrays, read_metadata,
};

use super::Backend;
use super::backend::Ranges;
use super::manifest::{DataFile, checksum};
use super::parquet_writer::{CHECKED_BLOCK, CHECKSUMS_KEY, SCHEMA, block_checksum};
use crate::table::Column;

const BLOCK: u64 = CHECKED_BLOCK as u64;
const VERIFIED_AT_ONCE: u64 = 512 * BLOCK;

pub(super) struct ParquetReader {
    pub(super) file: DataFile,
    source: Box<dyn Ranges>,
    metadata: FileMetadata,
    checksums: Vec<u8>,
}

impl ParquetReader {
    pub(super) fn new(source: Box<dyn Ranges>, file: &DataFile) -> Result<Self> {
        let size = source.size().unwrap_or(file.bytes);
        ensure!(size == file.bytes, "the file is damaged: it has {size} bytes, not {}", file.bytes);
        let footer = source.read(std::slice::from_ref(&(file.footer_at..file.bytes)))?.concat();
        ensure!(
            checksum(&footer) == file.footer_checksum,
            "the file is damaged: its footer has a wrong checksum"
        );
        let metadata = read_metadata(&mut Cursor::new([b"PAR1", &footer[..]].concat()))?;
        let entry = metadata.key_value_metadata.iter().flatten().find(|entry| entry.key == CHECKSUMS_KEY);
        let checksums = BASE64_STANDARD
            .decode(entry.and_then(|entry| entry.value.as_ref()).context("the file has no checksums")?)?;
        Ok(Self { file: file.clone(), source, metadata, checksums })
    }

    /// Hands each row group to `visit`. An error in reading names the file.
    pub(super) fn for_each(
        backend: &dyn Backend,
        file: &DataFile,
        columns: &[Column],
        mut visit: impl FnMut(DataFrame) -> Result<()>,
    ) -> Result<()> {
        let name = || backend.name(&file.path);
        let reader =
            backend.open(&file.path).and_then(|source| Self::new(source, file)).with_context(name)?;
        (0..reader.group_count())
            .try_for_each(|group| visit(reader.read(group, columns).with_context(name)?.0))
    }

    pub(super) fn group_count(&self) -> usize {
        self.metadata.row_groups.len()
    }

    pub(super) fn verify(&self) -> Result<()> {
        let end = self.file.footer_at;
        (0..end).step_by(VERIFIED_AT_ONCE as usize).try_for_each(|start| {
            self.read_checked(std::slice::from_ref(&(start..end.min(start + VERIFIED_AT_ONCE)))).map(drop)
        })
    }

    /// The ranges must be in order.
    fn read_checked(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let mut spans: Vec<Range<u64>> = Vec::new();
        for range in ranges {
            let blocks =
                range.start / BLOCK * BLOCK..range.end.next_multiple_of(BLOCK).min(self.file.footer_at);
            match spans.last_mut().filter(|last| last.end >= blocks.start) {
                Some(last) => last.end = blocks.end,
                None => spans.push(blocks),
            }
        }
        let contents = self.source.read(&spans)?;
        for (span, bytes) in spans.iter().zip(&contents) {
            for (block, start) in bytes.chunks(CHECKED_BLOCK).zip(span.clone().step_by(CHECKED_BLOCK)) {
                let expected = self.checksums.as_chunks().0.get((start / BLOCK) as usize);
                ensure!(
                    expected == Some(&block_checksum(block)),
                    "the file is damaged: a wrong checksum after byte {start}"
                );
            }
        }
        let cut = |range: &Range<u64>| {
            let index = spans.partition_point(|span| span.end < range.end);
            let start = spans[index].start;
            contents[index].slice((range.start - start) as usize..(range.end - start) as usize)
        };
        Ok(ranges.iter().map(cut).collect())
    }

    /// One row group, and how many bytes it took. The columns must be in the store's order.
    pub(super) fn read(&self, group: usize, columns: &[Column]) -> Result<(DataFrame, u64)> {
        let group = &self.metadata.row_groups[group];
        let locate = |column: &Column| -> Result<_> {
            let name = column.name();
            let chunk = group.columns_under_root_iter(&name).and_then(|mut chunks| chunks.next());
            Ok((chunk.with_context(|| format!("the file has no column {name}"))?, SCHEMA.try_get(&name)?))
        };
        let chunks = columns.iter().map(locate).collect::<Result<Vec<_>>>()?;
        let contents =
            self.read_checked(&chunks.iter().map(|(chunk, _)| chunk.byte_range()).collect::<Vec<_>>())?;
        let size = contents.iter().map(|bytes| bytes.len() as u64).sum();
        let decoded = chunks.into_iter().zip(contents).map(|((chunk, field), bytes)| {
            let pages =
                PageReader::new(Cursor::new(Buffer::from_owner(bytes)), chunk, Vec::new(), usize::MAX);
            let types = vec![&chunk.descriptor().descriptor.primitive_type];
            let (arrays, _) = column_iter_to_arrays(
                vec![BasicDecompressor::new(pages, Vec::new())],
                types,
                field.clone(),
                None,
            )?;
            Ok(Series::try_from((field, arrays))?.into_column())
        });
        Ok((DataFrame::new(group.num_rows(), decoded.collect::<Result<_>>()?)?, size))
    }
}
