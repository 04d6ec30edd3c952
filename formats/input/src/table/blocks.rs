//! Cuts a table's text into blocks of whole rows, so that all cores can work on it.

use super::rows::unclosed_quote;
use super::syntax::Syntax;
use crate::lines::{Lines, line_starts};
use pcdc_core::{Error, Result, limits};
use rayon::prelude::*;

/// The text that is read ahead for each core, and for all cores together.
const WAVE_BYTES_PER_CORE: usize = 1 << 20;
const MOST_WAVE_BYTES: usize = 4 << 20;

/// A run of whole lines.
pub struct Block {
    /// The lines as they were decoded.
    text: Vec<u8>,
    /// The same lines as they were read, with their own line ends.
    raw: Vec<u8>,
    /// Where `raw` begins in the file's content.
    offset: u64,
    pub first_line: u64,
}

impl Block {
    pub fn text(&self) -> &str {
        str::from_utf8(&self.text).expect("the decoder gives UTF-8")
    }

    /// Where each line begins in the file's content.
    pub fn line_offsets(&self) -> Vec<u64> {
        let starts = [0].into_iter().chain(line_starts(&self.raw));
        starts.map(|start| self.offset + start as u64).collect()
    }

    /// The end of each line, which decoding has turned into `\n`.
    pub fn line_ends(&self) -> Vec<&'static str> {
        let end_before = |next: usize| match self.raw[..next] {
            [.., b'\r', b'\n'] => "\r\n",
            [.., b'\r'] => "\r",
            _ => "\n",
        };
        line_starts(&self.raw).map(end_before).collect()
    }

    /// Takes out the lines that have the first `length` bytes of the text.
    fn split_to(&mut self, length: usize) -> Self {
        let lines = memchr::memchr_iter(b'\n', &self.text[..length]).count();
        let mut raw_length = self.raw.len();
        if length < self.text.len() {
            raw_length = line_starts(&self.raw).take(lines).last().unwrap_or(0);
        }
        let rest = Self {
            text: self.text.split_off(length),
            raw: self.raw.split_off(raw_length),
            offset: self.offset + raw_length as u64,
            first_line: self.first_line + lines as u64,
        };
        std::mem::replace(self, rest)
    }
}

/// Gives the blocks before a bad line, and then that line's error.
pub struct Blocks<'a> {
    pub lines: Lines<'a>,
    /// It is `None` while each line is a row.
    pub syntax: Option<Syntax>,
    /// What has been read and not yet given. It begins with a row.
    pending: Block,
    error: Option<Error>,
}

impl<'a> Blocks<'a> {
    /// For `lines` that begin on this `first_line` of their file.
    pub fn new(lines: Lines<'a>, first_line: u64) -> Self {
        let offset = lines.rest.start;
        let pending = Block { text: Vec::new(), raw: Vec::new(), offset, first_line };
        let mut blocks = Self { lines, syntax: None, pending, error: None };
        blocks.read_chunk();
        blocks
    }

    /// The first chunk of lines, as long as no block has been taken.
    pub fn start(&self) -> &str {
        self.pending.text()
    }

    /// What is wrong with the line after [`Blocks::start`].
    pub fn error(&self) -> Option<Error> {
        self.error.clone()
    }

    pub fn is_at_last_chunk(&self) -> bool {
        self.lines.rest.is_empty()
    }

    fn can_read(&self) -> bool {
        self.error.is_none() && !self.is_at_last_chunk()
    }

    fn read_chunk(&mut self) {
        let mut raw = Vec::new();
        self.error = self.lines.read(&mut raw, &mut self.pending.text).err();
        if self.pending.raw.is_empty() {
            self.pending.raw = raw;
        } else {
            self.pending.raw.append(&mut raw);
        }
    }

    /// The next block, or `None` at the end of the text and at an error.
    fn next(&mut self) -> Option<Block> {
        loop {
            let text = &self.pending.text;
            let length = self.syntax.map_or(text.len(), |syntax| syntax.whole_rows_length(text));
            if length > 0 {
                return Some(self.pending.split_to(length));
            }
            let unfinished = text.len();
            if !self.can_read() || unfinished > limits::RECORD_BYTES {
                if unfinished > 0 {
                    let file = self.lines.content.name();
                    self.error.get_or_insert(unclosed_quote(file, self.pending.first_line));
                }
                return None;
            }
            // Each search begins at the row's start, so the text must double from one to the next.
            let enough = (2 * unfinished).min(limits::RECORD_BYTES);
            while self.can_read() && self.pending.text.len() <= enough {
                self.read_chunk();
            }
        }
    }

    /// Calls `visit` on each block in turn.
    pub fn visit(&mut self, mut visit: impl FnMut(&Block) -> Result<()>) -> Result<()> {
        while let Some(block) = self.next() {
            visit(&block)?;
        }
        self.error().map_or(Ok(()), Err)
    }

    /// Calls `work` on each block, on all cores, and `take` on each of its results in the blocks' order.
    ///
    /// The blocks go in waves. While the cores work on one wave, this thread takes the results of
    /// the wave before it, and reads the next. So the file is still read once, and in order.
    pub fn map_in_parallel<T: Send>(
        &mut self,
        work: impl Fn(&Block) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        if !self.can_read() {
            return self.visit(|block| take(work(block)));
        }
        let mut wave = self.next_wave();
        let mut results = Vec::new();
        while !wave.is_empty() {
            let earlier_results = std::mem::take(&mut results);
            let next_wave = rayon::in_place_scope(|scope| {
                scope.spawn(|_| results = wave.par_iter().map(&work).collect());
                earlier_results.into_iter().try_for_each(&mut take).map(|()| self.next_wave())
            });
            wave = next_wave?;
        }
        results.into_iter().try_for_each(take)?;
        self.error().map_or(Ok(()), Err)
    }

    fn next_wave(&mut self) -> Vec<Block> {
        let enough = MOST_WAVE_BYTES.min(WAVE_BYTES_PER_CORE * rayon::current_num_threads());
        let mut wave = Vec::new();
        let mut bytes = 0;
        while bytes < enough
            && let Some(block) = self.next()
        {
            bytes += block.text.len();
            wave.push(block);
        }
        wave
    }
}
