//! The one definition of a log line.
//!
//! ```text
//! owner bucket [time] ip requester id operation key "uri" STATUS-BLOCK "referrer" "agent" TAIL
//! ```
//!
//! Callers write the three quoted fields and S3 escapes nothing in them, so a quote ends nothing
//! by itself. The first quote followed by a status block ends the URI, and the last quote followed
//! by the known tail ends the agent. Both of those are S3's own text, whatever stands between.

use std::hint::cold_path;

use nom::Parser;
use nom::combinator::peek;

use super::error::{Ambiguity, Cause, ParseError};
use super::numbers::{sizes_and_times, status};
use super::tail::{self, Fit};
use super::time::{LastDate, find_timestamp};
use super::words::{Line, Parsed, Words, mismatch, word};
use super::{DASH, Dialect, Field, KeyForm, Record, dialect};

const CANONICAL_ID_LENGTH: usize = 64;
/// A CloudFront identity has five words; the rest is slack.
const MAX_REQUESTER_WORDS: usize = 12;
/// 2019-03-05. Until then a line ended with the agent or the version.
const LONG_TAILS_SINCE: i64 = 1_551_744_000;
const BETWEEN_HEADERS: &[u8] = b"\" \"";

/// Method, target and version.
const REQUEST_LINE_WORDS: usize = 3;

/// What went wrong, and the rest of the line from there.
type Step<'a, T> = Result<T, (Cause, &'a [u8])>;

/// Parses a line over a record that it may have filled before. Records are large, so the caller
/// owns the place.
#[inline(never)]
pub(crate) fn parse_into<'a>(
    line: &Line<'a, '_>,
    last_date: &mut LastDate,
    record: &mut Record<'a>,
) -> Result<(), ParseError> {
    rules(line, last_date, record).map_err(|(cause, rest)| explain(line.bytes(), cause, rest))
}

#[inline(always)]
fn rules<'a>(line: &Line<'a, '_>, last_date: &mut LastDate, record: &mut Record<'a>) -> Step<'a, ()> {
    (record.ambiguity, record.dialect, record.key_form) = (None, Dialect::Aws, KeyForm::ByOperation);
    let rest = head(line.words(), last_date, record)?;
    let (rest, quotes) = request(rest, record)?;
    headers_and_tail(rest, line.quotes - quotes, record)?;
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

/// A rule's result, or else its cause and the place where it started.
#[inline(always)]
fn expect<'a, 'm, T>(
    parsed: Parsed<'a, 'm, T>,
    cause: Cause,
    at: Words<'a, 'm>,
) -> Step<'a, (Words<'a, 'm>, T)> {
    match parsed {
        Ok(parsed) => Ok(parsed),
        Err(_) => {
            cold_path();
            Err((cause, at.rest()))
        }
    }
}

// The rules that every line passes through call their parsers one by one. nom's tuples would read
// better, but the compiler does not inline them, and that costs a tenth of a scan.
#[inline(always)]
fn head<'a, 'm>(
    line: Words<'a, 'm>,
    last_date: &mut LastDate,
    record: &mut Record<'a>,
) -> Step<'a, Words<'a, 'm>> {
    let (rest, ()) = expect(owner_and_bucket(line, record), Cause::Start, line)?;
    let (rest, time) = expect(last_date.timestamp(rest), Cause::Time, rest)?;
    record.time = time;
    let owner = record.raw(Field::BucketOwner);
    if owner.len() > CANONICAL_ID_LENGTH && owner.iter().all(u8::is_ascii_hexdigit) {
        cold_path();
        return Err((Cause::Glued, b""));
    }
    let (rest, ()) = expect(caller_and_operation(rest, record), Cause::Operation, rest)?;
    let (rest, key) = expect(word(rest), Cause::RequestUri, rest)?;
    record.set(Field::Key, key);
    Ok(rest)
}

#[inline(always)]
fn owner_and_bucket<'a, 'm>(line: Words<'a, 'm>, record: &mut Record<'a>) -> Parsed<'a, 'm, ()> {
    let (rest, owner) = word(line)?;
    record.set(Field::BucketOwner, owner);
    let (rest, bucket) = word(rest)?;
    record.set(Field::Bucket, bucket);
    if owner[0].is_ascii_graphic() && rest.count() > 0 { Ok((rest, ())) } else { mismatch() }
}

/// A requester can hold spaces, so it runs until an ID and an operation follow.
#[inline(always)]
fn caller_and_operation<'a, 'm>(input: Words<'a, 'm>, record: &mut Record<'a>) -> Parsed<'a, 'm, ()> {
    let (start, address) = word(input)?;
    record.set(Field::RemoteIp, address);
    let (mut after_requester, mut requester) = word(start)?;
    for _ in 0..MAX_REQUESTER_WORDS {
        record.set(Field::Requester, requester);
        let (after_id, request_id) = word(after_requester)?;
        record.set(Field::RequestId, request_id);
        let (rest, operation) = word(after_id)?;
        record.set(Field::Operation, operation);
        if request_id[0] != b'[' && is_operation(operation) {
            return Ok((rest, ()));
        }
        cold_path();
        if request_id[0] == b'[' || !record.raw(Field::Requester).starts_with(b"arn:") {
            break;
        }
        (after_requester, requester) = (after_id, start.until(after_id));
    }
    mismatch()
}

/// The set of operations is open: any word with a dot whose first part starts with a capital.
#[inline(always)]
fn is_operation(word: &[u8]) -> bool {
    word.starts_with(b"REST.") || word == DASH || (word[0].is_ascii_uppercase() && word.contains(&b'.'))
}

/// The URI and the status block, and how many quotes were taken for the URI's own.
#[inline(always)]
fn request<'a, 'm>(input: Words<'a, 'm>, record: &mut Record<'a>) -> Step<'a, (Words<'a, 'm>, usize)> {
    let (mut rest, first) = expect(word(input), Cause::RequestUri, input)?;
    if first == DASH {
        cold_path();
        record.set(Field::RequestUri, DASH);
        return expect(status_block(rest, record), Cause::StatusBlock, rest).map(|(rest, ())| (rest, 0));
    }
    let [b'"', after_quote @ ..] = first else { return Err((Cause::RequestUri, input.rest())) };
    let mut has_closed = after_quote.ends_with(b"\"");
    loop {
        if has_closed
            && let [_, uri @ .., _] = input.until(rest)
            && let Ok((after, ())) = status_block(rest, record)
        {
            // HTTP allows no space in a URI, so no caller can put a record's time there.
            if input.count() - rest.count() > REQUEST_LINE_WORDS && holds_record(uri) {
                return Err((Cause::Glued, input.rest()));
            }
            record.set(Field::RequestUri, uri);
            return Ok((after, 2));
        }
        let Ok((after, next)) = word(rest) else { return Err(no_status_block(input.rest())) };
        (rest, has_closed) = (after, next[next.len() - 1] == b'"');
    }
}

#[cold]
fn holds_record(uri: &[u8]) -> bool {
    uri.contains(&b'"') && find_timestamp(uri).is_some()
}

#[cold]
fn no_status_block(input: &[u8]) -> (Cause, &[u8]) {
    let after_uri = memchr::memchr(b'"', &input[1..]).map_or(input, |at| input[at + 2..].trim_ascii_start());
    (Cause::StatusBlock, if find_timestamp(input).is_some() { input } else { after_uri })
}

/// The status, the error code, two sizes and two times. Something must follow.
#[inline(always)]
fn status_block<'a, 'm>(mut rest: Words<'a, 'm>, record: &mut Record<'a>) -> Parsed<'a, 'm, ()> {
    let (error_code, sent);
    (rest, record.status) = status(rest)?;
    (rest, error_code) = word(rest)?;
    record.set(Field::ErrorCode, error_code);
    (rest, [sent, record.object_size, record.total_time_ms, record.turnaround_time_ms]) =
        sizes_and_times(rest)?;
    record.bytes_sent = sent.unwrap_or(0);
    if rest.count() > 0 { Ok((rest, ())) } else { mismatch() }
}

/// The referrer, the agent and all after them, in which there are at most so many quotes.
#[inline(always)]
fn headers_and_tail<'a>(input: Words<'a, '_>, quotes: usize, record: &mut Record<'a>) -> Step<'a, ()> {
    // Four quotes in all leave one reading.
    if (quotes == 4 || memchr::memchr_iter(b'"', input.rest()).count() == 4)
        && let Ok((tail, ())) = simply_quoted_headers(input, record)
        && tail::parse::<false>(tail, record) != Fit::None
    {
        return refuse_glued_tail(tail, record);
    }
    odd_headers_and_tail(input, record)
}

#[inline(always)]
fn simply_quoted_headers<'a, 'm>(input: Words<'a, 'm>, record: &mut Record<'a>) -> Parsed<'a, 'm, ()> {
    let (rest, referrer) = simply_quoted(input)?;
    record.set(Field::Referrer, referrer);
    // The number of an agent's words is chance, and that of the tail's is not.
    let tail = rest.last(tail::USUAL_LENGTH);
    let (tail, agent) = match rest.until(tail) {
        [b'"', agent @ .., b'"'] => (tail, agent),
        _ => simply_quoted(rest)?,
    };
    record.set(Field::UserAgent, agent);
    Ok((tail, ()))
}

/// From a word that starts with a quote through the next that ends with one.
#[inline(always)]
fn simply_quoted<'a, 'm>(input: Words<'a, 'm>) -> Parsed<'a, 'm, &'a [u8]> {
    let (mut rest, mut text) = word(input)?;
    loop {
        match text {
            [b'"', inside @ .., b'"'] => return Ok((rest, inside)),
            [b'"', ..] => rest = word(rest)?.0,
            _ => return mismatch(),
        }
        text = input.until(rest);
    }
}

#[inline(always)]
fn refuse_glued_tail<'a>(tail: Words<'a, '_>, record: &Record<'a>) -> Step<'a, ()> {
    match record.present(Field::Extra) {
        Some(_) if find_timestamp(tail.rest()).is_some() => Err((Cause::Glued, tail.rest())),
        _ => Ok(()),
    }
}

/// One way to divide the end of a line.
struct Split<'a, 'm> {
    referrer: &'a [u8],
    agent: &'a [u8],
    tail: Words<'a, 'm>,
}

#[inline(never)]
fn tail_into<'a>(tail: Words<'a, '_>, record: &mut Record<'a>) -> Fit {
    tail::parse::<true>(tail, record)
}

#[cold]
fn odd_headers_and_tail<'a>(input: Words<'a, '_>, record: &mut Record<'a>) -> Step<'a, ()> {
    let fit_of = |split: &Split| tail_into(split.tail, &mut { Record::BLANK });
    // A full tail outranks a short one, so that a quoted field which AWS appends is not taken
    // for the agent's end. Old records had no full tail, so there it can only be an imitation.
    let first_choice = if record.time < LONG_TAILS_SINCE { Fit::Short } else { Fit::Full };
    let split = splits(input)
        .find(|split| fit_of(split) == first_choice)
        .or_else(|| splits(input).find(|split| fit_of(split) != Fit::None))
        .or_else(|| splits(input).next())
        .ok_or((Cause::Headers, input.rest()))?;
    let fit = tail_into(split.tail, record);
    record.set(Field::Referrer, split.referrer);
    record.set(Field::UserAgent, split.agent);
    refuse_glued_tail(split.tail, record)?;
    record.ambiguity = other_reading(input.until(split.tail), input)
        .or((fit == Fit::None).then_some(Ambiguity::UnknownTail));
    Ok(())
}

/// Every way to divide `referrer agent tail`, the longest agent first.
fn splits<'a, 'm>(input: Words<'a, 'm>) -> impl Iterator<Item = Split<'a, 'm>> {
    let (quoted_referrer, referrer, after_referrer) = match input.rest() {
        [b'"', inside @ ..] => match memchr::memmem::find(inside, BETWEEN_HEADERS) {
            Some(end) => (inside, &inside[..end], &inside[end + 2..]),
            None => (inside, DASH, &[][..]),
        },
        // Ceph leaves its referrers unquoted.
        _ => match word(input) {
            Ok((rest, referrer)) => (&[][..], referrer, rest.rest()),
            Err(_) => (&[][..], DASH, &[][..]),
        },
    };
    let quoted_agent = after_referrer.strip_prefix(b"\"").unwrap_or_default();
    let with_quoted_agent =
        closings(quoted_agent, input).map(move |(agent, tail)| Split { referrer, agent, tail });
    let all_bare = after_referrer.strip_prefix(DASH).and_then(|rest| input.in_suffix(rest));
    let with_bare_agent = closings(quoted_referrer, input).filter_map(|(referrer, rest)| {
        let (tail, agent) = word(rest).ok()?;
        (agent == DASH).then_some(Split { referrer, agent, tail })
    });
    with_quoted_agent.chain(all_bare.map(|tail| Split { referrer, agent: DASH, tail })).chain(with_bare_agent)
}

/// What stands before and after each quote that could close a field, from the right. `text` is an
/// end of `line`.
fn closings<'a, 'm>(text: &'a [u8], line: Words<'a, 'm>) -> impl Iterator<Item = (&'a [u8], Words<'a, 'm>)> {
    memchr::memrchr_iter(b'"', text)
        .filter_map(move |at| Some((&text[..at], line.in_suffix(&text[at + 1..])?)))
}

/// Whether a quote inside `headers`, which starts `input`, could have ended a field instead.
fn other_reading(headers: &[u8], input: Words) -> Option<Ambiguity> {
    let last_quote = memchr::memrchr(b'"', headers)?;
    let inner = || {
        memchr::memchr_iter(b'"', &headers[..last_quote])
            .filter_map(|at| input.in_suffix(&input.rest()[at + 1..]))
    };
    let is_full_tail = |rest| tail_into(rest, &mut { Record::BLANK }) == Fit::Full;
    let is_status_block = |rest| peek(|rest| status_block(rest, &mut { Record::BLANK })).parse(rest).is_ok();
    if inner().any(|rest| is_status_block(rest) && !is_full_tail(rest)) {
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
