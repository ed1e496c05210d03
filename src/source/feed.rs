//! The queue that threads take their blocks of lines from.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::decode::{self, Form, MAGIC_BYTES, Reader};
use super::lines::{Lines, Text};
use super::piece::SplitFile;
use super::{Failure, Object, Place, Progress, local};
use crate::threads::lock;

/// Whole lines of one object.
pub(crate) struct Block<'a> {
    pub(crate) object: &'a Object,
    pub(crate) bytes: &'a [u8],
    /// Of the first byte, in the object's text.
    pub(crate) offset: u64,
    /// `bytes` is only the start of one line that is over the limit.
    pub(crate) is_overlong: bool,
    lines_before: LinesBefore<'a>,
}

enum LinesBefore<'a> {
    Counted(u64),
    InFile(&'a SplitFile),
}

impl<'a> Block<'a> {
    fn new(object: &'a Object, text: Text<'a>, lines_before: LinesBefore<'a>) -> Self {
        Self { object, bytes: text.bytes, offset: text.offset, is_overlong: text.is_overlong, lines_before }
    }

    /// The number of the first line. It can cost a read, so ask once and only for a message.
    pub(crate) fn first_line(&self) -> io::Result<u64> {
        match self.lines_before {
            LinesBefore::Counted(count) => Ok(count + 1),
            LinesBefore::InFile(file) => Ok(file.lines_before(self.offset)? + 1),
        }
    }
}

enum Work {
    /// With its bytes, if they come from the network.
    Open(Arc<Object>, Option<Reader>),
    Piece(Arc<SplitFile>, u64),
    Stream(Box<Stream>),
}

/// Text that can only be read in order. One thread reads a block, and passes the stream on.
struct Stream {
    object: Arc<Object>,
    lines: Lines<Reader>,
    lines_read: u64,
}

#[derive(Default)]
struct Queue {
    work: VecDeque<Work>,
    /// Threads and downloads that may still add work.
    busy: usize,
    waiting: usize,
}

/// What a feed or a listing has to tell when it has run dry.
#[derive(Default)]
pub(crate) struct Remarks {
    pub(crate) failures: Vec<Failure>,
    pub(crate) passed_over: Vec<String>,
    pub(crate) empty_prefixes: Vec<String>,
}

impl Remarks {
    pub(super) fn add(&mut self, more: Self) {
        self.failures.extend(more.failures);
        self.passed_over.extend(more.passed_over);
        self.empty_prefixes.extend(more.empty_prefixes);
    }
}

/// In what order threads get the objects, and the pieces of each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// As they were named, and all on one thread.
    Strict,
    /// About as they were named, which keeps records of one time together.
    Loose,
    /// From so many places at once. Threads that read the same minutes would take the duplicate
    /// check's memory from each other's caches.
    Apart(usize),
}

impl Order {
    fn arrange<T>(self, items: Vec<T>) -> Vec<T> {
        let Self::Apart(lanes) = self else { return items };
        let length = items.len().div_ceil(lanes).max(1);
        let mut placed: Vec<_> = items.into_iter().enumerate().collect();
        placed.sort_by_key(|(index, _)| index % length);
        placed.into_iter().map(|(_, item)| item).collect()
    }
}

pub(crate) struct Feed {
    queue: Mutex<Queue>,
    changed: Condvar,
    is_stopped: AtomicBool,
    order: Order,
    pub(super) progress: Arc<Progress>,
    pub(super) remarks: Mutex<Remarks>,
}

/// Keeps the feed open for as long as it lives.
pub(super) struct Busy(Arc<Feed>);

impl Drop for Busy {
    fn drop(&mut self) {
        let mut queue = lock(&self.0.queue);
        queue.busy -= 1;
        if queue.busy == 0 && queue.waiting > 0 {
            self.0.changed.notify_all();
        }
    }
}

struct Metered(Reader, Arc<Progress>);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.advance(count as u64))
    }
}

type Visit<'a> = &'a mut dyn FnMut(&Block) -> anyhow::Result<()>;

impl Feed {
    pub(crate) fn new(progress: &Arc<Progress>, order: Order) -> Arc<Self> {
        let (queue, remarks) = Default::default();
        Arc::new(Self {
            queue,
            changed: Condvar::new(),
            is_stopped: false.into(),
            order,
            progress: progress.clone(),
            remarks,
        })
    }

    /// Adds files and standard input.
    pub(crate) fn add_local(&self, objects: Vec<Arc<Object>>) {
        lock(&self.queue)
            .work
            .extend(self.order.arrange(objects).into_iter().map(|object| Work::Open(object, None)));
    }

    pub(super) fn add_fetched(&self, object: Arc<Object>, bytes: Reader) {
        self.push(Work::Open(object, Some(bytes)), false);
    }

    pub(super) fn hold_open(self: &Arc<Self>) -> Busy {
        lock(&self.queue).busy += 1;
        Busy(self.clone())
    }

    pub(super) fn fail(&self, name: impl ToString, cause: impl ToString) {
        lock(&self.remarks).failures.push(Failure::new(name, cause));
    }

    pub(crate) fn take_remarks(&self) -> Remarks {
        std::mem::take(&mut lock(&self.remarks))
    }

    pub(crate) fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
        lock(&self.queue).work.clear();
        self.changed.notify_all();
    }

    pub(crate) fn is_ordered(&self) -> bool {
        self.order == Order::Strict
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.is_stopped.load(Relaxed)
    }

    fn push(&self, work: Work, is_next: bool) {
        let mut queue = lock(&self.queue);
        match is_next {
            _ if self.is_stopped() => {}
            true => queue.work.push_front(work),
            false => queue.work.push_back(work),
        }
        if queue.waiting > 0 {
            self.changed.notify_one();
        }
    }

    fn pop(self: &Arc<Self>) -> Option<(Work, Busy)> {
        let mut queue = lock(&self.queue);
        while !self.is_stopped() {
            if let Some(work) = queue.work.pop_front() {
                queue.busy += 1;
                return Some((work, Busy(self.clone())));
            }
            if queue.busy == 0 {
                break;
            }
            queue.waiting += 1;
            queue = self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
            queue.waiting -= 1;
        }
        None
    }

    /// Hands blocks to `visit` until none is left. Each parser thread calls it. An unreadable
    /// object becomes a remark; only an error from `visit` ends the run.
    pub(crate) fn drain(self: &Arc<Self>, visit: Visit) -> anyhow::Result<()> {
        let mut buffer = Vec::new();
        while let Some((work, busy)) = self.pop() {
            self.read(work, busy, &mut buffer, visit).inspect_err(|_| self.stop())?;
        }
        Ok(())
    }

    fn open(&self, object: &Arc<Object>, fetched: Option<Reader>) -> io::Result<Work> {
        let raw: Reader = match (fetched, &object.place) {
            (Some(bytes), _) => bytes,
            (None, Place::File(path)) => {
                let (file, mut start) = (File::open(path)?, [0; MAGIC_BYTES]);
                if object.version.is_some()
                    && file.read_at(&mut start, 0).is_ok()
                    && Form::of(&start) == Form::Plain
                {
                    let file = Arc::new(SplitFile::new(file, object.clone()));
                    self.order
                        .arrange((0..file.piece_count()).collect())
                        .into_iter()
                        .skip(1)
                        .rev()
                        .for_each(|index| self.push(Work::Piece(file.clone(), index), true));
                    return Ok(Work::Piece(file, 0));
                }
                Box::new(file)
            }
            (None, _) => Box::new(io::stdin()),
        };
        let lines = Lines::new(decode::decoded(Box::new(Metered(raw, self.progress.clone())))?, 0);
        Ok(Work::Stream(Box::new(Stream { object: object.clone(), lines, lines_read: 0 })))
    }

    /// `busy` ends before `visit`, which can take long, so that threads with no more to read do not wait for it.
    fn read(&self, work: Work, busy: Busy, buffer: &mut Vec<u8>, visit: Visit) -> anyhow::Result<()> {
        match work {
            Work::Piece(file, index) => {
                drop(busy);
                if let Err(error) = self.read_piece(&file, index, buffer, visit)? {
                    self.fail(&file.object.name, local::cause(&error));
                }
                Ok(())
            }
            Work::Stream(stream) => self.read_block(stream, busy, buffer, visit),
            Work::Open(object, bytes) => match self.open(&object, bytes) {
                Ok(work) => self.read(work, busy, buffer, visit),
                Err(error) => {
                    self.fail(&object.name, local::cause(&error));
                    Ok(())
                }
            },
        }
    }

    fn read_piece(
        &self,
        file: &SplitFile,
        index: u64,
        buffer: &mut Vec<u8>,
        visit: Visit,
    ) -> anyhow::Result<io::Result<()>> {
        let mut lines = match file.piece(index) {
            Ok(Some(lines)) => lines,
            other => return Ok(other.map(drop)),
        };
        loop {
            let text = match lines.next(buffer) {
                Ok(Some(text)) => text,
                other => return Ok(other.map(drop)),
            };
            if !text.is_overlong && !text.bytes.ends_with(b"\n") {
                file.object.unended_at.store(text.offset + text.bytes.len() as u64, Relaxed);
            }
            self.progress.advance(lines.offset() - text.offset);
            visit(&Block::new(&file.object, text, LinesBefore::InFile(file)))?;
        }
    }

    fn read_block(
        &self,
        mut stream: Box<Stream>,
        busy: Busy,
        buffer: &mut Vec<u8>,
        visit: Visit,
    ) -> anyhow::Result<()> {
        let (object, lines_before) = (stream.object.clone(), stream.lines_read);
        let text = match stream.lines.next(buffer) {
            Ok(Some(text)) => text,
            Ok(None) => return Ok(()),
            Err(error) => {
                self.fail(&object.name, local::cause(&error));
                return Ok(());
            }
        };
        if !stream.lines.is_finished() {
            stream.lines_read +=
                memchr::memchr_iter(b'\n', text.bytes).count() as u64 + u64::from(text.is_overlong);
            // Downloads take turns, so that all their connections keep flowing.
            self.push(Work::Stream(stream), self.is_ordered() || !matches!(object.place, Place::Remote(_)));
        }
        drop(busy);
        visit(&Block::new(&object, text, LinesBefore::Counted(lines_before)))
    }
}
