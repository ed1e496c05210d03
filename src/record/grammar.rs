//! The one definition of a log line.
//!
//! ```text
//! owner bucket [time] ip requester id operation key "uri" STATUS-BLOCK "referrer" "agent" TAIL
//! ```
//!
//! Callers write the three quoted fields and S3 escapes nothing in them, so a quote ends nothing
//! by itself. The first quote followed by a status block ends the URI, and the last quote followed
//! by the known tail ends the agent. Both of those are S3's own text, whatever stands between.

use nom::Parser;
use nom::combinator::peek;

use super::error::{Ambiguity, Cause, ParseError};
use super::tail::{self, Fit};
use super::time::{find_timestamp, timestamp};
use super::token::{
    MISMATCH, Parsed, count, field, field_likely, find, gap, milliseconds, word, word_likely,
};
use super::{DASH, Field, Record, dialect};

const CANONICAL_ID_LENGTH: usize = 64;
/// A CloudFront identity has five words; the rest is slack.
const MAX_REQUESTER_WORDS: usize = 12;
/// 2019-03-05. Until then a line ended with the agent or the version.
const LONG_TAILS_SINCE: i64 = 1_551_744_000;
const BETWEEN_HEADERS: &[u8] = b"\" \"";

/// What went wrong, and the rest of the line from there.
type Step<'a, T> = Result<T, (Cause, &'a [u8])>;

/// Parses a trimmed line into a blank record. Records are large, so the caller owns the place.
#[inline]
pub(crate) fn parse_into<'a>(line: &'a [u8], record: &mut Record<'a>) -> Result<(), ParseError> {
    rules(line, record).map_err(|(cause, rest)| explain(line, cause, rest))
}

#[inline(always)]
fn rules<'a>(line: &'a [u8], record: &mut Record<'a>) -> Step<'a, ()> {
    let rest = head(line, record)?;
    let rest = request(rest, record)?;
    headers_and_tail(rest, record)?;
    dialect::recognise(record);
    Ok(())
}

#[cold]
fn explain(line: &[u8], cause: Cause, rest: &[u8]) -> ParseError {
    let failed_at = line.len() - rest.len();
    // A second time on a broken line says more than the place where the grammar gave up.
    let searched_from = match cause {
        Cause::Start | Cause::Time => memchr::memchr(b'[', line).map_or(line.len(), |at| at + 1),
        _ => failed_at,
    };
    match find_timestamp(&line[searched_from..]) {
        Some(at) => ParseError { cause: Cause::Glued, column: searched_from + at + 1 },
        None => ParseError { cause, column: failed_at + 1 },
    }
}

#[inline(always)]
fn head<'a>(line: &'a [u8], record: &mut Record<'a>) -> Step<'a, &'a [u8]> {
    let (rest, (owner, bucket)) = owner_and_bucket(line).map_err(|_| (Cause::Start, line))?;
    let (rest, time) = timestamp(rest).map_err(|_| (Cause::Time, rest))?;
    if owner.len() > CANONICAL_ID_LENGTH && owner.iter().all(u8::is_ascii_hexdigit) {
        return Err((Cause::Glued, &line[line.len()..]));
    }
    let (after_address, address) = field(rest).map_err(|_| (Cause::Operation, rest))?;
    let (rest, (requester, request_id, operation)) =
        caller_and_operation(after_address).map_err(|_| (Cause::Operation, rest))?;
    let (after_key, key) = field(rest).map_err(|_| (Cause::RequestUri, rest))?;
    let (rest, ()) = gap(after_key).map_err(|_| (Cause::RequestUri, rest))?;
    record.time = time;
    record.set(Field::BucketOwner, owner);
    record.set(Field::Bucket, bucket);
    record.set(Field::RemoteIp, address);
    record.set(Field::Requester, requester);
    record.set(Field::RequestId, request_id);
    record.set(Field::Operation, operation);
    record.set(Field::Key, key);
    Ok(rest)
}

// The rules that every line passes through call their parsers one by one. nom's tuples would read
// better, but the compiler does not inline them, and that costs a tenth of a scan.
#[inline(always)]
fn owner_and_bucket(line: &[u8]) -> Parsed<'_, (&[u8], &[u8])> {
    let (rest, owner) = word_likely::<CANONICAL_ID_LENGTH>(line)?;
    let (rest, bucket) = field(rest)?;
    if owner[0].is_ascii_graphic() { Ok((gap(rest)?.0, (owner, bucket))) } else { Err(MISMATCH) }
}

type Words<'a> = (&'a [u8], &'a [u8], &'a [u8]);

/// A requester can hold spaces, so it runs until an ID and an operation follow.
#[inline(always)]
fn caller_and_operation(input: &[u8]) -> Parsed<'_, Words<'_>> {
    let (start, ()) = gap(input)?;
    let (mut after_requester, _) = word(start)?;
    for _ in 0..MAX_REQUESTER_WORDS {
        let (after_id, request_id) = field_likely::<16>(after_requester)?;
        let (rest, operation) = field_likely::<{ "REST.GET.OBJECT".len() }>(after_id)?;
        if request_id[0] == b'[' {
            break;
        }
        if is_operation(operation) {
            let requester = &start[..start.len() - after_requester.len()];
            return Ok((rest, (requester, request_id, operation)));
        }
        if !start.starts_with(b"arn:") {
            break;
        }
        after_requester = after_id;
    }
    Err(MISMATCH)
}

/// The set of operations is open: any word with a dot whose first part starts with a capital.
#[inline(always)]
fn is_operation(word: &[u8]) -> bool {
    word.starts_with(b"REST.") || word == DASH || (word[0].is_ascii_uppercase() && word.contains(&b'.'))
}

/// The URI and the status block.
#[inline(always)]
fn request<'a>(input: &'a [u8], record: &mut Record<'a>) -> Step<'a, &'a [u8]> {
    let quoted = match input {
        [b'"', quoted @ ..] => quoted,
        [b'-', rest @ ..] => {
            let (rest, block) = status_block(rest).map_err(|_| (Cause::StatusBlock, rest))?;
            block.fill(record);
            return Ok(rest);
        }
        _ => return Err((Cause::RequestUri, input)),
    };
    let mut searched = 0;
    while let Some(found) = find(b'"', &quoted[searched..]) {
        let (uri, closing) = quoted.split_at(searched + found);
        if let Ok((rest, block)) = status_block(&closing[1..]) {
            // HTTP allows no space in a URI, so no caller can put a record's time there.
            if searched > 0 && find_timestamp(uri).is_some() {
                return Err((Cause::Glued, input));
            }
            record.set(Field::RequestUri, uri);
            block.fill(record);
            return Ok(rest);
        }
        searched += found + 1;
    }
    let after_uri = find(b'"', quoted).map_or(input, |at| &quoted[at + 1..]);
    Err((Cause::StatusBlock, if find_timestamp(input).is_some() { input } else { after_uri }))
}

struct StatusBlock<'a> {
    status: Option<i64>,
    error_code: &'a [u8],
    sizes: [Option<i64>; 2],
    times: [Option<i64>; 2],
}

impl<'a> StatusBlock<'a> {
    #[inline(always)]
    fn fill(self, record: &mut Record<'a>) {
        record.status = self.status.map(|status| status as u16);
        record.set(Field::ErrorCode, self.error_code);
        record.bytes_sent = self.sizes[0].unwrap_or(0);
        record.object_size = self.sizes[1];
        [record.total_time_ms, record.turnaround_time_ms] = self.times;
    }
}

#[inline(always)]
fn status_block(input: &[u8]) -> Parsed<'_, StatusBlock<'_>> {
    let (rest, status) = count(input)?;
    let (rest, error_code) = field_likely::<1>(rest)?;
    let (rest, sent) = count(rest)?;
    let (rest, size) = count(rest)?;
    let (rest, total) = milliseconds(rest)?;
    let (rest, turnaround) = milliseconds(rest)?;
    let block = StatusBlock { status, error_code, sizes: [sent, size], times: [total, turnaround] };
    if status < Some(1000) { Ok((gap(rest)?.0, block)) } else { Err(MISMATCH) }
}

/// The referrer, the agent and all after them.
#[inline(always)]
fn headers_and_tail<'a>(input: &'a [u8], record: &mut Record<'a>) -> Step<'a, ()> {
    if let Ok((rest, referrer)) = simply_quoted(input)
        && let Ok((rest, ())) = gap(rest)
        && let Ok((rest, agent)) = simply_quoted(rest)
        && memchr::memchr(b'"', rest).is_none()
        && tail::parse(rest, record) != Fit::None
    {
        // Four quotes in all leave one reading.
        record.set(Field::Referrer, referrer);
        record.set(Field::UserAgent, agent);
        return refuse_glued_tail(rest, record);
    }
    odd_headers_and_tail(input, record)
}

#[inline(always)]
fn simply_quoted(input: &[u8]) -> Parsed<'_, &[u8]> {
    let [b'"', inside @ ..] = input else { return Err(MISMATCH) };
    let (text, closing) = inside.split_at(find(b'"', inside).ok_or(MISMATCH)?);
    Ok((&closing[1..], text))
}

#[inline(always)]
fn refuse_glued_tail<'a>(tail: &'a [u8], record: &Record<'a>) -> Step<'a, ()> {
    match record.present(Field::Extra) {
        Some(_) if find_timestamp(tail).is_some() => Err((Cause::Glued, tail)),
        _ => Ok(()),
    }
}

/// One way to divide the end of a line.
struct Split<'a> {
    referrer: &'a [u8],
    agent: &'a [u8],
    tail: &'a [u8],
}

fn odd_headers_and_tail<'a>(input: &'a [u8], record: &mut Record<'a>) -> Step<'a, ()> {
    let fit_of = |split: &Split<'a>| tail::parse(split.tail, &mut { Record::BLANK });
    // A full tail outranks a short one, so that a quoted field which AWS appends is not taken
    // for the agent's end. Old records had no full tail, so there it can only be an imitation.
    let first_choice = if record.time < LONG_TAILS_SINCE { Fit::Short } else { Fit::Full };
    let split = splits(input)
        .find(|split| fit_of(split) == first_choice)
        .or_else(|| splits(input).find(|split| fit_of(split) != Fit::None))
        .or_else(|| splits(input).next())
        .ok_or((Cause::Headers, input))?;
    let fit = tail::parse(split.tail, record);
    record.set(Field::Referrer, split.referrer);
    record.set(Field::UserAgent, split.agent);
    refuse_glued_tail(split.tail, record)?;
    let headers = &input[..input.len() - split.tail.len()];
    record.ambiguity = other_reading(headers, input).or((fit == Fit::None).then_some(Ambiguity::UnknownTail));
    Ok(())
}

/// Every way to divide `referrer agent tail`, the longest agent first.
fn splits(input: &[u8]) -> impl Iterator<Item = Split<'_>> {
    let (quoted_referrer, referrer, after_referrer) = match input {
        [b'"', inside @ ..] => match memchr::memmem::find(inside, BETWEEN_HEADERS) {
            Some(end) => (inside, &inside[..end], &inside[end + 2..]),
            None => (inside, DASH, &[][..]),
        },
        // Ceph leaves its referrers unquoted.
        _ => match (word, gap).parse(input) {
            Ok((rest, (referrer, ()))) => (&[][..], referrer, rest),
            Err(_) => (&[][..], DASH, &[][..]),
        },
    };
    let quoted_agent = after_referrer.strip_prefix(b"\"").unwrap_or_default();
    let with_quoted_agent = closings(quoted_agent).map(move |(agent, tail)| Split { referrer, agent, tail });
    let all_bare = bare_agent(after_referrer).map(|tail| Split { referrer, agent: DASH, tail });
    let with_bare_agent = closings(quoted_referrer).filter_map(|(referrer, rest)| {
        let tail = bare_agent(gap(rest).ok()?.0)?;
        Some(Split { referrer, agent: DASH, tail })
    });
    with_quoted_agent.chain(all_bare).chain(with_bare_agent)
}

/// The text before and after each quote that could close a field, from the right.
fn closings(text: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    memchr::memrchr_iter(b'"', text)
        .map(|at| (&text[..at], &text[at + 1..]))
        .filter(|(_, rest)| matches!(rest, [] | [b' ', ..]))
}

fn bare_agent(input: &[u8]) -> Option<&[u8]> {
    input.strip_prefix(DASH).filter(|rest| matches!(rest, [] | [b' ', ..]))
}

/// Whether a quote inside `headers`, which starts `input`, could have ended a field instead.
fn other_reading(headers: &[u8], input: &[u8]) -> Option<Ambiguity> {
    let last_quote = memchr::memrchr(b'"', headers)?;
    let inner = || memchr::memchr_iter(b'"', &headers[..last_quote]).map(|at| &input[at + 1..]);
    let is_full_tail = |rest| tail::parse(rest, &mut { Record::BLANK }) == Fit::Full;
    if inner().any(|rest| peek(status_block).parse(rest).is_ok() && !is_full_tail(rest)) {
        let is_record = find_timestamp(headers).is_some();
        Some(if is_record { Ambiguity::SecondRecord } else { Ambiguity::StatusBlock })
    } else if inner().any(is_full_tail) {
        Some(Ambiguity::TrailingFields)
    } else {
        let inside = headers.get(1..last_quote).unwrap_or_default();
        let ends = inside.windows(BETWEEN_HEADERS.len()).filter(|window| *window == BETWEEN_HEADERS);
        (ends.count() > 1).then_some(Ambiguity::ReferrerEnd)
    }
}
