//! Where the words and lines of a text start, found in one pass with no branch that hangs on the
//! text. The grammar then takes each word without a search.

use super::trim_line;
use super::words::Line;
use crate::vector::{self, Instructions, LANES, Work};

/// [`LANES`] bytes of the text, in which a line ends.
#[derive(Clone, Copy, Default)]
struct Chunk {
    line_ends: u64,
    /// Spaces and line ends.
    separators: u64,
    quotes: u64,
    at: u32,
    starts_before: u32,
    quotes_before: u32,
}

/// The start of a line.
#[derive(Clone, Copy, Default)]
struct Border {
    at: usize,
    /// Its index among the starts of words.
    word: usize,
    quotes_before: u32,
}

impl Chunk {
    /// The line that starts after this lane.
    #[inline(always)]
    fn border(&self, lane: u32) -> Border {
        let before = |bits: u64| (bits & ((1 << lane) - 1)).count_ones();
        Border {
            at: (self.at + lane) as usize + 1,
            word: (self.starts_before + before(self.separators)) as usize,
            quotes_before: self.quotes_before + before(self.quotes),
        }
    }
}

/// Reused from one text to the next. The vectors only grow, and are valid up to a count.
#[derive(Default)]
pub(crate) struct Marks {
    /// 0, and the place after each separator.
    starts: Vec<u32>,
    chunks: Vec<Chunk>,
    borders: Vec<Border>,
    /// Whether two separators stand together anywhere.
    has_gaps: bool,
    /// The starts and nexts of the words of one untidy line.
    tidied: [Vec<u32>; 2],
}

struct Marking<'a> {
    marks: &'a mut Marks,
    text: &'a [u8],
    line_end: u8,
}

impl Work for Marking<'_> {
    #[inline(always)]
    fn run(self, instructions: impl Instructions) {
        let Self { marks: Marks { starts, chunks, borders, has_gaps, .. }, text, line_end } = self;
        let (whole, rest) = text.as_chunks::<LANES>();
        let mut last = [0; LANES];
        last[..rest.len()].copy_from_slice(rest);
        last[rest.len()] = line_end;
        starts.resize(starts.len().max(text.len() + LANES + 1), 0);
        chunks.resize(chunks.len().max(whole.len() + 1), Chunk::default());
        let (starts, chunks) = (&mut starts[..], &mut chunks[..]);
        let (mut at, mut kept, mut starts_before, mut quotes_before) = (0, 0, 1, 0);
        for part in [whole, &[last]] {
            for bytes in part {
                let line_ends = instructions.find(bytes, line_end);
                let separators = instructions.find(bytes, b' ') | line_ends;
                let quotes = instructions.find(bytes, b'"');
                let places = starts[starts_before as usize..].first_chunk_mut();
                instructions.list(
                    separators,
                    at + 1,
                    places.expect("there is room for a start at each byte"),
                );
                chunks[kept] = Chunk { line_ends, separators, quotes, at, starts_before, quotes_before };
                kept += usize::from(line_ends != 0);
                starts_before += separators.count_ones();
                quotes_before += quotes.count_ones();
                at += LANES as u32;
            }
        }
        let starts = &starts[..starts_before as usize];
        *has_gaps =
            starts.iter().zip(&starts[1..]).fold(u32::MAX, |least, (one, next)| least.min(next - one)) == 1;
        borders.clear();
        borders.push(Border::default());
        for chunk in &chunks[..kept] {
            let mut line_ends = chunk.line_ends;
            while line_ends != 0 {
                borders.push(chunk.border(line_ends.trailing_zeros()));
                line_ends &= line_ends - 1;
            }
        }
    }
}

impl Marks {
    /// Marks a text of under 4 GiB, and gives the number of its lines. The text's end ends the last.
    pub(crate) fn mark(&mut self, text: &[u8], line_end: u8) -> usize {
        vector::run_on_best(Marking { marks: self, text, line_end });
        self.borders.len() - 1
    }

    /// A line of the marked text, less what editors add around it, and where it started.
    #[inline(always)]
    pub(crate) fn line<'a>(&mut self, text: &'a [u8], index: usize) -> (usize, Line<'a, '_>) {
        let (from, to) = (self.borders[index], self.borders[index + 1]);
        (from.at, self.between(text, from, to))
    }

    /// A text as one line, whatever is in it.
    pub(crate) fn whole<'a>(&mut self, text: &'a [u8]) -> Line<'a, '_> {
        let lines = self.mark(text, b' ');
        self.between(text, self.borders[0], self.borders[lines])
    }

    #[inline(always)]
    fn between<'a>(&mut self, text: &'a [u8], from: Border, to: Border) -> Line<'a, '_> {
        let (line, starts) = (&text[from.at..to.at - 1], &self.starts[from.word..=to.word]);
        let is_trimmed = line
            .first()
            .zip(line.last())
            .is_some_and(|(first, last)| first.is_ascii_graphic() && *last > b' ');
        let (starts, nexts) = if is_trimmed && !self.has_gaps {
            (&starts[..starts.len() - 1], &starts[1..])
        } else {
            tidy(line, starts, &mut self.tidied)
        };
        Line {
            text,
            starts,
            nexts: &nexts[..starts.len()],
            quotes: (to.quotes_before - from.quotes_before) as usize,
        }
    }
}

/// Leaves out what is around a line, and the empty words between spaces. S3 writes one space; tools
/// that anonymise logs leave more.
#[cold]
fn tidy<'m>(line: &[u8], marked: &[u32], [starts, nexts]: &'m mut [Vec<u32>; 2]) -> (&'m [u32], &'m [u32]) {
    let trimmed = trim_line(line);
    let first = marked[0] + (trimmed.as_ptr().addr() - line.as_ptr().addr()) as u32;
    let after_last = first + trimmed.len() as u32 + 1;
    starts.clear();
    nexts.clear();
    for &[start, next] in marked.array_windows() {
        let (start, next) = (start.max(first), next.min(after_last));
        if start + 1 < next {
            starts.push(start);
            nexts.push(next);
        }
    }
    (starts, nexts)
}

#[cfg(test)]
mod tests {
    use super::super::words::word;
    use super::*;

    fn check(text: &[u8], marks: &mut Marks, run: impl FnOnce(Marking)) {
        run(Marking { marks, text, line_end: b'\n' });
        let lines: Vec<_> = text.split(|&byte| byte == b'\n').map(trim_line).collect();
        assert_eq!(marks.borders.len() - 1, lines.len());
        for (index, line) in lines.into_iter().enumerate() {
            let (_, cut) = marks.line(text, index);
            assert_eq!((cut.bytes(), cut.quotes), (line, line.iter().filter(|&&byte| byte == b'"').count()));
            let taken = std::iter::successors(word(cut.words()).ok(), |(rest, _)| word(*rest).ok());
            let expected = line.split(|&byte| byte == b' ').filter(|word| !word.is_empty());
            assert_eq!(taken.map(|(_, word)| word).collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        }
    }

    #[test]
    fn every_set_of_instructions_finds_the_lines_and_words_that_splitting_does() {
        let (mut rng, mut marks) = (fastrand::Rng::with_seed(7), Marks::default());
        for _ in 0..3000 {
            let alphabet: &[u8] =
                if rng.bool() { b"a  \"\r\n\0" } else { b"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa\xB5    \"\n" };
            let text: Vec<u8> =
                (0..rng.usize(..400)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
            check(&text, &mut marks, |marking| marking.run(vector::Baseline));
            check(&text, &mut marks, |marking| vector::run_on_best(marking));
            #[cfg(target_arch = "x86_64")]
            if let Some(instructions) = vector::x86::Avx2::detect() {
                check(&text, &mut marks, |marking| instructions.run(marking));
            }
        }
    }
}
