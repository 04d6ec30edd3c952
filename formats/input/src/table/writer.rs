//! Writes rows in tidy form: each on the line where it began, with tabs between its cells.

use super::columns::Selection;
use pcdc_text::{NULL_CELL, escape_cell};
use std::borrow::Cow;

/// A row that is about to be written.
pub struct DataRow<'a> {
    pub line: u64,
    /// Its first cell that is not empty, which may be a row's name that the header lacks.
    pub first_cell: &'a str,
    /// Its cells under the header's cells, each trimmed and on one line.
    pub cells: &'a [Cow<'a, str>],
    /// Whether the job gets its key with a space at either end.
    pub has_spaced_key: bool,
    /// How many bytes were written before it.
    pub tidy_offset: u64,
}

/// A function that is shown each row of data before the row is written.
pub type Observe<'a> = &'a mut dyn FnMut(&DataRow<'_>);

pub struct RowWriter<'a> {
    selection: &'a Selection,
    /// The line after the one on which the last row began.
    pub next_line: u64,
    /// What has been written.
    pub bytes: Vec<u8>,
}

impl<'a> RowWriter<'a> {
    pub fn new(selection: &'a Selection, first_line: u64) -> Self {
        Self { selection, next_line: first_line, bytes: Vec::new() }
    }

    /// Writes an empty line for each line above `line` on which no row of data began.
    pub fn skip_to(&mut self, line: u64) {
        while self.next_line < line {
            self.bytes.push(b'\n');
            self.next_line += 1;
        }
    }

    /// Writes the chosen cells of a row. `trimmed` is as [`DataRow::cells`]. `exact` gives the cell at
    /// a place as the file has it, or `None` if the cell is null.
    pub fn write_row<'c>(
        &mut self,
        trimmed: &[Cow<'_, str>],
        exact: impl Fn(usize) -> Option<Cow<'c, str>>,
    ) {
        let start = self.bytes.len();
        for &place in &self.selection.order {
            if !self.selection.keeps_text() {
                self.bytes.extend(trimmed[place].as_bytes());
            } else if self.selection.is_number(place) {
                self.bytes.extend(escape_cell(&trimmed[place]).as_bytes());
            } else if let Some(cell) = exact(place) {
                self.bytes.extend(escape_cell(&cell).as_bytes());
            } else {
                self.bytes.extend(NULL_CELL.as_bytes());
            }
            self.bytes.push(b'\t');
        }
        self.bytes.pop();
        // An empty line would be no row. The only cell is then the key, for which null means empty.
        if self.bytes.len() == start && self.selection.keeps_text() {
            self.bytes.extend(NULL_CELL.as_bytes());
        }
        self.bytes.push(b'\n');
        self.next_line += 1;
    }
}
