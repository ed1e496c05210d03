//! Why a line is no record, or could be read as more than one.

use thiserror::Error;

/// Why a line is not a log record.
#[derive(Debug, Clone, PartialEq, Eq, Error)]
#[error("{cause} at column {column}")]
pub struct ParseError {
    pub(super) cause: Cause,
    pub(super) column: usize,
}

/// A whole word, so that the grammar's results stay in registers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Error)]
#[repr(usize)]
pub(super) enum Cause {
    #[error("expected a bucket owner and a bucket")]
    Start,
    #[error("expected a time like [06/Feb/2026:00:00:38 +0000]")]
    Time,
    #[error("expected an address, a requester, a request ID and an operation")]
    Operation,
    #[error("expected a key and a quoted request line")]
    RequestUri,
    #[error("expected a status, an error code and four numbers after the request line")]
    StatusBlock,
    #[error("expected a referrer and a user agent")]
    Headers,
    #[error("a record is cut off, and another is glued to it")]
    Glued,
    #[error("expected a line of under 2 GiB")]
    Length,
}

/// How a line that was read by the usual rule could also be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum Ambiguity {
    /// The referrer or agent imitates a whole record, or two lines were joined.
    #[error("the referrer or agent holds a second record: forged, or two lines joined")]
    SecondRecord,
    /// The referrer or agent imitates the status and byte counts.
    #[error("the referrer or agent imitates the status fields")]
    StatusBlock,
    /// The agent imitates the fields that follow it.
    #[error("the agent imitates the fields after it")]
    TrailingFields,
    /// `" "` occurs more than once between the referrer's start and the agent's end.
    #[error("the referrer could end at more than one place")]
    ReferrerEnd,
    /// The fields after the agent are not the known ones, and went to `extra`.
    #[error("the fields after the agent are not in AWS's order, and were kept in `extra`")]
    UnknownTail,
}
