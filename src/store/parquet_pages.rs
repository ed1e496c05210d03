//! One column of a row group, to compressed pages.
//!
//! Polars encodes the numbers. Text is encoded here, since polars would find again, value by value,
//! the codes that the batch already has.

use anyhow::Result;
use polars::prelude::{CompatLevel, IdxCa};
use polars_parquet::parquet::CowBuffer;
use polars_parquet::parquet::compression::Compression;
use polars_parquet::parquet::encoding::{bitpacked, uleb128};
use polars_parquet::parquet::metadata::Descriptor;
use polars_parquet::parquet::page::{
    CompressedDataPage, CompressedDictPage, DataPageHeader, DataPageHeaderV1,
};
use polars_parquet::parquet::statistics::BinaryStatistics;
use polars_parquet::write::{
    CompressedPage, CompressionOptions, Encoding, ParquetType, StatisticsOptions, Version, WriteOptions,
    ZstdLevel, array_to_columns, compress, to_parquet_type,
};
use zstd::bulk::Compressor;
use zstd::zstd_safe::CParameter;

use super::parquet_writer::SCHEMA;
use crate::record::Field;
use crate::table::{Batch, Column, Kind, Texts};
use crate::vector::prefetch;

const ZSTD_LEVEL: i32 = 1;
/// Of text. It fits a core's cache between being written and being compressed.
const PAGE_BYTES: usize = 256 << 10;
/// Readers hold a dictionary whole.
const MAX_DICTIONARY_BYTES: usize = 64 << 20;
/// Sorting looks no further into texts than this, nor into so few that start alike.
const SORTED_BYTES: usize = 128;
const FEW_TIES: usize = 8;
/// So many texts are asked for before the first is copied, so that their waits for memory overlap.
const FETCHED_TOGETHER: usize = 32;
/// The library packs so many numbers at a time.
const PACKED_TOGETHER: usize = 32;

pub(super) fn options(has_statistics: bool) -> Result<WriteOptions> {
    Ok(WriteOptions {
        statistics: if has_statistics { StatisticsOptions::default() } else { StatisticsOptions::empty() },
        version: Version::V1,
        compression: CompressionOptions::Zstd(Some(ZstdLevel::try_new(ZSTD_LEVEL)?)),
        data_page_size: None,
    })
}

/// Encodes these rows of a batch, in this order.
pub(super) fn encode(batch: &Batch, rows: &[u32], column: &Column) -> Result<Vec<CompressedPage>> {
    // Other readers skip row groups by these. For the rest, least and greatest cost time and say nothing.
    let has_statistics =
        matches!(column, Column::Time | Column::Status | Column::BytesSent | Column::Text(Field::Bucket));
    let parquet_type = to_parquet_type(SCHEMA.try_get(&column.name())?)?;
    if let (Kind::Text, ParquetType::PrimitiveType(primitive_type)) = (column.kind(), &parquet_type) {
        let descriptor =
            Descriptor { primitive_type: primitive_type.clone(), max_def_level: 1, max_rep_level: 0 };
        let compressor = compressor(column)?;
        return batch.with_texts(column, |texts| {
            TextPages { texts, descriptor, has_statistics, compressor, page: Vec::new() }.encode(rows)
        })?;
    }
    let values = batch.frame.column(&column.name())?.as_materialized_series().rechunk();
    let array =
        values.take(&IdxCa::from_vec("".into(), rows.to_vec()))?.rechunk().to_arrow(0, CompatLevel::newest());
    // Times are in order, which zstd makes more of than a dictionary does.
    let is_plain = matches!(column, Column::Time | Column::LineHash | Column::AclRequired);
    let (options, encoding) =
        (options(has_statistics)?, if is_plain { Encoding::Plain } else { Encoding::RleDictionary });
    let pages = array_to_columns(array, parquet_type, options, &[encoding])?.into_iter().flatten();
    pages.map(|page| Ok(compress(page?, Vec::new(), options.compression)?)).collect()
}

fn compressor(column: &Column) -> Result<Compressor<'static>> {
    let mut compressor = Compressor::new(ZSTD_LEVEL)?;
    if column.never_repeats() {
        // All that random IDs share is the length before each, which is short and near.
        compressor.set_parameter(CParameter::MinMatch(5))?;
        compressor.set_parameter(CParameter::HashLog(8))?;
    }
    Ok(compressor)
}

/// Appends numbers of so many bits, as one bit-packed run of Parquet's hybrid encoding.
fn pack(mut numbers: Vec<u32>, bits: usize, page: &mut Vec<u8>) {
    let (eights, mut header) = (numbers.len().div_ceil(8), [0; 10]);
    if eights == 0 {
        return;
    }
    let length = uleb128::encode((eights as u64) << 1 | 1, &mut header);
    page.extend_from_slice(&header[..length]);
    let start = page.len();
    numbers.resize(numbers.len().next_multiple_of(PACKED_TOGETHER), 0);
    page.resize(start + numbers.len() / 8 * bits, 0);
    bitpacked::encode(&numbers, bits, &mut page[start..]);
    page.truncate(start + eights * bits);
}

/// The codes of these rows.
fn in_order(texts: &Texts, rows: &[u32]) -> Vec<u32> {
    let codes = texts.codes();
    // A pass in order brings them into the cache far sooner than the jumps below would.
    if codes.iter().fold(0, |others, code| others | (code ^ codes[0])) == 0 {
        return vec![codes.first().copied().unwrap_or(Texts::NULL); rows.len()];
    }
    rows.iter().map(|&row| codes[row as usize]).collect()
}

/// Each code once, less NULL.
fn used_codes(codes: &[u32], texts: &Texts) -> Vec<u32> {
    let mut is_used = vec![false; texts.code_limit()];
    codes.iter().for_each(|&code| is_used[code as usize] = true);
    let (mut used, mut count) = (vec![0; is_used.len()], 0);
    for (code, &is_used) in (0..).zip(&is_used).skip(1) {
        used[count] = code;
        count += usize::from(is_used);
    }
    used.truncate(count);
    used
}

/// Neighbours then share their starts, which saves a sixth of the space of keys and callers.
fn roughly_sorted(codes: Vec<u32>, texts: &Texts) -> Vec<u32> {
    /// By the eight bytes from `depth` on, and then those that tie by the next.
    fn sort(items: &mut [(u64, u32)], depth: usize, texts: &Texts) {
        let mut goes_on = false;
        for (word, code) in &mut *items {
            let rest = texts.bytes(*code).get(depth..).unwrap_or_default();
            goes_on |= rest.len() > 8;
            *word = rest.first_chunk().map_or_else(
                || {
                    rest.iter()
                        .zip((0..8).rev())
                        .fold(0, |word, (&byte, place)| word | u64::from(byte) << (8 * place))
                },
                |bytes| u64::from_be_bytes(*bytes),
            );
        }
        items.sort_unstable_by_key(|(word, _)| *word);
        for tied in items.chunk_by_mut(|one, next| one.0 == next.0) {
            if goes_on && depth < SORTED_BYTES && tied.len() > FEW_TIES {
                sort(tied, depth + 8, texts);
            }
        }
    }
    let mut items: Vec<_> = codes.into_iter().map(|code| (0, code)).collect();
    sort(&mut items, 0, texts);
    items.into_iter().map(|(_, code)| code).collect()
}

struct TextPages<'a> {
    texts: &'a Texts,
    descriptor: Descriptor,
    has_statistics: bool,
    compressor: Compressor<'static>,
    page: Vec<u8>,
}

impl TextPages<'_> {
    fn encode(mut self, rows: &[u32]) -> Result<Vec<CompressedPage>> {
        let texts = self.texts;
        let codes = in_order(texts, rows);
        let used = used_codes(&codes, texts);
        let bytes: usize = used.iter().map(|&code| texts.bytes(code).len()).sum();
        if used.is_empty() || used.len() * 4 > codes.len() * 3 || bytes > MAX_DICTIONARY_BYTES {
            return self.plain(&codes, &used, bytes);
        }
        let used = roughly_sorted(used, texts);
        Ok(vec![self.dictionary(&used)?, self.indices(&codes, &used)?])
    }

    fn plain(&mut self, codes: &[u32], used: &[u32], bytes: usize) -> Result<Vec<CompressedPage>> {
        let rows_in_page = (PAGE_BYTES / (bytes / used.len().max(1)).max(1)).max(1);
        let page = |codes: &[u32]| {
            self.start_data_page(codes);
            self.add_values(codes);
            self.finish_data_page(codes, Encoding::Plain, codes)
        };
        codes.chunks(rows_in_page).map(page).collect()
    }

    fn dictionary(&mut self, used: &[u32]) -> Result<CompressedPage> {
        self.page.clear();
        self.add_values(used);
        let page = CompressedDictPage::new(
            self.compressed()?,
            Compression::Zstd,
            self.page.len(),
            used.len(),
            false,
        );
        Ok(CompressedPage::Dict(page))
    }

    fn indices(&mut self, codes: &[u32], used: &[u32]) -> Result<CompressedPage> {
        let mut places = vec![0; self.texts.code_limit()];
        used.iter().zip(0..).for_each(|(&code, place)| places[code as usize] = place);
        // Which rows are NULL is chance, so nothing branches on it.
        let (mut indices, mut count) = (vec![0; codes.len()], 0);
        for &code in codes {
            indices[count] = places[code as usize];
            count += usize::from(code != Texts::NULL);
        }
        indices.truncate(count);
        // zstd counts bytes, and sees which values are common only if none straddles two.
        let bits = match used.len().next_power_of_two().ilog2() as usize {
            few @ ..=8 => few.next_power_of_two(),
            many => many,
        };
        self.start_data_page(codes);
        self.page.push(bits as u8);
        pack(indices, bits, &mut self.page);
        self.finish_data_page(codes, Encoding::RleDictionary, used)
    }

    /// NULLs take no room.
    fn add_values(&mut self, codes: &[u32]) {
        let mut values = Vec::with_capacity(FETCHED_TOGETHER);
        for codes in codes.chunks(FETCHED_TOGETHER) {
            for &code in codes.iter().filter(|&&code| code != Texts::NULL) {
                let value = self.texts.bytes(code);
                prefetch(value.as_ptr().addr());
                prefetch(value.as_ptr_range().end.addr());
                values.push(value);
            }
            for value in values.drain(..) {
                self.page.extend_from_slice(&(value.len() as u32).to_le_bytes());
                self.page.extend_from_slice(value);
            }
        }
    }

    /// A page starts with which of its rows have a value, after the length of that.
    fn start_data_page(&mut self, codes: &[u32]) {
        const LENGTH: usize = size_of::<u32>();
        self.page.clear();
        self.page.resize(LENGTH, 0);
        pack(codes.iter().map(|&code| u32::from(code != Texts::NULL)).collect(), 1, &mut self.page);
        let length = (self.page.len() - LENGTH) as u32;
        self.page[..LENGTH].copy_from_slice(&length.to_le_bytes());
    }

    /// `used` has each of `codes` at least once.
    fn finish_data_page(
        &mut self,
        codes: &[u32],
        encoding: Encoding,
        used: &[u32],
    ) -> Result<CompressedPage> {
        let values = || used.iter().filter(|&&code| code != Texts::NULL).map(|&code| self.texts.value(code));
        let statistics = self.has_statistics.then(|| BinaryStatistics {
            primitive_type: self.descriptor.primitive_type.clone(),
            null_count: Some(codes.iter().filter(|&&code| code == Texts::NULL).count() as i64),
            distinct_count: None,
            max_value: values().max().map(Into::into),
            min_value: values().min().map(Into::into),
        });
        let header = DataPageHeader::V1(DataPageHeaderV1 {
            num_values: codes.len() as i32,
            encoding: encoding.into(),
            definition_level_encoding: Encoding::Rle.into(),
            repetition_level_encoding: Encoding::Rle.into(),
            statistics: statistics.map(|statistics| statistics.serialize()),
        });
        let (bytes, descriptor) = (self.compressed()?, self.descriptor.clone());
        let page = CompressedDataPage::new(
            header,
            bytes,
            Compression::Zstd,
            self.page.len(),
            descriptor,
            codes.len(),
        );
        Ok(CompressedPage::Data(page))
    }

    fn compressed(&mut self) -> Result<CowBuffer> {
        Ok(CowBuffer::Owned(self.compressor.compress(&self.page)?))
    }
}
