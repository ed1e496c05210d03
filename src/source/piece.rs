//! A plain file in pieces that threads read side by side.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use super::Object;
use super::lines::{BLOCK_BYTES, Lines};
use crate::threads::lock;

const PIECE_BYTES: u64 = 8 << 20;
/// How far to read at a time while looking for the end of a line.
const LOOK_AHEAD: usize = 8 << 10;

pub(super) struct SplitFile {
    file: File,
    pub(super) object: Arc<Object>,
    /// The line ends before each multiple of the block size, counted only when a message needs them.
    line_ends: Mutex<Vec<u64>>,
}

/// Yields the lines that start before `end`.
pub(super) struct PieceReader<'a> {
    file: &'a File,
    position: u64,
    end: u64,
    has_ended: bool,
}

impl SplitFile {
    pub(super) fn new(file: File, object: Arc<Object>) -> Self {
        Self { file, object, line_ends: Mutex::default() }
    }

    pub(super) fn piece_count(&self) -> u64 {
        self.object.size.div_ceil(PIECE_BYTES).max(1)
    }

    /// The lines that start in a piece, if any do.
    pub(super) fn piece(&self, index: u64) -> io::Result<Option<Lines<PieceReader<'_>>>> {
        // The last piece takes in what was appended since the file was listed.
        let end = if index + 1 == self.piece_count() { u64::MAX } else { (index + 1) * PIECE_BYTES };
        let start = if index == 0 { Some(0) } else { self.line_start(index * PIECE_BYTES, end)? };
        Ok(start.map(|position| {
            Lines::new(PieceReader { file: &self.file, position, end, has_ended: false }, position)
        }))
    }

    fn line_start(&self, from: u64, before: u64) -> io::Result<Option<u64>> {
        let (mut window, mut position) = ([0; LOOK_AHEAD], from - 1);
        while position < before {
            let count = self.file.read_at(&mut window, position)?;
            match memchr::memchr(b'\n', &window[..count]) {
                Some(at) => return Ok(Some(position + at as u64 + 1).filter(|&start| start < before)),
                None if count == 0 => break,
                None => position += count as u64,
            }
        }
        Ok(None)
    }

    pub(super) fn lines_before(&self, offset: u64) -> io::Result<u64> {
        let count = |start: u64, length: usize| {
            let mut bytes = vec![0; length];
            self.file
                .read_exact_at(&mut bytes, start)
                .map(|()| memchr::memchr_iter(b'\n', &bytes).count() as u64)
        };
        let (block, within) = (offset as usize / BLOCK_BYTES, offset as usize % BLOCK_BYTES);
        let mut totals = lock(&self.line_ends);
        while totals.len() < block {
            let total =
                totals.last().unwrap_or(&0) + count((totals.len() * BLOCK_BYTES) as u64, BLOCK_BYTES)?;
            totals.push(total);
        }
        Ok(totals[..block].last().unwrap_or(&0) + count(offset - within as u64, within)?)
    }
}

impl Read for PieceReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.has_ended {
            return Ok(0);
        }
        let before_last = usize::try_from((self.end - 1).saturating_sub(self.position)).unwrap_or(usize::MAX);
        // Far past the end, the line is a huge one, and small reads would only slow its skipping.
        let is_far = self.position.saturating_sub(self.end) > BLOCK_BYTES as u64;
        let wanted =
            if is_far { buffer.len() } else { buffer.len().min(before_last.saturating_add(LOOK_AHEAD)) };
        let mut count = self.file.read_at(&mut buffer[..wanted], self.position)?;
        if let Some(at) = buffer.get(before_last..count).and_then(|rest| memchr::memchr(b'\n', rest)) {
            (count, self.has_ended) = (before_last + at + 1, true);
        }
        self.position += count as u64;
        Ok(count)
    }
}
