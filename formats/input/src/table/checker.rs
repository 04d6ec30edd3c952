//! Tells a table's rows of data from its other rows, and writes the data in tidy form.

use super::blocks::Block;
use super::columns::Selection;
use super::first_rows::{begins_comment, is_value, uncommented};
use super::heading::Heading;
use super::rows::{Row, Rows};
use super::writer::{DataRow, Observe, RowWriter};
use crate::notes::Notes;
use pcdc_core::{Error, Result};
use pcdc_text::{Names, fold_name};
use std::borrow::Cow;
use std::cell::LazyCell;

const COMMENTS_WARNING: &str = "lines that begin with `#` or ``` were skipped in {}";
const LIKE_HEADER_WARNING: &str =
    "a row that equals the header was taken for data in {}; remove it if it is none";
const STRAY_QUOTE_WARNING: &str =
    "a quoted cell holds what could be rows in {}; look for a stray quote";

pub struct Checker<'a> {
    heading: &'a Heading,
    selection: &'a Selection,
    names: Names,
    /// The first byte of each folded name, or 0 if it has none.
    initials: Vec<u8>,
    file: &'a str,
}

impl<'a> Checker<'a> {
    pub fn new(heading: &'a Heading, selection: &'a Selection, file: &'a str) -> Self {
        let initial = |name: &String| fold_name(name).bytes().next().unwrap_or(0);
        let initials = heading.names.iter().map(initial).collect();
        Self { heading, selection, names: Names::new(&heading.names), initials, file }
    }

    /// Writes the data in `block`.
    pub fn write_rows(
        &self,
        block: &Block,
        notes: &mut Notes,
        writer: &mut RowWriter<'_>,
        observe: Observe<'_>,
    ) -> Result<()> {
        let first_place = usize::from(self.heading.has_row_names);
        let line_ends = LazyCell::new(|| block.line_ends());
        let mut rows = Rows::new(block.text(), self.heading.delimiter, block.first_line);
        while let Some(row) = rows.next(self.file)? {
            let at_line = |error: Error| error.context(format!("{}, line {}", self.file, row.line));
            let Some(cells) = self.data_of(row, notes).map_err(at_line)? else { continue };
            let key = &row.raw[first_place + self.selection.label];
            writer.skip_to(row.line);
            observe(&DataRow {
                line: row.line,
                first_cell: row.cells.iter().find(|cell| !cell.is_empty()).map_or("", |cell| cell),
                cells,
                has_spaced_key: self.selection.keeps_text() && key.len() != key.trim().len(),
                tidy_offset: writer.bytes.len() as u64,
            });
            writer.write_row(cells, |place| {
                if row.breaks == 0 {
                    return Some(Cow::Borrowed(&row.raw[first_place + place]));
                }
                let ends = &line_ends[(row.line - block.first_line) as usize..];
                Some(with_own_line_ends(row, first_place + place, ends).into())
            });
        }
        Ok(())
    }

    /// The cells under the header's cells, or `None` if `row` is no data.
    fn data_of<'r>(
        &self,
        row: &'r Row<'r>,
        notes: &mut Notes,
    ) -> Result<Option<&'r [Cow<'r, str>]>> {
        let is_header = row.line == self.heading.line;
        if is_header && row.raw.iter().any(|cell| self.joins_header_to_row(cell)) {
            notes.add(STRAY_QUOTE_WARNING, self.place_of(row));
        }
        if row.line <= self.heading.line || self.repeats_header(row, notes) {
            return Ok(None);
        }
        let cells = &row.cells[usize::from(self.heading.has_row_names)..];
        let width_check = self.check_width(cells);
        if width_check.is_err() && self.is_other_header(row) {
            let cause =
                format!("this is a header that differs from that on line {}", self.heading.line);
            return Err(Error::invalid(cause)
                .fix("put each table in a file of its own, with the same columns"));
        }
        // A column of text, or one that is not used, may hold anything. Its `#` begins no comment.
        let is_first_a_number = || {
            let is_used = !self.heading.has_row_names && self.selection.order.contains(&0);
            is_used && self.selection.is_number(0)
        };
        if begins_comment(&row.cells[0]) && (is_first_a_number() || width_check.is_err()) {
            notes.add(COMMENTS_WARNING, self.file);
            return Ok(None);
        }
        width_check?;
        let hides_rows = |cell: &Cow<'_, str>| self.holds_rows(cell) || self.joins_two_rows(cell);
        if row.breaks > 0 && row.raw.iter().any(hides_rows) {
            notes.add(STRAY_QUOTE_WARNING, self.place_of(row));
        }
        Ok(Some(cells))
    }

    fn place_of(&self, row: &Row<'_>) -> String {
        format!("{} (line {})", self.file, row.line)
    }

    /// Whether `row` is the header again, as in files that were joined.
    fn repeats_header(&self, row: &Row<'_>, notes: &mut Notes) -> bool {
        let Heading { names, delimiter, has_header, .. } = self.heading;
        // In a table of one column, the header's word may well be a key.
        if !has_header || names.len() == 1 {
            return false;
        }
        // An ordinary row skips the slow comparison. It has a cell that begins otherwise than its
        // column's name, or a number that differs from that name.
        let begins_otherwise = |(cell, &initial): (&Cow<'_, str>, &u8)| {
            let first = cell.bytes().next().unwrap_or(0);
            first.is_ascii_alphanumeric()
                && first.to_ascii_lowercase() != initial
                && initial.is_ascii()
        };
        let is_commented = row.cells[0].starts_with('#');
        if !is_commented && row.cells.iter().zip(&self.initials).any(begins_otherwise) {
            return false;
        }
        let differs_as_number =
            |(cell, name): (&Cow<'_, str>, &String)| cell != name && cell.parse::<f64>().is_ok();
        if row.cells[0] != "#" && row.cells.iter().zip(names).any(differs_as_number) {
            return false;
        }
        let cells = uncommented(&row.cells, *delimiter);
        let has_its_name =
            |(place, cell): (usize, &String)| self.names.places(cell).contains(&place);
        if cells.len() != names.len() || !cells.iter().enumerate().all(has_its_name) {
            return false;
        }
        if cells.iter().all(|cell| is_value(cell)) {
            notes.add(LIKE_HEADER_WARNING, self.place_of(row));
            return false;
        }
        true
    }

    /// Whether `row` has the name of the job's column.
    fn is_other_header(&self, row: &Row<'_>) -> bool {
        let label = fold_name(&self.heading.names[self.selection.label]);
        let cells = uncommented(&row.cells, self.heading.delimiter);
        !is_value(&label) && cells.iter().any(|cell| fold_name(cell) == label)
    }

    /// Whether a stray quote seems to have joined the header's `cell` to the first row.
    fn joins_header_to_row(&self, cell: &str) -> bool {
        let Some((_, below)) = cell.split_once('\n') else { return false };
        cell.contains('"') && self.starts_with_value(below)
    }

    /// Whether a stray quote seems to have joined two rows, so that `cell` has a value on each side
    /// of a line break.
    fn joins_two_rows(&self, cell: &str) -> bool {
        let Some((above, below)) = cell.split_once('\n') else { return false };
        let separators = [char::from(self.heading.delimiter), '"'];
        let last_above = above.trim_end_matches(separators).rsplit(separators).next();
        last_above.is_some_and(|last| is_value(last.trim())) && self.starts_with_value(below)
    }

    fn starts_with_value(&self, text: &str) -> bool {
        let first = text.trim_start().split([char::from(self.heading.delimiter), '"']).next();
        first.is_some_and(|first| is_value(first.trim()))
    }

    /// Whether two stray quotes seem to have made one `cell` of the rows between them.
    fn holds_rows(&self, cell: &str) -> bool {
        let pieces = || cell.split([char::from(self.heading.delimiter), '\n']);
        let values = || pieces().filter(|piece| is_value(piece.trim())).count();
        cell.contains('\n')
            && pieces().count() > self.heading.names.len()
            && values() >= (self.selection.order.len() - 1).max(1)
    }

    /// Gives an error if `cells` lack a column, or have content where there is no column.
    fn check_width(&self, cells: &[Cow<'_, str>]) -> Result<()> {
        let Heading { names, has_row_names, has_header, .. } = self.heading;
        let must_be_empty = self.selection.unnamed.iter().copied().chain(names.len()..cells.len());
        for place in must_be_empty {
            if cells.get(place).is_none_or(|cell| cell.is_empty()) {
                continue;
            }
            let number = place + 1 + usize::from(*has_row_names);
            let fault = if *has_header {
                "has no name in the header"
            } else {
                "is more than the first row has"
            };
            return Err(Error::invalid(format!("cell {number} of the row {fault}")).fix(
                "name or remove that column, and quote any cell that contains the delimiter",
            ));
        }
        for (place, name) in names.iter().enumerate().skip(cells.len()) {
            if !name.is_empty() || self.selection.order.contains(&place) {
                return Err(Error::invalid(format!("the row ends before column `{name}`"))
                    .fix("complete or remove the row, or close its quote"));
            }
        }
        Ok(())
    }
}

/// The cell at `index` of `row`, with its line breaks as the file has them. `ends` are the ends of
/// the lines from the row's first on.
fn with_own_line_ends(row: &Row<'_>, index: usize, ends: &[&str]) -> String {
    let earlier: usize = row.raw[..index].iter().map(|cell| cell.matches('\n').count()).sum();
    let mut lines = row.raw[index].split('\n');
    let mut cell = lines.next().unwrap_or_default().to_owned();
    for (end, line) in ends[earlier..].iter().zip(lines) {
        cell.push_str(end);
        cell.push_str(line);
    }
    cell
}
