//! Compression and encodings, known by their first bytes.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Result, anyhow, bail};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use super::local::cause;

pub(crate) type Reader = Box<dyn Read + Send>;

pub(super) const MAGIC_BYTES: usize = 4;
/// A file can be compressed twice by mistake. One that unpacks to itself must still end.
const MAX_LAYERS: usize = 3;
const MAX_TEXT_BYTES: u64 = 64 << 20;
const INPUT_BUFFER: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Plain,
    Gzip,
    Zstd,
    Utf16,
}

impl Form {
    pub(super) fn of(start: &[u8]) -> Self {
        match start {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => Self::Utf16,
            _ => Self::Plain,
        }
    }
}

/// Names the format in a decoder's errors, which alone say only "unexpected end of file".
struct Labelled<R>(&'static str, R);

impl<R: Read> Read for Labelled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other(format!("the {} data is cut off", self.0)),
            _ if error.raw_os_error().is_some()
                || error.get_ref().is_some_and(|inner| inner.is::<crate::s3::Error>()) =>
            {
                error
            }
            _ => io::Error::other(format!("the {} data is damaged: {error}", self.0)),
        })
    }
}

/// The text inside, as UTF-8.
pub(super) fn decoded(mut reader: Reader) -> io::Result<Reader> {
    for _ in 0..=MAX_LAYERS {
        let mut start = Vec::with_capacity(MAGIC_BYTES);
        reader.by_ref().take(MAGIC_BYTES as u64).read_to_end(&mut start)?;
        let form = Form::of(&start);
        let whole = Cursor::new(start).chain(reader);
        reader = match form {
            Form::Plain => return Ok(Box::new(whole)),
            Form::Utf16 => return Ok(Box::new(DecodeReaderBytesBuilder::new().build(whole))),
            Form::Gzip => {
                Box::new(Labelled("gzip", MultiGzDecoder::new(BufReader::with_capacity(INPUT_BUFFER, whole))))
            }
            Form::Zstd => {
                let mut decoder = zstd::Decoder::new(whole)?;
                // What `zstd --long=30` writes.
                decoder.window_log_max(30)?;
                Box::new(Labelled("zstd", decoder))
            }
        };
    }
    Err(io::Error::other(format!("it is compressed more than {MAX_LAYERS} times over")))
}

/// A file of any kind that users bring, unpacked, and as UTF-8 if it was UTF-16.
pub(crate) fn open_decoded(path: &Path) -> Result<Reader> {
    let opened = File::open(path).and_then(|file| decoded(Box::new(file)));
    opened.map_err(|error| anyhow!("cannot read {}: {}", path.display(), cause(&error)))
}

/// A config or a query, as an editor on any system may have saved it.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let size = path.metadata().map_or(0, |metadata| metadata.len().min(MAX_TEXT_BYTES));
    let (name, mut bytes) = (path.display(), Vec::with_capacity(size as usize + 1));
    let read = open_decoded(path)?.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes);
    if read.map_err(|error| anyhow!("cannot read {name}: {}", cause(&error)))? as u64 > MAX_TEXT_BYTES {
        bail!("{name} is over the limit of {} MiB", MAX_TEXT_BYTES >> 20);
    }
    let refusal = |bytes: &[u8], at: usize| {
        let line = memchr::memchr_iter(b'\n', &bytes[..at]).count() + 1;
        anyhow!("{name}, line {line}: the text is not UTF-8. Save it as UTF-8")
    };
    let mut text = String::from_utf8(bytes)
        .map_err(|error| refusal(error.as_bytes(), error.utf8_error().valid_up_to()))?;
    if let Some(at) = memchr::memchr(0, text.as_bytes()) {
        return Err(refusal(text.as_bytes(), at));
    }
    // AWS's list of addresses is megabytes, so the usual text is not copied.
    if text.starts_with('\u{FEFF}') || memchr::memchr(b'\r', text.as_bytes()).is_some() {
        text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(text)
}
