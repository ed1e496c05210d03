//! A reader to blocks of whole lines, in a buffer that the caller reuses.

use std::io::{self, Read};

/// Small enough to stay in a core's cache between the read and the parse.
pub(super) const BLOCK_BYTES: usize = 256 << 10;
/// S3 takes 8 KB of headers and a key of 1 KB, so a real line is hundreds of times shorter.
pub(crate) const MAX_LINE_BYTES: usize = 4 << 20;
/// How much of a line over the limit is kept, to show what it is.
const SAMPLE_BYTES: usize = 512;

pub(super) struct Lines<R> {
    reader: R,
    /// The start of a line that the last block did not finish.
    carry: Vec<u8>,
    /// Of the carry's first byte.
    offset: u64,
    has_ended: bool,
    /// Held back until the whole lines before it are out.
    error: Option<io::Error>,
}

pub(super) struct Text<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) offset: u64,
    /// `bytes` is only the start of one line that is over the limit.
    pub(super) is_overlong: bool,
}

impl<R: Read> Lines<R> {
    pub(super) fn new(reader: R, offset: u64) -> Self {
        Self { reader, carry: Vec::new(), offset, has_ended: false, error: None }
    }

    /// Where the last text ended, with all of a line that was over the limit.
    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    pub(super) fn is_finished(&self) -> bool {
        self.has_ended && self.carry.is_empty() && self.error.is_none()
    }

    pub(super) fn next<'a>(&mut self, buffer: &'a mut Vec<u8>) -> io::Result<Option<Text<'a>>> {
        let mut size = BLOCK_BYTES.max(self.carry.len());
        buffer.resize(buffer.len().max(size), 0);
        buffer[..self.carry.len()].copy_from_slice(&self.carry);
        let mut filled = self.carry.len();
        self.carry.clear();
        let end = loop {
            filled += self.fill(&mut buffer[filled..size]);
            match memchr::memrchr(b'\n', &buffer[..filled]) {
                _ if self.has_ended && self.error.is_none() => break filled,
                Some(last) => break last + 1,
                // The rest of a line that an error cut off is no line.
                None if self.has_ended => return self.error.take().map_or(Ok(None), Err),
                None if size >= MAX_LINE_BYTES => return Ok(Some(self.skip_line(&mut buffer[..size]))),
                None => size = (size * 2).min(MAX_LINE_BYTES),
            }
            buffer.resize(buffer.len().max(size), 0);
        };
        self.carry.extend_from_slice(&buffer[end..filled]);
        let text = Text { bytes: &buffer[..end], offset: self.offset, is_overlong: false };
        self.offset += end as u64;
        Ok((end > 0).then_some(text))
    }

    fn skip_line<'a>(&mut self, full: &'a mut [u8]) -> Text<'a> {
        let offset = self.offset;
        self.offset += full.len() as u64;
        let (sample, rest) = full.split_at_mut(SAMPLE_BYTES);
        while !self.has_ended {
            let filled = self.fill(&mut rest[..BLOCK_BYTES]);
            if let Some(end) = memchr::memchr(b'\n', &rest[..filled]) {
                self.carry.extend_from_slice(&rest[end + 1..filled]);
                self.offset += end as u64 + 1;
                break;
            }
            self.offset += filled as u64;
        }
        Text { bytes: sample, offset, is_overlong: true }
    }

    fn fill(&mut self, space: &mut [u8]) -> usize {
        let mut filled = 0;
        while filled < space.len() && !self.has_ended {
            match self.reader.read(&mut space[filled..]) {
                Ok(0) => self.has_ended = true,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => (self.has_ended, self.error) = (true, Some(error)),
            }
        }
        filled
    }
}
