//! Splits text into rows of cells.

use super::syntax::Syntax;
use pcdc_core::{Error, Result};
use std::borrow::Cow;

#[derive(Default)]
pub struct Row<'a> {
    /// The line on which the row begins.
    pub line: u64,
    /// How many line breaks its quoted cells have.
    pub breaks: u64,
    /// Its cells, each trimmed and on one line.
    pub cells: Vec<Cow<'a, str>>,
    /// Its cells as they were, with their line breaks.
    pub raw: Vec<Cow<'a, str>>,
}

/// Reads the rows of a text, and skips those whose cells are all empty.
pub struct Rows<'a> {
    text: &'a str,
    syntax: Syntax,
    /// Whether a cell that is not quoted can have a tab.
    has_tabs_in_cells: bool,
    /// Where the next cell begins.
    offset: usize,
    next_line: u64,
    /// The latest row. It is reused, so that most rows allocate nothing.
    row: Row<'a>,
}

impl<'a> Rows<'a> {
    /// For a `text` that begins on this `line` of its file.
    pub fn new(text: &'a str, delimiter: u8, line: u64) -> Self {
        let has_tabs_in_cells =
            delimiter != b'\t' && memchr::memchr(b'\t', text.as_bytes()).is_some();
        let syntax = Syntax { delimiter };
        Self { text, syntax, has_tabs_in_cells, offset: 0, next_line: line, row: Row::default() }
    }

    /// The next row. An error names `file`.
    pub fn next(&mut self, file: &str) -> Result<Option<&Row<'a>>> {
        while self.offset < self.text.len() {
            self.read_row().ok_or_else(|| unclosed_quote(file, self.next_line))?;
            self.next_line += 1 + self.row.breaks;
            if self.row.cells.iter().any(|cell| !cell.is_empty()) {
                return Ok(Some(&self.row));
            }
        }
        Ok(None)
    }

    /// It gives `None` if a quote is not closed.
    fn read_row(&mut self) -> Option<()> {
        self.row.line = self.next_line;
        self.row.breaks = 0;
        self.row.cells.clear();
        self.row.raw.clear();
        self.skip_spaces();
        loop {
            if self.next_byte() == b'"' {
                self.read_quoted_cell()?;
            } else {
                let cell = self.read_to_cell_end();
                let needs_cleaning = self.has_tabs_in_cells || !has_clean_ends(cell);
                self.row.cells.push(if needs_cleaning { clean(cell) } else { cell.into() });
                self.row.raw.push(cell.into());
            }
            self.skip_spaces();
            if self.next_byte() == b'\n' {
                self.offset += 1;
                return Some(());
            }
            self.offset += usize::from(!self.syntax.is_spaced());
        }
    }

    /// The end of the text counts as a line's end.
    fn next_byte(&self) -> u8 {
        self.text.as_bytes().get(self.offset).copied().unwrap_or(b'\n')
    }

    /// Skips spaces and tabs, if they are the delimiter.
    fn skip_spaces(&mut self) {
        while self.syntax.is_spaced() && matches!(self.next_byte(), b' ' | b'\t') {
            self.offset += 1;
        }
    }

    #[inline(always)]
    fn read_to_cell_end(&mut self) -> &'a str {
        let start = self.offset;
        self.offset = self.syntax.cell_end(self.text.as_bytes(), start);
        &self.text[start..self.offset]
    }

    fn read_quoted_cell(&mut self) -> Option<()> {
        let closing = self.syntax.closing_quote(self.text.as_bytes(), self.offset)?;
        let quoted = &self.text[self.offset + 1..closing.offset];
        self.offset = closing.offset + 1;
        let after_quotes = self.read_to_cell_end();
        self.row.breaks += quoted.bytes().filter(|&byte| byte == b'\n').count() as u64;
        if closing.has_escapes || !after_quotes.is_empty() {
            let cell = self.syntax.unescape(quoted) + after_quotes;
            self.row.cells.push(clean(&cell).into_owned().into());
            self.row.raw.push(cell.into());
        } else {
            self.row.cells.push(clean(quoted));
            self.row.raw.push(quoted.into());
        }
        Some(())
    }
}

/// The error for the row that begins on this `line` and does not end.
pub fn unclosed_quote(file: &str, line: u64) -> Error {
    let cause =
        format!("{file}, line {line}: a quote is not closed, or the row is longer than the limit");
    Error::invalid(cause).fix("close or remove the quote")
}

/// A quick test that there is nothing to trim off `cell`.
fn has_clean_ends(cell: &str) -> bool {
    let is_clean = |byte: &u8| (b'#'..=b'~').contains(byte);
    cell.as_bytes().first().is_none_or(is_clean) && cell.as_bytes().last().is_none_or(is_clean)
}

/// A cell on one line, without the spaces and quotes around it.
pub fn clean(mut cell: &str) -> Cow<'_, str> {
    if !has_clean_ends(cell) {
        cell = cell.trim();
        if let Some(inner) = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            cell = inner.trim();
        }
    }
    if !cell.bytes().any(|byte| matches!(byte, b'\n' | b'\t')) {
        return cell.into();
    }
    // Between digits, a space could pass for a thousands separator.
    let replacement = if cell.contains(char::is_alphabetic) { " " } else { "↵" };
    cell.replace(['\n', '\t'], replacement).into()
}
